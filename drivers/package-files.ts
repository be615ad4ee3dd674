import { readFileSync } from 'node:fs';
import { isRecord } from '../domain/values.js';

/** A file of this package, whether this module runs from the source or from `dist`. */
export function packageFile(path: string): URL {
  const root = new URL('..', import.meta.url);
  return new URL(path, root.pathname.endsWith('/dist/') ? new URL('..', root) : root);
}

const texts = new Map<string, string>();

export function packageText(path: string): string {
  const text = texts.get(path) ?? readFileSync(packageFile(path), 'utf8');
  texts.set(path, text);
  return text;
}

export function packageVersion(): string {
  const manifest: unknown = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  if (!isRecord(manifest) || typeof manifest.version !== 'string') throw new Error('package.json has no version.');
  return manifest.version;
}
