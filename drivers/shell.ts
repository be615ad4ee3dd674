import { shellWords } from './launcher.js';

/**
 * Where perl is at hand, pv's pipes get 1 MiB (F_SETPIPE_SZ), without which the extra hop slows a copy. pv ignores
 * SIGPIPE, so `cat` passes its reports on, and ends it when nobody takes them. That ends the pipe's other commands.
 */
const METER = `meter() {
  perl -e 'fcntl($_, 1031, 1 << 20) for *STDIN, *STDOUT' 2>/dev/null
  local pv=$BASHPID
  while read -r rate; do [ "$rate" = "$told" ] || { pv --remote $pv --numeric --bytes --rate-limit "$rate" && told=$rate; }; done <&4 &>/dev/null 3>&- &
  exec "$@" 2> >(cat >&3 || kill $pv)
}`;

/** A command that pipes one into another through pv. It prints the bytes so far, and reads new rates, line by line. */
export function meteredPipe(from: string[], to: string[], bytesPerSecond: number | undefined): string[] {
  const limit = bytesPerSecond ? ['--rate-limit', String(Math.ceil(bytesPerSecond))] : [];
  const meter = ['pv', '--numeric', '--bytes', '--interval', '0.2', ...limit];
  const pipe = `${shellWords(from)} | meter ${shellWords(meter)} | ${shellWords(to)}`;
  return ['bash', '-o', 'pipefail', '-c', `${METER}; exec 3>&1 4<&0 </dev/null; ${pipe}`];
}

/** tail dies of SIGPIPE as soon as nobody reads its output, though it writes none. */
const WATCHED = `exec 3<&0; setsid "$@" <&3 3<&- & job=$!
exec 3<&- </dev/null
tail --pid=$job --sleep-interval=0.05 -f /dev/null
if [ $? -gt 128 ]; then exec >/dev/null 2>&1; kill -s TERM -- -$job && sleep 2 && kill -s KILL -- -$job; fi
wait $job`;

/** Makes a remote command end when its reader goes. sshd only closes its pipes, which a quiet command never notices. */
export function endingWithSession(argv: string[]): string[] {
  return ['sh', '-c', WATCHED, 'sh', ...argv];
}

/** Prints only how many bytes the command wrote. */
export function counted(argv: string[]): string[] {
  return ['bash', '-o', 'pipefail', '-c', '"$@" | wc -c', 'bash', ...argv];
}
