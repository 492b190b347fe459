import { Type } from '@sinclair/typebox';
import { AnyObject, CountIsPartial, List, MaybeString, OrNull, Time } from './common.js';
import { User } from './users.js';

export const KillSwitch = Type.Object(
  {
    id: Type.Integer(),
    name: Type.String(),
    state: Type.Boolean(),
  },
  { title: 'KillSwitch' },
);

export const Person = Type.Object(
  {
    id: Type.String(),
    username: {
      ...MaybeString,
      description: "A deleted user's last name, or null if it was erased",
    },
    deleted: Type.Boolean(),
    machine: User.properties.machine,
  },
  { title: 'Person' },
);

export const AuditEntry = Type.Object(
  {
    id: Type.String(),
    at: Time,
    action: Type.String(),
    actorId: MaybeString,
    actorSessionId: MaybeString,
    userId: MaybeString,
    ip: MaybeString,
    details: Type.Unsafe<unknown>(AnyObject),
    user: Type.Optional({ ...OrNull(Person), description: 'Only in the log that staff read' }),
    actor: Type.Optional({ ...OrNull(Person), description: 'Only in the log that staff read' }),
    byStaff: Type.Optional(
      Type.Boolean({ description: "Only in a user's own log. True if staff made the change" }),
    ),
  },
  { title: 'AuditEntry' },
);

export const AuditEntryList = Type.Object(
  {
    ...List(AuditEntry).properties,
    countIsPartial: CountIsPartial,
    next: Type.Optional({
      ...MaybeString,
      description:
        'Only in the log that staff read. The `cursor` of the next page, if there is one',
    }),
  },
  { title: 'AuditEntryList' },
);
