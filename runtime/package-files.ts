/** A file of this package, whether this module runs from the source or from `dist`. */
export function packageFile(path: string): URL {
  const root = new URL('..', import.meta.url);
  return new URL(path, root.pathname.endsWith('/dist/') ? new URL('..', root) : root);
}
