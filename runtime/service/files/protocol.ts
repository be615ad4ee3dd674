// How an API process asks a worker for files: a POST, over TLS with a key that both have from the database.
import Joi from 'joi';
import { Refusal } from '../../../domain/errors.js';
import type { FilePath, FileSource, FolderPage } from '../../../domain/files.js';

/** With no other cipher on offer, an end that lacks the key cannot finish the handshake. */
export const TLS = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', maxVersion: 'TLSv1.2' } as const;

/** How long either end waits for the other to take or send a byte. */
export const IDLE_MS = 120_000;

export interface FileRequest {
  source: FileSource;
  path: FilePath;
  /** Without it, the answer is the file's content. */
  page?: FolderPage;
}

export const fileRequest = Joi.object<FileRequest>({
  source: Joi.object().required(),
  path: Joi.array().items(Joi.string()).required(),
  page: Joi.object(),
});

/** A worker's refusal, as the API passes it on. */
export class Relayed extends Refusal {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}
