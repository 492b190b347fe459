// The route that proxies and backends call to check a token. The plugins make the check, so the
// handler runs only if it succeeds. See docs/reference/checking-tokens.md.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { sessionOf } from '#http/access/session.js';
import { verificationJson } from '#http/access/verify-response.js';
import { JSON_TYPE } from '#http/errors/responses.js';
import { AuthHeaders, Verification } from '#http/schemas/checks.js';
import { NONE } from '#platform/config/scope-bits.js';

const Query = Type.Object({
  scope: Type.Optional(
    Type.String({ description: 'Scope names, comma-separated. The token must have all of them' }),
  ),
  role: Type.Optional(
    Type.Array(Type.String(), {
      description:
        'Role names, comma-separated. The token must have at least one of them. If `role` is repeated, every list must be satisfied',
    }),
  ),
  staff: Type.Optional(
    Type.Boolean({ description: 'The token must have at least one STAFF_ scope' }),
  ),
  mfa: Type.Optional(
    Type.Boolean({ description: 'The session must have been authenticated with a second factor' }),
  ),
  switch: Type.Optional(
    Type.String({ description: 'Kill switch names, comma-separated. All must be off' }),
  ),
  audience: Type.Optional(
    Type.String({
      description:
        "A resource's URI or an app's client id. Only an access token for this audience passes. Without it, no access token does",
    }),
  ),
  sessions: Type.Optional(
    Type.Boolean({
      description: "With `audience`, let sessiond's own tokens and cookies pass too",
    }),
  ),
  browser: Type.Optional(
    Type.Boolean({
      description:
        'If there is no token, check the SSO cookie and the X-Forwarded- headers. A denied navigation then gets a redirect to the login page, or an HTML error page',
    }),
  ),
  redirect: Type.Optional(
    Type.Boolean({
      description: 'If false, return a 401 with a `Location` header instead of a 302',
    }),
  ),
});

const PathParams = Type.Object({
  ask: Type.String({ description: 'The query of /api/verify, or `-` for none' }),
});

const VARIANTS = [
  {
    url: '/verify',
    level: 'verify',
    operationId: 'verifyToken',
    summary: "Check a caller's token",
    querystring: Query,
  },
  // `rewriteUrl` has already removed the rest of the path.
  {
    url: '/verify/with/:ask',
    level: 'verify-by-path',
    operationId: 'verifyTokenByPath',
    summary: "Check a caller's token, for a proxy that appends the caller's path",
    params: PathParams,
  },
] as const;

/** Percent-encodes `%` and anything except visible ASCII. Most email addresses are unchanged. */
const forHeader = (text: string): string => text.replace(/[^!-$&-~]+/g, encodeURIComponent);

/**
 * Writes directly to Node's response, because Fastify's handling of these ten headers would be a
 * tenth of the cost of a check.
 */
function sendVerification(request: FastifyRequest, reply: FastifyReply): void {
  const session = sessionOf(request);
  const { id, userId, username, email } = session;
  const { hasStaffScope, scopes, roles } = session.permissions;
  const body = verificationJson(session);
  // prettier-ignore
  const headers = [
    'content-type', JSON_TYPE,
    'content-length', String(Buffer.byteLength(body)),
    'cache-control', 'no-store',
    'x-auth-user-id', userId,
    'x-auth-username', username,
    'x-auth-staff', String(hasStaffScope),
    'x-auth-session-id', id,
    'x-auth-scopes', scopes.header,
    'x-auth-roles', roles.header,
    'x-auth-email', email === null ? NONE : forHeader(email),
  ];
  if (request.requirements.accepts) {
    headers.push('x-auth-client-id', session.grant?.clientId ?? NONE);
    headers.push('x-auth-machine', String(session.isMachine));
  }
  // Hijack last, so that Fastify still sends an error response if Node rejects a header.
  reply.raw.writeHead(200, headers);
  reply.hijack().raw.end(body);
}

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const otherMethods = app.supportedMethods.filter((each) => each !== 'GET' && each !== 'HEAD');

  for (const { url, level, ...described } of VARIANTS) {
    const route = { url, config: { access: { level } }, handler: sendVerification };
    app.route({
      ...route,
      method: 'GET',
      schema: {
        ...described,
        tags: ['services'],
        response: { 200: Verification },
        describedHeaders: { response: AuthHeaders },
      },
      // plugins/auth/requirements.ts has already validated the requirements, more strictly.
      validatorCompiler: () => () => true,
    });
    app.route({ ...route, method: otherMethods, schema: { hide: true } });
  }
};

export default routes;
