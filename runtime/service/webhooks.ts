import { createHmac } from 'node:crypto';
import { digestOf } from '../../commands/secrets.js';
import {
  addressEvents,
  claimDelivery,
  confirmDelivery,
  type Delivery,
  msUntilDeliveryIsDue,
} from '../../models/events.js';
import type { Config } from '../config/config.js';
import type { Background, Cue } from './background.js';

const GATHER_MS = 100;
const RETRY_MS = 500;
const TIMEOUT_MS = 5000;

/** A CloudEvent in structured mode, signed as the Standard Webhooks specification says. */
async function post(url: string, secret: string, source: string, event: Delivery, stop: AbortSignal): Promise<void> {
  const { id, type, subject, data, createdAt } = event;
  const body = JSON.stringify({
    specversion: '1.0',
    id,
    source,
    type: `shareflow.${type}`,
    subject,
    time: createdAt,
    datacontenttype: 'application/json',
    data,
  });
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = secret.startsWith('whsec_') ? Buffer.from(secret.slice('whsec_'.length), 'base64') : secret;
  const headers = {
    'Content-Type': 'application/cloudevents+json',
    'Webhook-Id': id,
    'Webhook-Timestamp': timestamp,
    'Webhook-Signature': `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`,
  };
  const timeout = new AbortController();
  const abort = (): void => timeout.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  stop.addEventListener('abort', abort);
  try {
    const response = await fetch(url, { method: 'POST', headers, body, redirect: 'error', signal: timeout.signal });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`it answered ${response.status}`);
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', abort);
  }
}

/** Each listener has a loop of its own, so a dead one holds up nothing. */
export function deliverEvents(config: Config, background: Background): void {
  const { notifications } = config;
  const urls = notifications.get('webhook_urls');
  if (urls.some((url) => new URL(url).username))
    notifications.refuse('webhook_urls', 'a URL cannot hold a user name; check the signature instead');
  const secret = urls.length > 0 ? notifications.require('webhook_secret') : '';
  const source = `/shareflow/${config.general.get('host')}`;
  // A URL may hold a token, so the database and the log know a listener by its digest and its host.
  background.whenDue('address events', { on: ['events'] }, async () =>
    (await addressEvents(urls.map(digestOf))) ? 0 : Infinity,
  );
  for (const url of urls) {
    const cue: Cue = { on: ['deliveries'], gatherMs: GATHER_MS, retryMs: RETRY_MS };
    background.whenDue(`deliver an event to ${new URL(url).host}`, cue, async () => {
      for (let event; !background.signal.aborted && (event = await claimDelivery(digestOf(url)));) {
        await post(url, secret, source, event, background.signal);
        await confirmDelivery(digestOf(url), event.id);
      }
      return msUntilDeliveryIsDue(digestOf(url));
    });
  }
}
