import type { FastifyReply, FastifyRequest } from 'fastify';
import type { SharedState } from '#domain/checks/types.js';
import { type ClientCredentials, matchesSecret } from '#domain/clients/secrets.js';
import { ApiError, missingFields } from '#platform/errors.js';
import { formDecode } from '../requests/forms.js';
import { rawBodyOf } from '../requests/required-fields.js';

/** Null if the request does not use HTTP Basic authentication. */
export function basicCredentialsOf({ headers }: FastifyRequest): ClientCredentials | null {
  const basic = /^basic\s+(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  if (basic === undefined) return null;
  const [, id = '', secret = ''] =
    /^([^:]*):(.*)$/.exec(Buffer.from(basic, 'base64').toString()) ?? [];
  // The parts are form-encoded first (RFC 6749, section 2.3.1).
  return { id: formDecode(id), secret: formDecode(secret) };
}

/** From HTTP Basic authentication, or else from the body. */
export function clientCredentialsOf(request: FastifyRequest): ClientCredentials {
  const { client_id: id = '', client_secret: secret = '' } = rawBodyOf(request);
  const basic = basicCredentialsOf(request);
  if (basic && secret)
    throw missingFields(['client_secret'], 'Use one way of authenticating, not two.');
  if (basic) return basic;
  return typeof id === 'string' && typeof secret === 'string'
    ? { id, secret }
    : { id: '', secret: '' };
}

export const isBackend = (given: ClientCredentials | null, shared: SharedState | null): boolean =>
  given !== null && matchesSecret(shared?.backends.get(given.id)?.secrets, given.secret);

export function invalidClient(reply: FastifyReply): ApiError {
  reply.header('www-authenticate', 'Basic realm="sessiond"');
  return new ApiError('INSUFFICIENT_PERMISSIONS_ERROR', {
    status: 401,
    detail: 'The client id or secret is missing or wrong.',
  });
}
