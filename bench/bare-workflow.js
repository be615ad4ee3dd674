import { condition, defineSignal, proxyActivities, setHandler } from '@temporalio/workflow';

const { work } = proxyActivities({ startToCloseTimeout: '1m' });

export const oneActivity = (what, name) => work(what, name);

export async function timer() {
  let cancelled = false;
  setHandler(defineSignal('cancel'), () => void (cancelled = true));
  await condition(() => cancelled, '1h');
}
