import { Refusal, SetupError } from '../../domain/errors.js';
import { program } from './program.js';

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof SetupError || error instanceof Refusal ? `shareflow: ${error.message}` : error);
  // Loops that were started before the error would keep the process alive.
  process.exit(1);
}
