import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { isDatabaseTrouble } from '#platform/db/faults.js';
import { codeOf, missingFields, Refusal, unavailable } from '#platform/errors.js';
import { levelOf } from './access-levels.js';
import { MAX_BODY_BYTES } from './bodies.js';
import { bearerChallenge } from './www-authenticate.js';

export const MAX_HEADER_BYTES = 64 * 1024;
export const REQUEST_TIMEOUT_SECONDS = 10;

export const JSON_TYPE = 'application/json; charset=utf-8';

export const noSuchEndpoint = (detail?: string): Refusal =>
  new Refusal('INVALID_ENDPOINT_ERROR', { detail });

/** What the caller is told of any error: ours, the framework's or the database's. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const code = codeOf(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return new Refusal('BODY_TOO_LARGE_ERROR', {
      detail: `A body is at most ${MAX_BODY_BYTES} bytes.`,
    });
  }
  if (code === 'FST_ERR_BAD_URL' || code === 'FST_ERR_MAX_PARAM_LENGTH')
    return noSuchEndpoint('The path is malformed.');
  // Fastify gives this status to a body that broke off, or whose type or length is malformed.
  if (error instanceof Error && 'statusCode' in error && Number(error.statusCode) < 500) {
    return missingFields([], 'The body, or its Content-Type or Content-Length, cannot be read.');
  }
  if (isDatabaseTrouble(error)) return unavailable('The database cannot be reached.');
  return new Refusal('INTERNAL_SERVER_ERROR');
}

/** Those that differ from one refusal to another, given the header whose token was judged. */
export function refusalHeaders(refusal: Refusal, authorization?: string): Record<string, string> {
  const { retryAfterSeconds } = refusal;
  const challenge = bearerChallenge(refusal, authorization);
  return {
    ...(retryAfterSeconds !== undefined && { 'retry-after': String(retryAfterSeconds) }),
    ...(challenge && { 'www-authenticate': challenge }),
  };
}

export function sendRefusal(
  reply: FastifyReply,
  refusal: Refusal,
  body = refusal.body(),
): FastifyReply {
  const { headers, routeOptions } = reply.request;
  // Such a route refuses a token for being live, not for being bad.
  const refusesLive = levelOf(routeOptions.config)?.session === 'refused';
  const added = refusalHeaders(refusal, refusesLive ? undefined : headers.authorization);
  // A route with a scheme of its own has named it already.
  if (reply.hasHeader('www-authenticate')) delete added['www-authenticate'];
  return reply
    .code(refusal.status)
    .headers(added)
    .type(JSON_TYPE)
    .header('cache-control', 'no-store')
    .send(JSON.stringify(body));
}

function parserRefusal(code: string): Refusal {
  if (code === 'HPE_HEADER_OVERFLOW') {
    const detail = `The headers are at most ${MAX_HEADER_BYTES} bytes in all.`;
    return new Refusal('BODY_TOO_LARGE_ERROR', { status: 431, detail });
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return missingFields(
      [],
      `The request did not arrive within ${REQUEST_TIMEOUT_SECONDS} seconds.`,
      408,
    );
  }
  return missingFields([], 'The request is not valid HTTP.');
}

/** Answers a request that never reached Fastify, and hangs up. */
export function refuseOnSocket(socket: Duplex, refusal: Refusal): void {
  const body = JSON.stringify(refusal.body());
  const head = [
    `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status] ?? ''}`,
    `Content-Type: ${JSON_TYPE}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    'Connection: close',
  ];
  if (socket.writable) socket.write(`${head.join('\r\n')}\r\n\r\n${body}`);
  socket.destroy();
}

export function handleParserError(error: Error, socket: Duplex): void {
  refuseOnSocket(socket, parserRefusal(codeOf(error)));
}
