import { afterAll, beforeAll } from 'vitest';
import { useStack } from '../support/needs.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { configOf } from './site.js';

export function useTwoHosts(defaults = '') {
  const site = new RemoteSite();
  beforeAll(() => site.create(2));
  afterAll(() => site.destroy());
  return { site, stack: useStack({ config: () => configOf(site, defaults) }) };
}
