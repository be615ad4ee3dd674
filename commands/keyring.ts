import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import type { Keyring } from '../domain/keyring.js';

const CIPHER = 'aes-256-gcm';
const [NONCE_BYTES, TAG_BYTES] = [12, 16];

function openWith(key: Buffer, sealed: string): string | undefined {
  const bytes = Buffer.from(sealed, 'base64url');
  try {
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

export class AesKeyring implements Keyring {
  readonly #keys: Buffer[];

  constructor(texts: string[]) {
    this.#keys = texts.map((text) => Buffer.from(hkdfSync('sha256', text, '', 'shareflow stored secrets', 32)));
  }

  get isEmpty(): boolean {
    return this.#keys.length === 0;
  }

  seal(secret: string): string {
    const [key] = this.#keys;
    if (!key) throw new Error('secret_keys is not set.');
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, key, nonce);
    return Buffer.concat([nonce, cipher.update(secret), cipher.final(), cipher.getAuthTag()]).toString('base64url');
  }

  open(sealed: string | null): string | undefined {
    return sealed === null ? undefined : this.#keys.flatMap((key) => openWith(key, sealed) ?? [])[0];
  }

  reseal(sealed: string): string | undefined {
    const secret = this.#keys.slice(1).flatMap((key) => openWith(key, sealed) ?? [])[0];
    return secret === undefined ? undefined : this.seal(secret);
  }
}
