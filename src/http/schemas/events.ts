import { Type } from '@sinclair/typebox';
import type { EventUser } from '#domain/events/payloads.js';
import { AnyObject, MaybeString, OrNull, Time } from './common.js';
import { Person } from './staff.js';
import { User } from './users.js';

const ExistingUser = Type.Object(
  { ...User.properties, deleted: Type.Literal(false) },
  { title: 'ExistingUser' },
);

const DeletedUser = Type.Object(
  { id: Type.String(), username: MaybeString, email: MaybeString, deleted: Type.Literal(true) },
  { title: 'DeletedUser', description: 'The last names, or null if they were erased' },
);

export const EventData = Type.Object(
  {
    id: Type.String({ description: 'Unique, and the same as the header `webhook-id`' }),
    sequence: Type.Integer({ description: 'A later event has a higher number. A test has 0' }),
    userId: { ...MaybeString, description: 'The user that the event is about' },
    actor: { ...OrNull(Person), description: 'Null for a command, a stranger or sessiond itself' },
    actorSessionId: MaybeString,
    ip: MaybeString,
    details: Type.Unsafe<unknown>(AnyObject),
    user: Type.Unsafe<EventUser | null>({
      anyOf: [ExistingUser, DeletedUser, Type.Null()],
      description: 'The user as they are now, which may be later than the event',
    }),
  },
  { title: 'EventData' },
);

export const Event = Type.Object(
  { type: Type.String(), timestamp: Time, data: EventData },
  { title: 'Event', description: 'The `webhooks` of this document describe each type' },
);

export const EventPage = Type.Object(
  {
    items: Type.Array(Event),
    next: Type.String({
      description: 'The `after` of the next request, even if there are no items',
    }),
  },
  { title: 'EventPage' },
);
