// The deadline of a query. It may take as long as the server says that it is at work on it, and no longer.
import { Socket } from 'node:net';
import pg from 'pg';
import { codeOf } from '../domain/errors.js';
import { askOnce, NoPrimary, patience, prepareSession } from './primary.js';

export const READ_ONLY = '25006';
export const TOO_MANY_CLIENTS = '53300';

const WHO_AM_I = 'SELECT pid, backend_start::text AS started FROM pg_stat_activity WHERE pid = pg_backend_pid()';
const IS_AT_WORK = `SELECT FROM pg_stat_activity WHERE pid = $1 AND backend_start = $2 AND state = 'active'`;

interface Session {
  pid: number;
  started: string;
}

/** The pooled connections of one process. When one has lost its server, so have the others. */
export class ConnectionWatch {
  private readonly sockets = new Set<Socket>();

  /** `findServer` returns the URL that a new connection would go to. */
  constructor(private readonly findServer: () => Promise<string>) {}

  async adopt(client: pg.Client): Promise<void> {
    const { connection } = client;
    const { stream: socket } = connection;
    if (!(socket instanceof Socket)) return;
    const impatience = setTimeout(() => socket.destroy(), patience.answerMs);
    try {
      await prepareSession(client);
      const [session] = (await client.query<Session>(WHO_AM_I)).rows;
      if (session) this.watch(connection, socket, session);
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      clearTimeout(impatience);
    }
  }

  private watch(connection: pg.Connection, socket: Socket, session: Session): void {
    const lookMs = 0.4 * patience.answerMs;
    const traffic = (): number => socket.bytesRead + socket.bytesWritten;
    let [answered, seen, isAsking] = [socket.bytesWritten, traffic(), false];
    // Ahead of the client's own listener, which may send the next query.
    connection.prependListener('readyForQuery', () => (answered = socket.bytesWritten));
    connection.on('errorMessage', (error) => codeOf(error) === READ_ONLY && this.dropAll());
    const timer = setInterval(() => {
      const isSilent = socket.bytesWritten > answered && traffic() === seen;
      const before = (seen = traffic());
      if (!isSilent || isAsking) return;
      isAsking = true;
      void this.isAtWork(session).then((isAtWork) => {
        // Its answer may have been on its way.
        setTimeout(() => {
          isAsking = false;
          if (!isAtWork && traffic() === before && !socket.destroyed) this.dropAll();
        }, lookMs / 2).unref();
      });
    }, lookMs).unref();
    this.sockets.add(socket);
    socket.once('close', () => {
      clearInterval(timer);
      this.sockets.delete(socket);
    });
  }

  private async isAtWork({ pid, started }: Session): Promise<boolean> {
    try {
      return (await askOnce(await this.findServer(), IS_AT_WORK, [pid, started])).length > 0;
    } catch (error) {
      return codeOf(error) === TOO_MANY_CLIENTS;
    }
  }

  private dropAll(): void {
    for (const socket of this.sockets) socket.destroy(new NoPrimary('The database server is silent, or read-only.'));
  }
}
