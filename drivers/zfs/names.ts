import { createHash } from 'node:crypto';

export const MAX_NAME_LENGTH = 255;

/** Views, and the datasets that only hold others. */
export function isWorkingDataset({ text }: ZfsName): boolean {
  return /\/shareflow_[^/]*$/.test(text);
}

/** A name that ZFS reads as one dataset or snapshot, and never as an option, a range or a list. */
export class ZfsName {
  private constructor(readonly text: string) {}

  static parse(text: string): ZfsName {
    const valid = /^[a-z][\w.:-]*(\/[\w.:-]+)*(@[\w.: -]+)?$/i.test(text) && !/\/\.\.?(\/|@|$)/.test(text);
    if (!valid || text.length > MAX_NAME_LENGTH) throw new RangeError(`"${text}" is not a valid ZFS name.`);
    return new ZfsName(text);
  }

  get pool(): string {
    return this.text.replace(/[/@].*/, '');
  }

  /** The part after the `@`. */
  get snapshotName(): string | undefined {
    return this.text.split('@')[1];
  }

  /** The dataset that a snapshot is of. */
  get dataset(): ZfsName {
    return ZfsName.parse(this.text.replace(/@.*/, ''));
  }

  /** A pool has none. */
  get parent(): ZfsName | undefined {
    return this.text.includes('/') ? ZfsName.parse(this.text.replace(/\/[^/]*$/, '')) : undefined;
  }

  /** Where a snapshot is cloned in order to be read: beside its dataset, under a name that only it leads to. */
  get view(): ZfsName {
    const digest = createHash('sha256').update(this.text).digest('hex').slice(0, 32);
    return ZfsName.parse(this.text.replace(/\/[^/]*$/, `/shareflow_view_${digest}`));
  }

  child(name: string): ZfsName {
    return ZfsName.parse(`${this.text}/${name}`);
  }

  snapshot(name: string): ZfsName {
    return ZfsName.parse(`${this.text}@${name}`);
  }
}
