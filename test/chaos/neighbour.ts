// Another program on the storage host. What it makes stays until the end of the round.
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { Random } from './random.js';

export class Neighbour {
  /** By their GUIDs, the snapshots that it has taken, each with its dataset's. */
  private readonly taken = new Map<string, string>();
  private count = 0;

  constructor(
    private readonly stack: Stack,
    private readonly random: Random,
  ) {}

  private async all() {
    const rows = await this.stack.zfs('get', '-Hpr', '-o', 'name,value', 'guid', 'london', 'paris', 'backups');
    return rows.split('\n').map((row) => row.split('\t'));
  }

  private async act() {
    const { random, stack } = this;
    const all = (await this.all()).filter(([name]) => /manila_share|chain_/.test(name));
    const [name, guid] = random.pick(all);
    const own = `their ${random.pick(['autosnap_12:00', 'zrepl.shareflow_sync', 'daily'])}`;
    if (!name.includes('@')) {
      await stack.zfs('snapshot', `${name}@${own}`);
      this.taken.set(await stack.zfs('get', '-Hp', '-o', 'value', 'guid', `${name}@${own}`), guid);
    } else if (random.below(2) === 0) await stack.zfs('hold', 'theirs', name);
    else await stack.zfs('clone', '-o', 'canmount=off', name, `${name.split('/')[0]}/their clone ${this.count++}`);
  }

  /** Returns false if what it chose had gone, or its host was down. */
  meddle() {
    return this.act().then(
      () => true,
      () => false,
    );
  }

  /** Its snapshots that have gone, though their datasets have not. */
  async losses() {
    const names = new Map((await this.all()).map(([name, guid]) => [guid, name]));
    return [...this.taken].flatMap(([snapshot, dataset]) =>
      names.has(dataset) && !names.has(snapshot) ? names.get(dataset)! : [],
    );
  }

  async leave() {
    const { stack } = this;
    await until(async () => {
      const held = await stack.zfs('get', '-Hpr', '-o', 'name,value', 'userrefs', 'london', 'paris', 'backups');
      for (const [, name] of held.matchAll(/^(.*)\t[1-9]/gm))
        await stack.zfs('release', 'theirs', name).catch(() => undefined);
      const theirs = (await this.all()).map(([name]) => name).filter((name) => /[/@]their /.test(name));
      for (const name of theirs) await stack.zfs('destroy', name).catch(() => undefined);
      return theirs.length === 0;
    });
    this.taken.clear();
  }
}
