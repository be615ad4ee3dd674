import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { json, text } from 'node:stream/consumers';
import { Op } from 'sequelize';
import { messageOf, Unavailable } from '../../../domain/errors.js';
import {
  type Described,
  type Download,
  type FilePath,
  type FileReader,
  type FileSource,
  type FolderPage,
  isFileEntry,
} from '../../../domain/files.js';
import type { Log } from '../../../domain/log.js';
import { isRecord } from '../../../domain/values.js';
import { FileServer } from '../../../models/file-server.js';
import { type FileRequest, IDLE_MS, Relayed, TLS } from './protocol.js';

const CONNECT_MS = 3000;

function post({ host, port, secret }: FileServer, body: FileRequest, signal: AbortSignal): Promise<IncomingMessage> {
  const key = {
    pskCallback: () => ({ psk: Buffer.from(secret), identity: 'api' }),
    checkServerIdentity: () => undefined,
  };
  return new Promise((resolve, reject) => {
    const asking = request(
      { ...TLS, ...key, host, port, method: 'POST', agent: false, timeout: CONNECT_MS, signal },
      resolve,
    );
    asking.on('error', reject).on('timeout', () => asking.destroy(new Error('It did not answer.')));
    asking.on('socket', (socket) => socket.once('secureConnect', () => socket.setTimeout(IDLE_MS)));
    asking.end(JSON.stringify(body));
  });
}

/** Reads files through whichever worker serves their backend. */
export class WorkerFileReader implements FileReader {
  constructor(private readonly log: Log) {}

  async describe(source: FileSource, path: FilePath, page: FolderPage, signal: AbortSignal): Promise<Described> {
    const answer = await json(await this.ask({ source, path, page }, signal)).catch(() => undefined);
    if (!isRecord(answer) || !isFileEntry(answer.entry) || !Array.isArray(answer.children))
      throw new Unavailable('The worker that was reading the files has gone. Try again shortly.');
    return { entry: answer.entry, children: answer.children.filter(isFileEntry) };
  }

  async download(source: FileSource, path: FilePath, signal: AbortSignal): Promise<Download> {
    const content = await this.ask({ source, path }, signal);
    return { size: Number(content.headers['content-length']), content };
  }

  private async ask(body: FileRequest, signal: AbortSignal): Promise<IncomingMessage> {
    const where = { backends: { [Op.contains]: [body.source.backend] }, expiresAt: { [Op.gt]: new Date() } };
    for (const server of await FileServer.findAll({ where, order: [['expiresAt', 'desc']] })) {
      const answer = await post(server, body, signal).catch((error: unknown) => {
        const worker = `${server.host}:${server.port}`;
        if (!signal.aborted)
          this.log.warn({ worker, cause: messageOf(error) }, 'A worker cannot be reached. See [files] listen');
      });
      if (answer?.statusCode === 200) return answer;
      if (answer) throw new Relayed(answer.statusCode ?? 503, await text(answer));
    }
    throw new Unavailable('No worker that can read these files answers. Try again shortly.');
  }
}
