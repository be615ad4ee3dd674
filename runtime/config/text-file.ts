import { readFileSync } from 'node:fs';
import { messageOf, SetupError } from '../../domain/errors.js';

/** What a byte becomes that is not valid in the file's encoding. It matters only if it ends up in a value. */
export const UNDECODABLE = '\uFFFD';

function encodingOf([first, second]: Buffer): string {
  // Without a byte-order mark, UTF-16 still shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** Reads a file however an editor saved it: UTF-8 or UTF-16, with or without a mark, with any line ending. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new SetupError(`Cannot read ${path}: ${messageOf(error)}`);
  }
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  if (text.includes('\0')) throw new SetupError(`${path} is not text in UTF-8 or UTF-16. Save it as UTF-8.`);
  return text.replace(/\r+\n?/g, '\n').replace(/^\uFEFF+/, '');
}
