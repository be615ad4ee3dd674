import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import Joi from 'joi';
import { readFiles } from '../../../activities/files/reader.js';
import { Storage } from '../../../activities/storage.js';
import { randomSecret } from '../../../commands/secrets.js';
import { Invalid, messageOf, Refusal, Waiting } from '../../../domain/errors.js';
import { type FailureReason, StepFailed } from '../../../domain/failures.js';
import { briefPath, type Described, type FilePath, typeOf } from '../../../domain/files.js';
import { secondsFromNow } from '../../../domain/values.js';
import type { Files } from '../../../drivers/tree/browse.js';
import { FileServer } from '../../../models/file-server.js';
import { fileRequest, IDLE_MS, Relayed, TLS } from './protocol.js';

const [MAX_READS, MAX_READS_PER_PROJECT] = [32, 8];
const STATUS_OF: Partial<Record<FailureReason, number>> = { no_such_file: 404, cancelled: 404, refused: 400 };

/** Other messages may name hosts and datasets. */
function refusalOf(error: unknown): Refusal | undefined {
  if (error instanceof StepFailed) return new Relayed(STATUS_OF[error.failure.reason] ?? 409, error.failure.message);
  return error instanceof Waiting || error instanceof Invalid || error instanceof Relayed ? error : undefined;
}

async function sendContent(files: Files, path: FilePath, response: ServerResponse, signal: AbortSignal): Promise<void> {
  const { entry } = await files.describe(path, { after: '', limit: 0 }, signal);
  if (entry.size === undefined)
    throw new Invalid(`${briefPath(path)} is a ${typeOf(entry).replace('_', ' ')}. Only a file can be downloaded.`);
  const content = files.read(path, entry, signal)[Symbol.asyncIterator]();
  try {
    // Most failures show at the first piece, while the answer can still be a refusal.
    const first = await content.next();
    response.writeHead(200, { 'Content-Length': entry.size });
    if (!first.done) response.write(first.value);
    await pipeline({ [Symbol.asyncIterator]: () => content }, response);
  } finally {
    await content.return?.();
  }
}

/** A worker's server of the files of backups and snapshots. Only API processes can talk to it. */
export class WorkerFileServer {
  private readonly identity = { id: randomUUID(), secret: randomSecret() };
  private readonly reads = new Map<Promise<void>, string>();
  private readonly server: Server;

  constructor(
    private readonly storage: Storage,
    private readonly options: { backends: string[]; host: string; port: number },
  ) {
    this.server = createServer(
      { ...TLS, pskCallback: () => Buffer.from(this.identity.secret) },
      (request, response) => {
        this.answer(request, response).catch((error: unknown) => this.refuse(response, error));
      },
    ).setTimeout(IDLE_MS);
  }

  /** Listens if it does not yet, and tells API processes so for the given time. */
  async announce(seconds: number): Promise<void> {
    const { backends, host, port } = this.options;
    if (!this.server.listening) await once(this.server.listen(port, host), 'listening');
    const address = this.server.address();
    if (!address || typeof address === 'string') return;
    await FileServer.upsert({
      ...this.identity,
      backends,
      host,
      port: address.port,
      expiresAt: secondsFromNow(seconds),
    });
  }

  async close(): Promise<void> {
    this.server.close().closeAllConnections();
    await Promise.allSettled([...this.reads.keys(), FileServer.destroy({ where: { id: this.identity.id } })]);
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const closed = new AbortController();
    response.once('close', () => closed.abort());
    const { source, path, page } = Joi.attempt(await json(request), fileRequest);
    const ofProject = [...this.reads.values()].filter((projectId) => projectId === source.projectId);
    if (this.reads.size >= MAX_READS || ofProject.length >= MAX_READS_PER_PROJECT)
      throw new Relayed(
        503,
        `Too many files are being read: ${MAX_READS_PER_PROJECT} at once for a project, and ${MAX_READS} in all.`,
      );
    let described: Described | undefined;
    const read = readFiles(this.storage, source, closed.signal, async (files) => {
      if (page) described = await files.describe(path, page, closed.signal);
      else await sendContent(files, path, response, closed.signal);
    });
    this.reads.set(read, source.projectId);
    await read.finally(() => this.reads.delete(read));
    if (described) response.end(JSON.stringify(described));
  }

  private refuse(response: ServerResponse, error: unknown): void {
    const refusal = refusalOf(error);
    if (!refusal && !response.closed) this.storage.log.warn({ cause: messageOf(error) }, 'Failed to read a file');
    if (response.headersSent) response.destroy();
    else
      response
        .writeHead(refusal?.status ?? 503)
        .end(refusal?.message ?? 'The files cannot be read now. Try again shortly.');
  }
}
