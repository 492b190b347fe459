// Sends webhooks and back-channel logouts in the background, so that no request waits for one.

import fp from 'fastify-plugin';
import { Dispatcher } from '#domain/events/dispatcher.js';
import type { DeliveryState } from '#domain/events/webhooks/directory.js';
import { repeat } from '#platform/timers/repeat.js';
import { throttle } from '#platform/timers/throttle.js';

/** This instance's attempts, by the state that each left its delivery in. */
export type AttemptCounts = Record<DeliveryState, number>;

declare module 'fastify' {
  interface FastifyInstance {
    deliveryCounts: { webhooks: AttemptCounts; logouts: AttemptCounts };
  }
}

const WARNING_INTERVAL_MS = 60_000;

const noAttempts = (): AttemptCounts => ({ delivered: 0, pending: 0, failed: 0 });

export default fp(
  async (app) => {
    const { service, log } = app;
    const counts = { webhooks: noAttempts(), logouts: noAttempts() };
    app.decorate('deliveryCounts', counts);

    // A dead endpoint fails thousands of times, so each warns only once in a while.
    const warners = new Map<string, (fields: object, message: string) => void>();
    function warn(key: string, fields: object, message: string): void {
      const warner = warners.get(key) ?? throttle(WARNING_INTERVAL_MS, log.warn.bind(log));
      warners.set(key, warner);
      warner(fields, message);
    }
    const onError = (err: unknown, endpointId = ''): void =>
      warn(
        `error ${endpointId}`,
        { err, ...(endpointId && { endpointId }) },
        'processing events failed, and will be tried again',
      );

    const dispatcher = new Dispatcher(service, {
      onError,
      onWebhookResult(webhookId, { state, error: reason, claim: { eventId, attempts } }) {
        counts.webhooks[state]++;
        const fields = { webhookId, eventId, attempts, reason };
        if (state === 'pending') warn(webhookId, fields, 'webhook deferred');
        else if (state === 'failed') log.error(fields, 'webhook failed');
      },
      onPaused: (webhookId, reason) => log.error({ webhookId, reason }, 'webhook paused'),
      onLogoutResult({ state, error: reason, claim: { appId: clientId, userId, attempts } }) {
        counts.logouts[state]++;
        const fields = { clientId, userId, attempts, reason };
        if (state === 'pending') warn(clientId, fields, 'back-channel logout deferred');
        else if (state === 'failed') log.error(fields, 'back-channel logout failed');
      },
    });
    const stopPolling = repeat(
      () => dispatcher.pauseMs,
      () => dispatcher.poll(),
      onError,
    );
    // Stopping starts while requests are still draining, so that the two waits do not add up.
    const stop = (): Promise<void> => stopPolling().then(() => dispatcher.stop());
    app.addHook('preClose', async () => void stop());
    app.addHook('onClose', stop);
  },
  { name: 'events' },
);
