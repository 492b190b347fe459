import { Type } from '@sinclair/typebox';
import { NONE } from '#platform/config/scope-bits.js';
import { ClientName } from './clients.js';
import { MaybeString } from './common.js';
import { Session } from './sessions.js';
import { User } from './users.js';

/** The user fields that /api/verify and /api/introspect both return, besides the id and name. */
export const CheckedUser = {
  machine: User.properties.machine,
  roles: Type.Array(Type.String(), {
    description: 'Empty unless the token is a login session, or has the scope ALL or groups',
  }),
  email: {
    ...MaybeString,
    description:
      'Null unless the email address is verified and the token has the scope ACCOUNT_READ or email',
  },
};

export const Verification = Type.Object(
  {
    user: Type.Object({
      ...Type.Pick(User, ['id', 'username', 'staff']).properties,
      ...CheckedUser,
    }),
    session: Type.Object({
      ...Type.Pick(Session, ['id', 'exp', 'permissionFlags']).properties,
      scopes: Type.Array(Type.String()),
    }),
    client: Type.Optional(
      Type.Object(ClientName.properties, { description: 'Present only for an access token' }),
    ),
  },
  { title: 'Verification' },
);

export const AuthHeaders = {
  'X-Auth-User-Id': Type.String(),
  'X-Auth-Username': Type.String(),
  'X-Auth-Staff': Type.String({ enum: ['true', 'false'] }),
  'X-Auth-Session-Id': Type.String(),
  'X-Auth-Scopes': Type.String({ description: `Comma-separated, or ${NONE}` }),
  'X-Auth-Roles': Type.String({ description: `Comma-separated, or ${NONE}` }),
  'X-Auth-Email': Type.String({ description: `Percent-encoded UTF-8, or ${NONE}` }),
  'X-Auth-Client-Id': Type.Optional(
    Type.String({ description: `Sent only with \`audience\`: the app's client id, or ${NONE}` }),
  ),
  'X-Auth-Machine': Type.Optional(
    Type.String({ enum: ['true', 'false'], description: 'Sent only with `audience`' }),
  ),
};
