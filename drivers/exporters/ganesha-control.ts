// The two ways to tell a running Ganesha that an export's file has changed. Both return when clients see the effect.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { coalesced } from '../../domain/promises.js';
import { CommandFailed, type Executor } from '../executor.js';

const TIMEOUT_MS = 30_000;

export interface ExportFile {
  exportId: number;
  path: string;
}

export interface GaneshaControl {
  load(file: ExportFile, pseudoPath: string): Promise<void>;
  unload(file: ExportFile): Promise<void>;
}

/** Ganesha reads one file, so the time does not grow with the number of exports. */
export class BusControl implements GaneshaControl {
  constructor(
    private readonly executor: Executor,
    private readonly address: string,
  ) {}

  async load({ exportId, path }: ExportFile): Promise<void> {
    // UpdateExport also adds an export that is not there yet.
    const reply = await this.call('UpdateExport', `string:${path}`, `string:EXPORT(Export_Id=${exportId})`);
    if (!/1 exports updated\s*$/.test(reply)) throw new Error(`Ganesha refused the export: ${reply}`);
  }

  async unload({ exportId }: ExportFile): Promise<void> {
    await this.call('RemoveExport', `uint16:${exportId}`).catch((error: unknown) => {
      if (!(error instanceof CommandFailed && error.stderr.includes('Export id not found'))) throw error;
    });
  }

  private call(method: string, ...args: string[]): Promise<string> {
    const options = [`--bus=${this.address}`, '--print-reply=literal', `--reply-timeout=${TIMEOUT_MS}`];
    const target = ['--dest=org.ganesha.nfsd', '/org/ganesha/nfsd/ExportMgr', `org.ganesha.nfsd.exportmgr.${method}`];
    return this.executor.run(['dbus-send', ...options, ...target, ...args]).catch((error: unknown) => {
      const isAway =
        /Failed to (open|register) connection|ServiceUnknown|NoReply|UnknownMethod|UnknownObject|Disconnected|try again later/;
      throw error instanceof CommandFailed && isAway.test(error.stderr)
        ? new Unavailable(`NFS-Ganesha is not answering: ${error.stderr}`)
        : error;
    });
  }
}

/** A SIGHUP, confirmed in the log. It needs no D-Bus, but Ganesha reads every export again. */
export class SignalControl implements GaneshaControl {
  /** Returns what Ganesha logged. */
  private readonly reload = coalesced(() => this.reloadNow());

  constructor(
    private readonly executor: Executor,
    private readonly pidFile: string,
    private readonly logFile: string,
  ) {}

  async load(_file: ExportFile, pseudoPath: string): Promise<void> {
    const complaint = (await this.reload()).find(
      (line) => /:(CRIT|MAJ) /.test(line) && line.includes(`(${pseudoPath})`),
    );
    if (complaint) throw new Error(`Ganesha refused the export: ${complaint}`);
  }

  async unload(): Promise<void> {
    await this.reload();
  }

  private async requireRunning(pid: number): Promise<void> {
    if (!(await this.executor.files.read(`/proc/${pid}/comm`)).startsWith('ganesha'))
      throw new Error(`process ${pid} is another program`);
  }

  private async reloadNow(): Promise<string[]> {
    const { files } = this.executor;
    const { pidFile, logFile } = this;
    try {
      const pid = parseInt(await files.read(pidFile));
      await this.requireRunning(pid);
      const start = await files.size(logFile);
      await this.executor.signal(pid, 'SIGHUP');
      const deadline = Date.now() + TIMEOUT_MS;
      for (let pause = 1; Date.now() < deadline; pause = Math.min(pause * 1.5, 50)) {
        await sleep(pause);
        const logged = /Received SIGHUP(.*?)Reread exports complete/s.exec(await files.read(logFile, start))?.[1];
        if (logged !== undefined) return logged.split('\n');
        await this.requireRunning(pid);
      }
      throw new Error(`${logFile} does not confirm the reload`);
    } catch (error) {
      if (error instanceof StepFailed) throw error;
      throw new Unavailable(`NFS-Ganesha is not answering: ${messageOf(error)}`);
    }
  }
}
