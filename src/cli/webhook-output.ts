// How the `webhook` commands print a webhook and its deliveries.

import type { DeliveryView, WebhookView } from '#domain/events/webhooks/directory.js';
import { formatRows, list, type Output } from './run.js';

const PAUSE_REASONS = {
  gone: 'it responded with 410',
  failing: 'it accepted nothing for three days',
};

function adviceOn({ id, pauseReason, failed, missedAt }: WebhookView): string[] {
  const resume = `Fix the endpoint, then run \`sessiond webhook resume ${id}\`.`;
  const advice = [
    pauseReason && `${id} is paused, because ${PAUSE_REASONS[pauseReason]}. ${resume}`,
    !pauseReason && failed > 0 && `${id} has events that are no longer retried. ${resume}`,
    missedAt &&
      `${id} may have missed events that reached AUDIT_RETENTION (${missedAt.toISOString()}). To clear this note, run \`sessiond webhook replay ${id} --since 1m\`.`,
  ];
  return advice.filter((line) => typeof line === 'string');
}

export const showAll = (webhooks: WebhookView[]): Output => ({
  ...list(webhooks, {
    ID: ({ id }) => id,
    STATE: ({ state }) => state,
    BACKLOG: ({ backlog }) => backlog,
    EVENTS: ({ events }) => events.join(),
    URL: ({ url }) => url,
  }),
  footnote: webhooks.flatMap(adviceOn).join(' '),
});

export const showOne = (webhook: WebhookView, ...more: string[]): Output => ({
  json: webhook,
  lines: [
    ...formatRows([
      ['id', webhook.id],
      ['url', webhook.url],
      ['events', webhook.events.join()],
      ['state', webhook.state],
      ['backlog', String(webhook.backlog)],
      ['last delivery', webhook.deliveredAt?.toISOString()],
      ['failing since', webhook.failingSince?.toISOString()],
      ['last error', webhook.lastError ?? undefined],
      ['previous secret until', webhook.previousSecretExpiresAt?.toISOString()],
    ]),
    ...more,
  ],
  footnote: adviceOn(webhook).join(' '),
});

export function showSecret(webhook: WebhookView & { secret: string }): Output {
  const lines = formatRows([
    ['id', webhook.id],
    ['secret', webhook.secret],
  ]);
  lines.push('The secret cannot be shown again.');
  const until = webhook.previousSecretExpiresAt?.toISOString();
  if (until) lines.push(`Requests are also signed with the previous secret until ${until}.`);
  return { json: webhook, lines };
}

export const showDeliveries = (deliveries: DeliveryView[]): Output =>
  list(deliveries, {
    EVENT: ({ eventId }) => eventId,
    TYPE: ({ type }) => type,
    STATE: ({ state }) => state,
    ATTEMPTS: ({ attempts }) => attempts,
    LAST: ({ attemptedAt }) => attemptedAt,
    NEXT: ({ nextAttemptAt }) => nextAttemptAt,
    LAST_ERROR: ({ error }) => error,
  });
