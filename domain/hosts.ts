/** A pool is named `host@backend#pool`, as in Manila. Its `host@backend` part is the service that runs it. */
export interface PoolName {
  host: string;
  backend: string;
  pool: string;
}

export function parsePoolName(name: string): PoolName {
  const [, host = '', backend = '', pool = ''] = /^([^@#]*)@?([^#]*)#?(.*)$/s.exec(name) ?? [];
  return { host, backend, pool };
}

export function formatPoolName({ host, backend, pool }: PoolName): string {
  return `${host}@${backend}#${pool}`;
}

/** An IP address as it is written before a colon. */
export function hostPart(ip: string): string {
  return ip.includes(':') ? `[${ip}]` : ip;
}

export function backendOf(poolName: string): string {
  return parsePoolName(poolName).backend;
}
