// What webhooks and back-channel logouts share: one attempt to POST, and when to try again.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../config/settings.js';
import { missingFields } from '../errors.js';
import { backoffSeconds, type Claim } from '../queues/claims.js';
import { ForbiddenDestination } from './destinations.js';
import {
  OutboundError,
  type OutboundRequest,
  type OutboundRules,
  requireCallable,
  sendOutbound,
} from './request.js';

/** How many requests one instance sends to one endpoint at a time. */
export const CONCURRENCY = 20;

export const RETRY_FOR_SECONDS = 3 * 86_400;

/** A success after this long without one means that the endpoint may have been down. */
export const OUTAGE_SECONDS = 60;

const BACKOFF = { firstSeconds: 5, factor: 3, longestSeconds: 3600 };

/** No response, or one that says that the server is down or overloaded. */
const UNAVAILABLE = [null, 429, 502, 503, 504];

const UNAVAILABLE_PAUSE_MS = 1000;

const MAX_URL_LENGTH = 2000;
const MAX_ERROR_LENGTH = 300;

const rulesOf = ({ outboundAllow }: Settings): OutboundRules => ({
  allowed: outboundAllow,
  plainHttp: 'allowed',
  // Shorter than a claim, which therefore never has to be renewed.
  timeoutMs: 15_000,
  maxBytes: 64 * 1024,
  ignoresBody: true,
  keepAlive: true,
});

export const ENDPOINT_URL_RULE = `an http or https URL of at most ${MAX_URL_LENGTH} ASCII characters, with no user name, password or fragment`;

export const isEndpointUrl = (text: string): boolean =>
  text.length <= MAX_URL_LENGTH &&
  /^[!-~]+$/.test(text) &&
  /^https?:\/\/[^/?#@\\]+([/?][^#]*)?$/.test(text) &&
  URL.canParse(text);

/**
 * Rejects a URL that could never be called, as an invalid `field`. A host that does not resolve is
 * accepted, because it may not have been deployed yet, and every attempt checks it again.
 */
export async function requireAllowedEndpoint(
  settings: Settings,
  field: string,
  url: string,
): Promise<void> {
  await requireCallable(new URL(url), { ...rulesOf(settings), timeoutMs: 2000 }).catch(
    (error: unknown) => {
      if (error instanceof OutboundError && error.cause instanceof ForbiddenDestination)
        throw missingFields([field], error.message);
    },
  );
}

export interface Attempt {
  /** Null if there was no response. */
  status: number | null;
  /** Null if the endpoint accepted the request. It has neither the URL nor the response's body. */
  error: string | null;
  retryAfterSeconds?: number;
}

function parseRetryAfter(header = ''): number {
  return (/^\d+$/.test(header) ? Number(header) : (Date.parse(header) - Date.now()) / 1000) || 0;
}

/** A queue's worker gives `stop`. A request without it is one that someone waits for, such as a test. */
export async function attemptPost(
  settings: Settings,
  url: string,
  request: Omit<OutboundRequest, 'method'>,
): Promise<Attempt> {
  try {
    const post = { ...request, method: 'POST' };
    const rules = { ...rulesOf(settings), isBackground: request.stop !== undefined };
    const { status, headers } = await sendOutbound(new URL(url), post, rules);
    if (status >= 200 && status < 300) return { status, error: null };
    const advice = status >= 300 && status < 400 ? ' Redirects are not followed.' : '';
    const retryAfterSeconds = parseRetryAfter(headers['retry-after']);
    return { status, error: `It responded with ${status}.${advice}`, retryAfterSeconds };
  } catch (error) {
    if (!(error instanceof OutboundError)) throw error;
    // A TLS error can quote the names in the endpoint's certificate, which may hold anything.
    return { status: null, error: error.reason.replace(/[^ -~]/g, '?').slice(0, MAX_ERROR_LENGTH) };
  }
}

/** The jitter spreads out the retries of requests that failed together. */
export function retryDelaySeconds(claim: Claim, { retryAfterSeconds = 0 }: Attempt): number {
  const delay = backoffSeconds(BACKOFF, claim) * (0.9 + 0.2 * Math.random());
  return Math.max(delay, Math.min(retryAfterSeconds, BACKOFF.longestSeconds));
}

/**
 * Returns a function to await after each attempt on one endpoint. Once the endpoint has been unavailable
 * many times in a row, it holds each attempt's slot for a second, which slows the retries down.
 */
export function createPacer(): (attempt: Attempt) => Promise<void> {
  let inARow = 0;
  return async ({ status }) => {
    inARow = UNAVAILABLE.includes(status) ? inARow + 1 : 0;
    if (inARow > CONCURRENCY) await sleep(UNAVAILABLE_PAUSE_MS);
  };
}
