import type { FastifyRequest } from 'fastify';
import type { LiveSession } from '#domain/checks/types.js';
import { Refusal } from '#platform/errors.js';

const BEARER = /^bearer\s+/i;

export function sessionOf({ session }: Pick<FastifyRequest, 'session'>): LiveSession {
  if (!session) throw new Refusal('INVALID_SESSION_ERROR');
  return session;
}

/** A token comes bare or after `Bearer`. */
export const tokenIn = (authorization: string | undefined): string | null =>
  authorization?.replace(BEARER, '') ?? null;
