import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, SetupError } from '../../domain/errors.js';
import { packageFile } from '../../drivers/package-files.js';
import { type Inside, run } from './commands.js';

/** Builds some files of runtime/stack/preload into a library at `output`. */
export async function buildPreload(
  inside: Inside,
  output: string,
  names: string[],
  flags: string[] = [],
): Promise<void> {
  const source = fileURLToPath(packageFile('runtime/stack/preload'));
  const files = names.map((name) => join(source, name));
  await run(inside('cc', '-shared', '-fPIC', ...flags, '-o', output, ...files, '-ldl')).catch((error: unknown) => {
    throw new SetupError(`${source} could not be built: ${messageOf(error)}`);
  });
}
