import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { briefPath, type FilePath } from '../../domain/files.js';
import { isRecord } from '../../domain/values.js';
import { CommandFailed, NOT_FOUND_EXIT } from '../executor.js';
import { StreamCut } from '../pump.js';

// What the tree program's reports mean.
const PROBLEM_EXIT = 3;

/** The folder is a mount point with nothing mounted. Mounting it again mends that. */
export class NotMounted extends Unavailable {}

export const noSuchFile = (path: FilePath): StepFailed =>
  new StepFailed('no_such_file', { message: `There is no ${briefPath(path)}.` });

export const notAFolder = (path: FilePath): StepFailed =>
  new StepFailed('refused', { message: `${briefPath(path)} is not a folder, and a symlink is never followed.` });

function errorOf(kind: unknown, path: FilePath, what: string, cause: string): Error {
  const shown = briefPath(path);
  switch (kind) {
    case 'unkept':
      return new StepFailed('unfaithful', {
        message: `The copy could not keep the ${what} of ${shown}. ${cause}`.trim(),
      });
    case 'absent':
      return new StepFailed('unfaithful', { message: `The copy lacks the content of ${shown}.` });
    case 'differs':
      return new StepFailed('refused', { message: `The copy differs from the source (check_hash) at ${shown}.` });
    case 'full':
      return new StepFailed('storage_full', {
        message: `There is no room for ${shown}: the share or its pool is full.`,
        cause,
      });
    case 'missing':
      return noSuchFile(path);
    case 'not a folder':
      return notAFolder(path);
    case 'in the way':
      return new StepFailed('refused', { message: `The share has ${shown}, and it is not a folder.` });
    case 'no top':
      return new StepFailed('storage_missing', { cause: `The folder ${cause} does not exist.` });
    case 'unmounted':
      return new NotMounted(`Nothing is mounted at ${cause}.`);
    case 'cut':
      return new StreamCut('The tree ended early.');
    default:
      return new Error(`${shown} changed during the copy.`);
  }
}

export function asProblem(error: unknown): never {
  if (!(error instanceof CommandFailed)) throw error;
  if (error.exitCode === NOT_FOUND_EXIT)
    throw new StepFailed('refused', { cause: `The storage host needs python3 to copy files: ${error.stderr}` });
  const report: unknown = error.exitCode === PROBLEM_EXIT && JSON.parse(error.stderr.trim().split('\n').at(-1) ?? '');
  if (!isRecord(report) || !Array.isArray(report.path)) throw error;
  throw errorOf(report.kind, report.path.map(String), String(report.what), String(report.cause));
}
