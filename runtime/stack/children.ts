// The stack's child processes: starting them, waiting for them, and starting them again.
import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, renameSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SetupError } from '../../domain/errors.js';
import { aborted } from '../signals.js';
import type { DataDir } from './data-dir.js';

const READY_TIMEOUT_MS = 180_000;
const STOP_TIMEOUT_MS = 15_000;
const MAX_LOG_BYTES = 50 * 2 ** 20;

export interface Running {
  pid?: number;
  exited: Promise<unknown>;
  stop(): Promise<void>;
}

export interface Surroundings {
  dir: DataDir;
  /** Tells the operator. */
  say: (line: string) => void;
  /** Fires when the stack is to stop, also in the middle of its start. */
  signal: AbortSignal;
}

export interface ChildSpec {
  name: string;
  argv: string[];
  /** More arguments for `setpriv`, to run it as another user. */
  privileges?: string[];
  stopSignal?: NodeJS.Signals;
  /** Rejects until the child is ready. */
  ready: (pid: number) => Promise<unknown>;
}

export function logFileOf(dir: DataDir, name: string): string {
  const file = `${dir.folder('logs')}/${name}.log`;
  if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES) renameSync(file, `${file}.old`);
  return file;
}

/** Starts a child that dies with this process, in a group of its own so that Ctrl-C reaches it only through us. */
export async function startChild({ dir, signal }: Surroundings, spec: ChildSpec): Promise<Running> {
  signal.throwIfAborted();
  const logFile = logFileOf(dir, spec.name);
  const log = openSync(logFile, 'a', 0o600);
  const logStart = statSync(logFile).size;
  const argv = [...(spec.privileges ?? []), '--pdeathsig', 'KILL', '--', ...spec.argv];
  const child = spawn('setpriv', argv, { stdio: ['ignore', log, log], detached: true, cwd: '/' });
  closeSync(log);
  const exited = new Promise((resolve) => child.on('exit', resolve).on('error', resolve));
  const isAlive = (): boolean => child.pid !== undefined && child.exitCode === null && child.signalCode === null;
  const stop = async (): Promise<void> => {
    child.kill(spec.stopSignal ?? 'SIGTERM');
    const impatience = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    await exited;
    clearTimeout(impatience);
  };

  let problem = '';
  const deadline = Date.now() + READY_TIMEOUT_MS;
  while (isAlive() && !signal.aborted && Date.now() < deadline) {
    try {
      await spec.ready(child.pid ?? 0);
      return { pid: child.pid, exited, stop };
    } catch (error) {
      problem = messageOf(error);
      await sleep(25);
    }
  }
  const outcome = isAlive() ? `was not ready in time (${problem})` : 'stopped as it was starting';
  await stop();
  signal.throwIfAborted();
  const lastLines = readFileSync(logFile).subarray(logStart).toString().trim().split('\n').slice(-8).join('\n');
  throw new SetupError(`${spec.name} ${outcome}. The end of ${logFile}:\n${lastLines}`);
}

/** Starts something, and starts it again whenever it ends, until it is stopped. */
export async function keepRunning(
  around: Surroundings,
  name: string,
  start: (around: Surroundings) => Promise<Running>,
): Promise<Running> {
  const stopping = new AbortController();
  const inner = { ...around, signal: AbortSignal.any([around.signal, stopping.signal]) };
  const stopped = aborted(stopping.signal);
  let current: Running | undefined = await start(inner);
  const supervision = (async () => {
    for (let pause = 100; ;) {
      await (current ? Promise.race([current.exited, stopped]) : sleep(pause));
      await current?.stop();
      if (inner.signal.aborted) return;
      if (current) around.say(`${name} has stopped. Starting it again.`);
      current = await start(inner).catch((error: unknown) => {
        if (!inner.signal.aborted) around.say(messageOf(error));
        return undefined;
      });
      pause = current ? 100 : Math.min(pause * 2, 2000);
    }
  })();
  return {
    exited: supervision,
    async stop() {
      stopping.abort();
      await supervision;
    },
  };
}

/** Things that were started one after another, and stop in reverse. It counts as ended when any of them has. */
export class Group {
  private readonly members: Running[] = [];

  add(member: Running): Running {
    this.members.push(member);
    return member;
  }

  onStop(cleanUp: () => void | Promise<void>): void {
    this.add({ exited: new Promise(() => undefined), stop: () => Promise.resolve().then(cleanUp) });
  }

  /** If `build` fails, what it has started is stopped. */
  static async of(build: (group: Group) => Promise<unknown>): Promise<Running> {
    const group = new Group();
    const stop = async (): Promise<void> => {
      for (let member; (member = group.members.pop());) await member.stop();
    };
    await build(group).catch(async (error: unknown) => {
      await stop();
      throw error;
    });
    return { exited: Promise.race(group.members.map(({ exited }) => exited)), stop };
  }
}
