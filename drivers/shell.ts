import { shellWords } from './launcher.js';

/** Where perl is at hand, pv's pipes get 1 MiB (F_SETPIPE_SZ), without which the extra hop slows a copy. */
const WITH_WIDE_PIPES = `wide() { perl -e 'fcntl($_, 1031, 1 << 20) for *STDIN, *STDOUT' 2>/dev/null; exec "$@"; }`;

/** A command that pipes one into another through pv. Its output is the number of bytes so far, line by line. */
export function meteredPipe(from: string[], to: string[], bytesPerSecond: number | undefined): string[] {
  const limit = bytesPerSecond ? ['--rate-limit', String(Math.ceil(bytesPerSecond))] : [];
  const meter = ['pv', '--numeric', '--bytes', '--interval', '0.2', ...limit];
  // When the worker goes away, pv's next report breaks its pipe, which ends the other two.
  return [
    'bash',
    '-o',
    'pipefail',
    '-c',
    `${WITH_WIDE_PIPES}; exec 3>&1; ${shellWords(from)} | wide ${shellWords(meter)} 2>&3 | ${shellWords(to)}`,
  ];
}

/** tail dies of SIGPIPE as soon as nobody reads its output, though it writes none. */
const WATCHED = `exec 3<&0; setsid "$@" <&3 3<&- & job=$!
exec 3<&- </dev/null >/dev/null
tail --pid=$job --sleep-interval=0.05 -f /dev/null >&2
if [ $? -gt 128 ]; then exec 2>/dev/null; kill -s TERM -- -$job && sleep 2 && kill -s KILL -- -$job; fi
wait $job`;

/** Makes a remote command end with its SSH session. sshd only closes its pipes, which a quiet command never notices. */
export function endingWithSession(argv: string[]): string[] {
  return ['sh', '-c', WATCHED, 'sh', ...argv];
}
