import type { Client } from './client.js';

export const onBackend = (
  admin: Client,
  key: 'failover' | 'failback' | 'write_off',
  backend: string,
  fields: object = {},
) => admin.call('POST', `${key.replace('_', '-')}s`, { [key]: { host: `shareflow@${backend}`, ...fields } });
