import { type TUnsafe, Type } from '@sinclair/typebox';
import {
  DELIVERY_STATES,
  type DeliveryState,
  type PauseReason,
  type WebhookView,
} from '#domain/events/webhooks/directory.js';
import { MaybeString, MaybeTime, nullable, stringList, Time } from './common.js';

const maybeTime = (description: string): TUnsafe<Date | null> => ({ ...MaybeTime, description });

export const WebhookSettings = Type.Object({
  url: Type.String(),
  events: stringList(
    'Types such as `session.ended`, prefixes such as `user.*`, or `*`, which is the default. No wildcard matches `login.failed`',
  ),
});

export const Webhook = Type.Object(
  {
    id: Type.String(),
    ...WebhookSettings.properties,
    state: Type.Unsafe<WebhookView['state']>({
      type: 'string',
      enum: ['active', 'failing', 'paused'],
      description: '`failing` means that an event has failed, and has not been delivered since',
    }),
    pausedAt: MaybeTime,
    pauseReason: Type.Unsafe<PauseReason | null>({
      type: ['string', 'null'],
      enum: ['gone', 'failing', null],
      description: 'The endpoint responded with 410, or accepted nothing for three days',
    }),
    backlog: Type.Integer({
      description: 'How many events are waiting. It may include some that `events` will exclude',
    }),
    failed: Type.Integer({ description: 'How many events are no longer retried' }),
    failingSince: maybeTime('When the oldest of the events that are being retried first failed'),
    lastError: { ...MaybeString, description: 'The latest error of an undelivered event' },
    deliveredAt: maybeTime('When the endpoint last accepted an event'),
    missedAt: maybeTime('When events were last found to have expired before they were sent'),
    previousSecretExpiresAt: MaybeTime,
    createdAt: Time,
  },
  { title: 'Webhook' },
);

export const WebhookWithSecret = Type.Object(
  { ...Webhook.properties, secret: Type.String({ description: 'It cannot be read again' }) },
  { title: 'WebhookWithSecret' },
);

export const WebhookDeliveryState = Type.Unsafe<DeliveryState>(
  Type.Union(
    DELIVERY_STATES.map((state) => Type.Literal(state)),
    { 'x-rule': 'pending, delivered or failed' },
  ),
);

export const WebhookDelivery = Type.Object(
  {
    eventId: Type.String(),
    type: Type.String(),
    state: WebhookDeliveryState,
    attempts: Type.Integer(),
    attemptedAt: maybeTime('When the last attempt ended'),
    nextAttemptAt: MaybeTime,
    status: { ...nullable<number>('integer'), description: 'The HTTP status of the last attempt' },
    error: {
      ...MaybeString,
      description: 'Why the last failed attempt failed, even if a later one succeeded',
    },
  },
  { title: 'WebhookDelivery' },
);
