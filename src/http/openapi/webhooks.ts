// Describes the requests that sessiond sends to a webhook, one for each type of event.

import { type EventType, eventTypes } from '../schemas/event-types.js';

const header = (name: string, description: string): object => ({
  name,
  in: 'header',
  required: true,
  description,
  schema: { type: 'string' },
});

/** What every type shares, for the document's `components`. */
export const WEBHOOK_COMPONENTS = {
  parameters: {
    WebhookId: header('webhook-id', "The event's id, which is the same on every attempt"),
    WebhookTimestamp: header('webhook-timestamp', 'The time of this attempt, in Unix seconds'),
    WebhookSignature: header(
      'webhook-signature',
      'A Standard Webhooks signature, `v1,…`. During a rotation there are two, separated by a space',
    ),
  },
  responses: {
    WebhookAccepted: { description: 'The event is delivered. Any status not listed is retried' },
    WebhookGone: { description: 'Pauses the webhook until it is resumed' },
  },
};

const refer = (path: string): object => ({ $ref: `#/components/${path}` });

const objectOf = (properties: object): object => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
});

/** For example, `user.email_changed` becomes UserEmailChanged. */
const nameOf = (type: string): string =>
  type.replace(/(?:^|[._])(.)/g, (_match, letter: string) => letter.toUpperCase());

/** No detail is required, because old and erased entries have fewer. A later release may add more. */
function bodyOf(type: string, [, properties]: EventType): object {
  const details = { type: 'object', properties, additionalProperties: true };
  const own = objectOf({ type: { type: 'string', const: type }, data: objectOf({ details }) });
  return { title: `${nameOf(type)}Event`, allOf: [refer('schemas/Event'), own] };
}

const operationOf = (type: string, described: EventType): object => ({
  tags: ['events'],
  operationId: `on${nameOf(type)}`,
  summary: described[0],
  parameters: Object.keys(WEBHOOK_COMPONENTS.parameters).map((name) => refer(`parameters/${name}`)),
  requestBody: {
    required: true,
    content: { 'application/json': { schema: bodyOf(type, described) } },
  },
  responses: { '2XX': refer('responses/WebhookAccepted'), 410: refer('responses/WebhookGone') },
});

/** The document's `webhooks`. */
export const describeWebhooks = (): Record<string, object> =>
  Object.fromEntries(
    Object.entries(eventTypes()).map(([type, each]) => [type, { post: operationOf(type, each) }]),
  );
