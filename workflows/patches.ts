// Where today's workflows take other steps than those of an earlier release. Each is false only while such a history replays.
import { patched } from '@temporalio/workflow';

export const cleanUpLetsGo = (): boolean => patched('clean-up-lets-go');
export const memoTellsWaits = (): boolean => patched('memo-tells-waits');
export const fetchesWhileWritable = (): boolean => patched('fetches-while-writable');
export const fetchesIntoNewShare = (): boolean => patched('fetches-into-new-share');
