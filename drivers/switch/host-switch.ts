// Runs drivers/switch/program.py on a storage host. It needs python3 there, and nothing is installed.
import Joi from 'joi';
import { messageOf, Unavailable } from '../../domain/errors.js';
import { parseJson } from '../../domain/values.js';
import type { Executor } from '../executor.js';
import type { HeldExport, HeldServer } from '../exporters/exporter.js';
import { NOTIFY_CLIENTS } from '../exporters/statd.js';
import { packageText } from '../package-files.js';
import type { LastPass } from '../share-driver.js';

const LOADER = 'import json, sys; exec(compile(json.loads(sys.stdin.readline()), "switch.py", "exec"))';
const COMMAND = ['sh', '-c', 'PATH=$PATH:/usr/sbin:/sbin; exec python3 -I -S -c "$0" shareflow-switch', LOADER];

export interface SwitchPlan extends HeldServer {
  /** The host lets clients back in after this long, unless the shares have switched. */
  seconds: number;
  /** Without a target, the last writes are the worker's to send. */
  moves: (Pick<LastPass, 'directory' | 'source' | 'snapshot'> & Partial<LastPass> & { export?: HeldExport })[];
}

export interface SwitchReport {
  /** Absent while the clients are held for the worker. */
  switched?: boolean;
  why?: string | null;
  pauseMs: number;
  /** How many ran while clients were held. */
  commands: number;
  /** The NFS server was restarted, so that clients could claim their open files and locks again. */
  restarted: boolean;
}

const reportSchema = Joi.object<SwitchReport>({
  switched: Joi.boolean(),
  why: Joi.string().allow(null),
  pauseMs: Joi.number().required(),
  commands: Joi.number().required(),
  restarted: Joi.boolean().required(),
}).required();

/** One attempt to switch. The host alone knows how it has ended. */
export class HostSwitch {
  constructor(
    private readonly executor: Executor,
    private readonly attempt: string,
  ) {}

  begin(plan: SwitchPlan): Promise<SwitchReport> {
    return this.ask({ plan: { ...plan, notify: NOTIFY_CLIENTS } });
  }

  /** Ends the attempt unless it has ended. No error of this is final, because clients may be writing to either side. */
  end({ switched }: { switched: boolean }): Promise<SwitchReport> {
    return this.ask({ switched }).catch((error: unknown) => {
      throw new Unavailable(`The storage host does not say how the switch has ended: ${messageOf(error)}`);
    });
  }

  private async ask(request: object): Promise<SwitchReport> {
    const source = packageText('drivers/switch/program.py');
    const input = `${JSON.stringify(source)}\n${JSON.stringify({ ...request, attempt: this.attempt })}\n`;
    const report = Joi.attempt(parseJson(await this.executor.run(COMMAND, input)), reportSchema);
    this.executor.log.info({ attempt: this.attempt, ...report }, 'The storage host reports on a switch');
    return report;
  }
}
