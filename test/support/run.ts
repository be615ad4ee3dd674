import { launch } from '../../drivers/launcher.js';

/** Runs a short command without forking this large process, which would take longer than the command does. */
export async function run(...argv: string[]) {
  const { stdout, stderr, exitCode } = await launch(argv, '', 120_000);
  if (exitCode !== 0) throw new Error(`${argv.join(' ')}: ${stderr}`);
  return stdout;
}
