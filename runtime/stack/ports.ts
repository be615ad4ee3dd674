import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ListenOptions, type Server } from 'node:net';
import { SetupError } from '../../domain/errors.js';

async function tryListening(options: ListenOptions): Promise<Server | undefined> {
  const server = createServer().listen(options).unref();
  return once(server, 'listening').then(
    () => server,
    () => undefined,
  );
}

/** Chooses a stack's ports, and keeps other stacks off them even while a server is restarting. */
export class Ports {
  private readonly claims: Server[] = [];

  constructor(
    /** The ports of the last start, by name. Changed in place. */
    private readonly remembered: Record<string, number>,
    private readonly notice: (message: string) => void,
  ) {}

  async insist(name: string, port: number, host: string): Promise<number> {
    if (!(await this.claim(port, host))) {
      throw new SetupError(
        `Port ${port} of ${host} is in use, or not ours to take. Stop what uses it, or choose another with --port.`,
      );
    }
    return (this.remembered[name] = port);
  }

  async choose(name: string, usual: number, host = '127.0.0.1'): Promise<number> {
    const before = this.remembered[name];
    const port = await this.chooseAfresh(before ?? usual, host);
    if (before !== undefined && port !== before)
      this.notice(`Port ${before} is now used by something else, so ${name} moves to ${port}.`);
    return (this.remembered[name] = port);
  }

  /** The wanted port if it is free, and otherwise any. */
  async chooseAfresh(wanted: number, host: string): Promise<number> {
    let port = wanted;
    // Below the range that Linux gives to outgoing connections, so that it is still free at the next start.
    for (let tries = 0; !(await this.claim(port, host)); tries++) {
      if (tries > 200) throw new SetupError(`No port of ${host} is free in place of ${wanted}.`);
      port = randomInt(20_000, 32_000);
    }
    return port;
  }

  release(): void {
    for (const claim of this.claims) claim.close();
  }

  private async claim(port: number, host: string): Promise<boolean> {
    const claim = await tryListening({ path: `\0shareflow-port-${port}` });
    const probe = claim && (await tryListening({ port, host }));
    if (!claim || !probe) {
      claim?.close();
      return false;
    }
    await once(probe.close(), 'close');
    this.claims.push(claim);
    return true;
  }
}
