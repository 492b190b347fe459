import type { FastifyReply } from 'fastify';
import type { Settings } from '#platform/config/settings.js';
import type { Refusal } from '#platform/errors.js';
import { refusalHeaders, sendRefusal } from '../refusals.js';
import { REFUSAL_PAGE_POLICY, refusalPage } from './refusal-page.js';
import { isNavigation, withReturn } from './visits.js';

export const loginUrlOf = ({ publicUrl }: Settings): string => `${publicUrl}/login`;

/** Only a visitor with no session is sent to log in. Anyone else would be sent straight back. */
export function refuseVisit(reply: FastifyReply, refusal: Refusal): FastifyReply {
  const { raw, demand, session, server } = reply.request;
  const { settings } = server.service;
  if (!isNavigation(raw)) return sendRefusal(reply, refusal);

  if (refusal.code === 'INVALID_SESSION_ERROR') {
    reply.header('location', withReturn(loginUrlOf(settings), raw));
    if (demand.redirect === false) return sendRefusal(reply, refusal);
    return reply.code(302).header('cache-control', 'no-store').send(refusal.body());
  }
  if (settings.pages === 'off') return sendRefusal(reply, refusal);
  return reply
    .code(refusal.status)
    .headers({
      ...refusalHeaders(refusal),
      'cache-control': 'no-store',
      'content-security-policy': REFUSAL_PAGE_POLICY,
    })
    .type('text/html; charset=utf-8')
    .send(refusalPage(settings, refusal, session?.username));
}
