import { type Decision, forbidden, isTemporaryFailure, type Refusal } from './answers.js';
import type { GuardChecker } from './checker.js';
import { acceptsCookies } from './questions.js';
import { checkSsoCookies, type Choice } from './sso-cookies.js';

// Rejects cross-site requests, and redirects browsers to the login page. sessiond applies the same
// rules in src/http/browsers/proxied-requests.ts, and the tests of both read
// guards/conformance/browser-cases.json.

type HeaderSource =
  { get(name: string): string | null } | Record<string, string | string[] | undefined>;

/** The browser request that `verifyBrowser` checks. A fetch `Request` or a Node request works. */
export interface Visit {
  method?: string | undefined;
  /**
   * The URL that the browser requested. If it is only a path, the origin comes from
   * X-Forwarded-Proto and X-Forwarded-Host, or else from the connection and the Host header.
   */
  url?: string | URL | undefined;
  /** Express, Connect and Fastify can change `url`, and keep the original here. */
  originalUrl?: string | undefined;
  headers: HeaderSource;
  /** Node's HTTP/2 requests have this instead of a Host header. */
  authority?: string | undefined;
  /** Used only to detect whether the connection uses TLS. */
  socket?: object | null | undefined;
}

/**
 * The result of `verifyBrowser` when a browser loads a page without being logged in. Respond with
 * this status and `headers`, whose `location` is the URL of the login page.
 */
export interface Redirect extends Omit<Refusal, 'status'> {
  status: 302;
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
const MAX_LOGIN_URL_LENGTH = 3500;

const CROSS_SITE = forbidden('This request did not come from a page of the same origin.');

/** Reads a header by its lower-case name. Returns an empty string if the header is missing. */
function headerIn({ headers }: Visit, name: string): string {
  // A fetch `Headers` object throws on the name of an HTTP/2 pseudo-header.
  if (typeof headers.get === 'function')
    return name.startsWith(':') ? '' : (headers.get(name) ?? '');
  const fields = headers as Record<string, string | string[] | undefined>;
  const matchesName = (key: string): boolean =>
    key.length === name.length && key.toLowerCase() === name;
  const value = fields[name] ?? fields[Object.keys(fields).find(matchesName) ?? name] ?? '';
  return Array.isArray(value) ? value.join(name === 'cookie' ? '; ' : ', ') : value;
}

/** The URL that the browser requested, or null if it is not a valid HTTP or WebSocket URL. */
function urlOf(request: Visit): { origin: string; path: string } | null {
  const firstOf = (name: string): string => headerIn(request, name).split(',', 1)[0]?.trim() ?? '';
  const isPath = String(request.url).startsWith('/');
  const given = String(
    isPath && request.originalUrl?.startsWith('/') ? request.originalUrl : request.url,
  );
  const isTls = 'encrypted' in (request.socket ?? {});
  const scheme = firstOf('x-forwarded-proto') || (isTls ? 'https' : 'http');
  const host =
    firstOf('x-forwarded-host') || firstOf('host') || (request.authority ?? firstOf(':authority'));
  const whole = isPath ? `${scheme}://${host}` : given;
  const httpUrl = whole.replace(/^ws/i, 'http');
  if (!/^https?:/i.test(httpUrl) || !URL.canParse(httpUrl)) return null;
  const { origin, pathname, search } = new URL(httpUrl);
  // Remove lone surrogates, because `encodeURIComponent` throws on them.
  return { origin, path: isPath ? given.replace(/\p{Cs}/gu, '') : pathname + search };
}

const opensWebSocket = (request: Visit): boolean =>
  headerIn(request, 'sec-fetch-mode') === 'websocket' ||
  headerIn(request, 'sec-websocket-version') !== '' ||
  headerIn(request, 'sec-websocket-key') !== '' ||
  headerIn(request, 'upgrade').toLowerCase().includes('websocket');

function isCrossSiteWrite(request: Visit, hasSession: boolean): boolean {
  if (SAFE_METHODS.includes(String(request.method)) && !opensWebSocket(request)) return false;
  const [origin, site] = [headerIn(request, 'origin'), headerIn(request, 'sec-fetch-site')];
  if (site && site !== 'same-origin' && site !== 'none') return true;
  if (origin && origin !== 'null') {
    const ownOrigin = urlOf(request)?.origin;
    // If a proxy terminates TLS, the backend sees http while the browser used https. Accept the
    // https origin if Sec-Fetch-Site confirms that the request is not cross-origin.
    return origin !== ownOrigin && !(site && origin === ownOrigin?.replace('http:', 'https:'));
  }
  // A page with `Referrer-Policy: no-referrer` sends `Origin: null` even to its own origin, so
  // Sec-Fetch-Site decides. With neither header, a proxy may have dropped them, so a request that
  // has a session is rejected.
  return !site && (origin === 'null' || hasSession);
}

function isNavigation(request: Visit): boolean {
  const mode = headerIn(request, 'sec-fetch-mode');
  if (opensWebSocket(request)) return false;
  // When a service worker fetches a navigation with its own options, the mode is `same-origin`.
  if (mode && mode !== 'same-origin') return mode === 'navigate';
  return headerIn(request, 'accept').includes('text/html');
}

function withReturnUrl(loginUrl: string, request: Visit): string {
  const url = urlOf(request);
  if (!url) return loginUrl;
  const choices = [url.path, '/'].map(
    (path) => `${loginUrl}?return=${encodeURIComponent(url.origin + path)}`,
  );
  return choices.find(({ length }) => length <= MAX_LOGIN_URL_LENGTH) ?? loginUrl;
}

/**
 * A cookie's decision covers only the session and may come from the cache, so the origin and
 * navigation rules are applied here to every request.
 */
function decideRequest(request: Visit, decision: Decision): Decision {
  if (isTemporaryFailure(decision)) return decision;
  if (isCrossSiteWrite(request, decision.session !== undefined)) return CROSS_SITE;
  if (decision.status !== 401) return decision;
  const { location, ...headers } = decision.headers ?? {};
  if (!location || !isNavigation(request)) return { ...decision, headers };
  return { ...decision, status: 302, headers: { location: withReturnUrl(location, request) } };
}

/** Checks a request by its Authorization header if it has one, and otherwise by its SSO cookies. */
export function checkBrowserRequest(
  checker: GuardChecker,
  request: Visit,
  query: string,
  callerOf?: () => string,
): Promise<Choice> {
  const header = headerIn(request, 'authorization');
  // If no cookie can pass, a redirect to the login page would loop.
  if (header || !acceptsCookies(query)) {
    const question = { authorization: checker.headerFor(header), query };
    return checker.ask(question, callerOf).then(({ decision }) => ({ decision, question }));
  }
  return checkSsoCookies(checker, headerIn(request, 'cookie'), query, callerOf).then((choice) => ({
    ...choice,
    decision: decideRequest(request, choice.decision),
  }));
}
