import { createHash, createHmac, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

export function randomSecret(bytes = 32): string {
  return randomBytes(bytes).toString('hex');
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

const SCRYPT = { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 };

const SCHEMES = {
  /** Slow, for secrets that people choose. */
  scrypt: (secret: string, salt: string) =>
    new Promise<Buffer>((resolve, reject) => {
      scrypt(secret, salt, 32, SCRYPT, (error, hash) => (error ? reject(error) : resolve(hash)));
    }),
  /** Fast, for random secrets that are too long to guess. */
  'hmac-sha256': (secret: string, salt: string) => Promise.resolve(createHmac('sha256', salt).update(secret).digest()),
};

export async function hashSecret(scheme: keyof typeof SCHEMES, secret: string): Promise<string> {
  const salt = randomSecret(16);
  return [scheme, salt, (await SCHEMES[scheme](secret, salt)).toString('hex')].join('$');
}

export async function secretMatches(stored: string, secret: string): Promise<boolean> {
  const [scheme, salt = '', hash = ''] = stored.split('$');
  if (scheme !== 'scrypt' && scheme !== 'hmac-sha256') return false;
  return timingSafeEqual(await SCHEMES[scheme](secret, salt), Buffer.from(hash, 'hex'));
}
