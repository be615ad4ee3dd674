// OpenZFS cannot run everywhere that these tests do. This checks which commands it would be given, against a script
// that answers as its manual pages say. test/zfs/driver.test.ts is the test for a real one.
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { LocalExecutor } from '../../drivers/local-executor.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import { syncDataset } from '../../drivers/zfs/sync.js';
import { Zfs } from '../../drivers/zfs/zfs.js';

class Scripted extends LocalExecutor {
  readonly commands: string[] = [];

  constructor(private readonly answer: (command: string, history: string[]) => string) {
    super(pino({ level: 'silent' }));
  }

  protected override wrap(argv: string[]) {
    const command = argv.join(' ');
    const script = this.answer(command, this.commands);
    if (!/^zfs (get|version)/.test(command)) this.commands.push(command);
    return ['sh', '-c', script];
  }
}

async function syncWith(tokenIsStale: boolean) {
  const executor = new Scripted((command, history) => {
    const received = history.filter((one) => one.startsWith('zfs receive -s')).length > Number(tokenIsStale);
    if (command.endsWith(' a/d') && command.startsWith('zfs get'))
      return String.raw`printf 'a/d\tused\t1\t-\na/d@s\tguid\t7\t-\n'`;
    if (command.startsWith('zfs get'))
      return String.raw`printf 'b/d\treceive_resume_token\t${received ? '-' : '1-abc-def'}\t-\n${received ? String.raw`b/d@s\tguid\t7\t-\n` : ''}'`;
    if (command.startsWith('zfs send -t') && tokenIsStale)
      return `echo "cannot resume send: 'a/d@old' used in the initial send no longer exists" >&2; exit 1`;
    return command.startsWith('zfs receive -s') ? 'cat >/dev/null' : 'true';
  });
  const zfs = new Zfs(executor);
  const [from, to] = ['a/d', 'b/d'].map((name) => ({ zfs, name: ZfsName.parse(name) }));
  await syncDataset(from, to, { wanted: () => true, mayDiscard: true }, { signal: new AbortController().signal });
  return executor.commands;
}

test('a cut stream goes on from its resume token', async () => {
  expect(await syncWith(false)).toEqual(['zfs send -t 1-abc-def', 'zfs receive -s -u -F b/d']);
});

test('a token whose snapshot is gone is dropped, and no change waits for a lock', async () => {
  expect((await syncWith(true)).slice(2)).toEqual(['zfs receive -A b/d', 'zfs send a/d@s', 'zfs receive -s -u -F b/d']);
});
