import type { IncomingMessage } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Settings } from '#platform/config/settings.js';
import type { ApiError } from '#platform/errors.js';
import { sendError } from '../errors/responses.js';
import { sendErrorPage } from './error-page.js';
import { isCrossSiteWrite, isNavigation, withReturnUrl } from './proxied-requests.js';

export const loginUrlOf = ({ publicUrl }: Settings): string => `${publicUrl}/login`;

/** Without `switch`, the login page would send a logged-in user straight back to the app. */
function switchUrlOf(settings: Settings, request: IncomingMessage): string {
  const url = new URL(withReturnUrl(loginUrlOf(settings), request));
  url.searchParams.set('switch', 'true');
  return url.href;
}

/**
 * Sends the error for a check with `browser=true`. A navigation gets a redirect to the login page
 * if it has no session, and otherwise an error page. Redirecting a logged-in user would loop,
 * because the login page would send them straight back.
 */
export function sendProxiedError(reply: FastifyReply, error: ApiError): FastifyReply {
  const { raw, requirements, server } = reply.request;
  const { settings } = server.service;
  if (!isNavigation(raw)) return sendError(reply, error);

  if (error.code === 'INVALID_SESSION_ERROR') {
    reply.header('location', withReturnUrl(loginUrlOf(settings), raw));
    if (requirements.redirect === false) return sendError(reply, error);
    return reply.code(302).header('cache-control', 'no-store').send(error.body());
  }
  if (settings.pages === 'off') return sendError(reply, error);
  const isAboutAccount = [401, 403].includes(error.status) && !isCrossSiteWrite(raw, true);
  return sendErrorPage(reply, error, isAboutAccount ? switchUrlOf(settings, raw) : undefined);
}
