// The few calls that libnfs has no function for.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';

const [NFS, MOUNT, LOCKS] = [100_003, 100_005, 100_021];

type Field = number | string | Buffer | { raw: Buffer };

function xdr(...fields: Field[]): Buffer {
  return Buffer.concat(
    fields.map((field) => {
      if (typeof field === 'number') return Buffer.from(field.toString(16).padStart(8, '0'), 'hex');
      if (typeof field === 'object' && 'raw' in field) return field.raw;
      const bytes = Buffer.from(field);
      return Buffer.concat([xdr(bytes.length), bytes, Buffer.alloc(-bytes.length & 3)]);
    }),
  );
}

const opaqueAt = (reply: Buffer, at: number) => reply.subarray(at + 4, at + 4 + reply.readUInt32BE(at));

export class Rpc {
  constructor(
    private readonly host: string,
    private readonly ports: { port: number; mount_port: number; lock_port: number },
  ) {}

  async rootOf(exportPath: string) {
    return opaqueAt(await this.call(this.ports.mount_port, [MOUNT, 3, 1], exportPath.split(':')[1]), 4);
  }

  /** An exclusive create over NFS 3, with any verifier. */
  async create(folder: Buffer, name: string, verifier: string) {
    const reply = await this.call(this.ports.port, [NFS, 3, 8], folder, name, 2, { raw: Buffer.from(verifier, 'hex') });
    const status = reply.readUInt32BE(0);
    return { status, handle: status === 0 ? opaqueAt(reply, 8) : undefined };
  }

  /** A write that is on the disk when it is answered. Returns its NFS 3 status. */
  async write(file: Buffer, text: string) {
    return (await this.call(this.ports.port, [NFS, 3, 7], file, 0, 0, text.length, 2, text)).readUInt32BE(0);
  }

  async read(file: Buffer, length: number) {
    const reply = await this.call(this.ports.port, [NFS, 3, 6], file, 0, 0, length);
    return { status: reply.readUInt32BE(0), text: reply.subarray(-length).toString() };
  }

  /** Asks for an exclusive NFS 3 lock on a file's first byte. */
  async lock(file: Buffer, owner: number, { reclaim = false } = {}) {
    const lock = ['client', file, `owner ${owner}`, owner, 0, 0, 0, 1];
    const reply = await this.call(this.ports.lock_port, [LOCKS, 4, 2], '', 0, 1, ...lock, Number(reclaim), 1);
    return ['granted', 'denied', 'no locks', 'blocked', 'grace period'][reply.readUInt32BE(4)];
  }

  /** The name by which an NFS 4.1 client tells this server from others. */
  async serverOwner() {
    const exchangeId = [42, 0, 1, `test ${randomInt(2 ** 40)}`, 0, 0, 0];
    return opaqueAt(await this.call(this.ports.port, [NFS, 4, 1], '', 1, 1, ...exchangeId), 48).toString();
  }

  private async call(port: number, procedure: number[], ...args: Field[]) {
    const asRoot = [1, xdr(0, 'client', 0, 0, 0), 0, 0];
    const message = xdr(randomInt(2 ** 31), 0, 2, ...procedure, ...asRoot, ...args);
    const socket = connect(port, this.host);
    socket.write(Buffer.concat([xdr(2 ** 31 + message.length), message]));
    socket.on('end', () => socket.destroy(new Error('The server closed the connection.')));
    socket.setTimeout(60_000, () => socket.destroy(new Error('The server is silent.')));
    const [reply] = await once(socket, 'data').finally(() => socket.destroy());
    return (reply as Buffer).subarray(28);
  }
}
