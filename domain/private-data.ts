import { type Metadata, own } from './values.js';

/** Where drivers' private data is kept. Any key-value store will do, as backends share nothing. */
export interface PrivateDataStore {
  read(backend: string, entityId: string): Promise<Metadata>;
  write(backend: string, entityId: string, details: Metadata, replace: boolean): Promise<void>;
  remove(backend: string, entityId: string, key?: string): Promise<void>;
}

function requireAtMost(limit: number, what: string, text: string): void {
  if (Array.from(text).length > limit) throw new RangeError(`A private data ${what} has at most ${limit} characters.`);
}

/** One backend's own notes on the things that it manages. No other backend and no tenant can reach them. */
export class PrivateData {
  constructor(
    private readonly store: PrivateDataStore,
    private readonly backend: string,
  ) {}

  getAll(entityId: string): Promise<Metadata> {
    return this.store.read(this.backend, entityId);
  }

  async get(entityId: string, key: string, fallback?: string): Promise<string | undefined> {
    return own(await this.getAll(entityId), key) ?? fallback;
  }

  async update(entityId: string, details: Metadata, { deleteExisting = false } = {}): Promise<void> {
    requireAtMost(36, 'entity id', entityId);
    for (const [key, value] of Object.entries(details)) {
      requireAtMost(255, 'key', key);
      requireAtMost(1023, 'value', value);
    }
    await this.store.write(this.backend, entityId, details, deleteExisting);
  }

  delete(entityId: string, key?: string): Promise<void> {
    return this.store.remove(this.backend, entityId, key);
  }
}
