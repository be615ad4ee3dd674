import { notifications } from '@mantine/notifications';
import { queries } from '../api/cache.ts';
import { api, type Shape } from '../api/client.ts';
import { adviceFor, bodyOf } from '../api/refusal.ts';
import { inWords } from './format.ts';

/** A browser has six connections to a server, so a long job is left to its page. */
const FOLLOW_SECONDS = 10;

function show(color: string, title: string, message?: string): void {
  const closeButtonProps = { 'aria-label': 'Dismiss' };
  notifications.show({ color, title, message, autoClose: color === 'red' ? false : 4000, closeButtonProps });
}

export const announceRefusal = (error: Error): void => show('red', error.message, adviceFor(error));

async function readJob(id: string, wait = 0): Promise<Shape<'operation'>> {
  return (await bodyOf(api.GET('/operations/{id}', { params: { path: { id }, query: { wait } } }))).operation;
}

/** Says how the job that a request has started ends, and brings the page up to date then. */
export async function announce(response: Response, asked: string): Promise<void> {
  const id = response.headers.get('X-Operation-Id');
  try {
    // A job with a deadline is a timer, such as the recycle bin's.
    if (!id || (await readJob(id)).deadline) {
      show('green', `${asked}: done`);
      return;
    }
    const { title, state, error, finished_at: finishedAt } = await readJob(id, FOLLOW_SECONDS);
    void queries.invalidateQueries();
    if (!finishedAt) show('blue', `${inWords(title)}: under way`, 'It goes on by itself. Follow it in Jobs.');
    else if (state === 'failed') show('red', `${inWords(title)}: failed`, error?.message);
    else show('green', `${inWords(title)}: ${state === 'cancelled' ? state : 'done'}`);
  } catch {
    show('blue', `${asked}: accepted`, 'See Jobs for how it ends.');
  }
}
