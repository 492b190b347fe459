import { Type } from '@sinclair/typebox';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { LiveSession } from '#domain/checks/types.js';
import { NONE } from '#platform/config/scope-bits.js';
import { JSON_TYPE } from './refusals.js';
import { CheckedUser, Session, User } from './schemas.js';
import { sessionOf } from './session.js';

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
};

/** Encodes % and all outside printable ASCII, which leaves most addresses as they are. */
const forHeader = (text: string): string => text.replace(/[^!-$&-~]+/g, encodeURIComponent);

/** Every request to every other service waits on this, so the JSON is joined from ready parts. */
export function verificationJson(checked: LiveSession): string {
  const { id, userId, username, email, exp, permissionFlags } = checked;
  const { isStaff, scopes, roles } = checked.grants;
  const user = `{"id":"${userId}","username":${JSON.stringify(username)},"staff":${String(isStaff)},"roles":${roles.json},"email":${JSON.stringify(email)}}`;
  const session = `{"id":"${id}","exp":${exp},"permissionFlags":${String(permissionFlags)},"scopes":${scopes.json}}`;
  return `{"user":${user},"session":${session}}`;
}

/** Goes straight to Node, since Fastify's own handling of ten headers is a tenth of a check. */
export function sendVerification(request: FastifyRequest, reply: FastifyReply): void {
  const session = sessionOf(request);
  const { id, userId, username, email } = session;
  const { isStaff, scopes, roles } = request.scopes;
  const body = verificationJson(session);
  // prettier-ignore
  const headers = [
    'content-type', JSON_TYPE,
    'content-length', String(Buffer.byteLength(body)),
    'cache-control', 'no-store',
    'x-auth-user-id', userId,
    'x-auth-username', username,
    'x-auth-staff', String(isStaff),
    'x-auth-session-id', id,
    'x-auth-scopes', scopes.header,
    'x-auth-roles', roles.header,
    'x-auth-email', email === null ? NONE : forHeader(email),
  ];
  // A header that Node refuses throws before the hijack, and so still gets Fastify's answer.
  reply.raw.writeHead(200, headers);
  reply.hijack().raw.end(body);
}
