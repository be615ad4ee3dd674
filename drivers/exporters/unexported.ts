import type { Export, Exporter } from './exporter.js';

/** For a backend without an NFS server. A share's location is its folder on this host, and rules are only recorded. */
export class Unexported implements Exporter {
  locationOf({ directory }: Pick<Export, 'directory'>): string {
    return `localhost:${directory}`;
  }

  accepts(): boolean {
    return true;
  }

  describe(): undefined {
    return undefined;
  }

  ensureExport(): Promise<void> {
    return Promise.resolve();
  }

  ensureNoExport(): Promise<void> {
    return Promise.resolve();
  }

  ensureRetired(): Promise<void> {
    return Promise.resolve();
  }

  exportIds(): Promise<string[]> {
    return Promise.resolve([]);
  }

  inventory(): Promise<Map<string, string>> {
    return Promise.resolve(new Map<string, string>());
  }
}
