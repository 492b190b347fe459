import { Type } from '@sinclair/typebox';
import { NAME_RULE } from '#platform/text.js';
import { MaybeString, MaybeTime, nullable, Time, UnixTime } from './common.js';

export const SessionNameHeader = {
  'X-Session-Name': Type.Optional(Type.String({ description: `Names the session: ${NAME_RULE}` })),
};

export const Auth = Type.Object({ token: Type.String(), exp: UnixTime });

export const Session = Type.Object(
  {
    id: Type.String(),
    name: Type.String(),
    exp: UnixTime,
    permissionFlags: nullable<number>('integer'),
    clientId: Type.Optional(Type.String({ description: "Present only for an app's grant" })),
    ip: MaybeString,
    current: Type.Boolean(),
    usedAt: MaybeTime,
    createdAt: Time,
    updatedAt: Time,
  },
  { title: 'Session' },
);

export const AuthorizedApp = Type.Object(
  {
    clientId: Type.String(),
    name: Type.String(),
    selfRegistered: Type.Boolean({ description: 'If true, anyone could have chosen the name' }),
    hosts: Type.Array(Type.String(), {
      description:
        'For a self-registered app: the host of its metadata document, or else those of its redirect URIs',
    }),
    scopes: Type.Array(Type.String()),
    createdAt: Time,
    usedAt: { ...MaybeTime, description: "Null if the app has the user's consent but no grant" },
  },
  { title: 'AuthorizedApp' },
);

export const Scope = Type.Object(
  {
    name: Type.String(),
    flag: Type.Integer({ description: 'The value that this scope adds to `permissionFlags`' }),
  },
  { title: 'Scope' },
);
