import { randomUUID } from 'node:crypto';
import type { Actor } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import type { Service } from '#platform/service.js';
import { newStamp } from '../numbering.js';
import type { EventBody } from '../payloads.js';
import { type DeliveryView, getWebhook, viewDelivery } from './directory.js';
import { trimDeliveries } from './queueing.js';
import { endpointOf, sendEvent } from './sending.js';
import { withWebhook } from './webhooks.js';

export const TEST_EVENT = 'webhook.test';

const testEvent = (webhookId: string): EventBody => ({
  type: TEST_EVENT,
  timestamp: new Date(),
  data: {
    id: `evt_test_${newStamp()}`,
    sequence: 0,
    userId: null,
    actor: null,
    actorSessionId: null,
    ip: null,
    details: { webhookId },
    user: null,
  },
});

/** Sends a test event once, whatever the webhook's filter and state, and waits for the response. */
export async function testWebhook(
  service: Service,
  actor: Actor,
  id: string,
): Promise<DeliveryView> {
  const webhook = await withUsers(service, actor, [], (tx) => getWebhook(tx, id));
  const event = testEvent(id);
  const { status, error } = await sendEvent(service, endpointOf(service, webhook), event);
  return withWebhook(service, actor, id, async (tx) => {
    await trimDeliveries(tx, id);
    const state = error === null ? 'delivered' : 'failed';
    const sent = { eventId: event.data.id, type: TEST_EVENT, attempts: 1, attemptedAt: new Date() };
    const data = { id: randomUUID(), webhookId: id, ...sent, state, status, error };
    return viewDelivery(await tx.webhookDelivery.create({ data }));
  });
}
