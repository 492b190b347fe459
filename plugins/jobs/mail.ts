// Sends queued email and processes password reset requests in the background, so that no request
// waits for a mail server.

import fp from 'fastify-plugin';
import { Sender } from '#domain/mail/sender.js';
import { processResetRequests, type ResetOutcome } from '#domain/recovery/requests.js';
import { repeat } from '#platform/timers/repeat.js';
import { throttle } from '#platform/timers/throttle.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** Null while mail is off. */
    mailSender: Sender | null;
  }
}

const POLL_PAUSE_MS = 1000;
const WARNING_INTERVAL_MS = 60_000;

export default fp(
  async (app) => {
    const { service, log } = app;
    const { mail } = service.settings;

    const onError = throttle(WARNING_INTERVAL_MS, (error: unknown) =>
      log.warn({ err: error }, 'processing the outbox failed, and will be tried again'),
    );
    const sender =
      mail &&
      new Sender(service, mail, {
        onError,
        onResult({ outcome, ...more }, { id: messageId, kind, userId, attempts }) {
          const level = outcome === 'sent' ? 'info' : 'warn';
          log[level]({ messageId, kind, userId, attempts, ...more }, `mail ${outcome}`);
        },
      });
    app.decorate('mailSender', sender);
    if (!sender) return;

    const onResetOutcome = (outcome: ResetOutcome): void => {
      if (outcome.reason) log.info(outcome, 'reset not sent');
    };
    const stops = [
      repeat(
        POLL_PAUSE_MS,
        (signal) => processResetRequests(service, signal, onResetOutcome),
        onError,
      ),
      repeat(POLL_PAUSE_MS, () => sender.poll(), onError),
      () => sender.stop(),
    ];
    app.addHook('onClose', () => Promise.all(stops.map((stop) => stop())));
  },
  { name: 'mail' },
);
