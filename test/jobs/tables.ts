// Prints docs/job-tables.md from the code.
import { format, resolveConfig } from 'prettier';
import { ATTACHMENTS } from '../../domain/attachments.js';
import { type Answer, answerFor, widestCommon } from '../../domain/jobs/answers.js';
import { ASPECTS, CLAIMS } from '../../domain/jobs/claims.js';
import { OPERATION_KINDS } from '../../domain/operations.js';
import { keysOf } from '../../domain/values.js';

const KINDS = keysOf(CLAIMS);

const table = (head: string[], rows: string[][]) =>
  [head, head.map(() => '-'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

function pairs() {
  const rows = KINDS.map((first) => {
    const those = (answer: Answer) =>
      KINDS.filter((second) => {
        const common = widestCommon(first, second);
        return common.length > 0 && answerFor({ kind: first }, second, common) === answer;
      }).join(', ');
    return [`**${first}**`, those('together'), those('waits'), those('cancels'), those('refused')];
  });
  return table(['While this runs', 'These run beside it', 'These wait', 'These cancel it', 'These are refused'], rows);
}

function claims() {
  const rows = KINDS.map((kind) => {
    const [{ alone, shared = [], needs = [] }, { cancel }] = [CLAIMS[kind], OPERATION_KINDS[kind]];
    const request = typeof cancel === 'string' ? cancel : 'never';
    return [`**${kind}**`, ...[alone, shared, needs].map((aspects) => aspects.join(', ')), request];
  });
  return table(['Job', 'Holds alone', 'Shares', 'Needs free at its start', 'Takes a cancel'], rows);
}

function attachments() {
  const rows = Object.entries(ATTACHMENTS).map(([name, fates]) => [`**${name}**`, ...Object.values(fates)]);
  return table(['', ...Object.keys(ATTACHMENTS.snapshots)], rows);
}

export async function printTables(filepath: string) {
  const text = `# The tables of jobs

[Jobs](jobs.md) explains these tables. \`npx vitest run test/jobs/table --update\` prints them from \`domain/\`.

## Every pair

Both jobs are on one share, and on the same snapshot, backup, replica, group or server if both have one. For
\`createShare\` as the second job, that is the snapshot or backup that it starts from, or the group that it joins. A pair
that is not listed contests nothing.

${pairs()}

## Claims

${claims()}

${table(['Claim', 'Of that resource'], Object.entries(ASPECTS))}

## What hangs on a share

\`refuses\` means that the change is refused while there is one. One that \`must fit\` follows, unless it could not work
afterwards. One that \`stays\` remains where it is, and whose.

${attachments()}
`;
  return format(text, { ...(await resolveConfig(filepath)), filepath });
}
