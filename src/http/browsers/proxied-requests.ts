import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

// Inspects the request that a browser sent to a web app, using the headers that the app's proxy
// forwards to /api/verify. The guards apply the same rules, and the tests of both read
// guards/conformance/browser-cases.json.

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

// nginx accepts only 4 KB of headers in the response to a check.
const MAX_LOGIN_URL_LENGTH = 3500;

/** Each proxy may append a value. The first value is from the proxy nearest the browser. */
const firstOf = (header: string | string[] = ''): string =>
  String(header).split(',', 1)[0]?.trim() ?? '';

function appOrigin(headers: IncomingHttpHeaders): string | null {
  // For a WebSocket, Traefik sends `ws` or `wss`.
  const scheme = firstOf(headers['x-forwarded-proto']).toLowerCase().replace(/^ws/, 'http');
  const url = `${scheme}://${firstOf(headers['x-forwarded-host'])}`;
  return /^https?$/.test(scheme) && URL.canParse(url) ? new URL(url).origin : null;
}

const opensWebSocket = (headers: IncomingHttpHeaders): boolean =>
  headers['sec-fetch-mode'] === 'websocket' ||
  Boolean(headers['sec-websocket-version']) ||
  Boolean(headers['sec-websocket-key']) ||
  (headers.upgrade?.toLowerCase().includes('websocket') ?? false);

function mayWrite({ method = '', headers }: IncomingMessage): boolean {
  const forwarded = headers['x-forwarded-method'];
  // Without X-Forwarded-Method, the proxy may have turned a POST into a GET. An Origin header is
  // then the only sign of a write.
  if (!forwarded && headers.origin) return true;
  // Check both methods: a proxy that keeps the original method may also forward an
  // X-Forwarded-Method header that the caller forged.
  const methods = [method, String(forwarded || method)];
  return methods.some((each) => !SAFE_METHODS.includes(each)) || opensWebSocket(headers);
}

/**
 * Whether the request may be a write and comes from another origin. A write with neither Origin nor
 * Sec-Fetch-Site also counts if it has a session, because the proxy may have dropped those headers.
 */
export function isCrossSiteWrite(request: IncomingMessage, hasSession: boolean): boolean {
  if (!mayWrite(request)) return false;
  const { origin, 'sec-fetch-site': site } = request.headers;
  if (site && site !== 'same-origin' && site !== 'none') return true;
  if (origin && origin !== 'null') {
    const ownOrigin = appOrigin(request.headers);
    // If TLS is terminated before the proxy, the proxy reports http while the browser used https.
    // Accept the https origin if Sec-Fetch-Site confirms that the request is not cross-origin.
    return origin !== ownOrigin && !(site && origin === ownOrigin?.replace('http:', 'https:'));
  }
  // A page with `Referrer-Policy: no-referrer` sends `Origin: null` even to its own origin, so
  // Sec-Fetch-Site decides.
  return !site && (origin === 'null' || hasSession);
}

/**
 * Whether the browser is loading a page. Sec-Fetch-Mode usually decides, but Accept is needed in
 * two cases: browsers send no Sec-Fetch headers over plain HTTP, and the mode is `same-origin` when
 * a service worker fetches a navigation with its own options.
 */
export function isNavigation({ headers }: IncomingMessage): boolean {
  const mode = headers['sec-fetch-mode'];
  if (opensWebSocket(headers)) return false;
  if (mode && mode !== 'same-origin') return mode === 'navigate';
  return headers.accept?.includes('text/html') ?? false;
}

/**
 * Adds the requested URL as `return`. It is not validated here, because the login page does that.
 */
export function withReturnUrl(loginUrl: string, { headers }: IncomingMessage): string {
  const origin = appOrigin(headers);
  if (!origin) return loginUrl;
  const uri = String(headers['x-forwarded-uri']);
  const returningTo = (path: string): string =>
    `${loginUrl}?return=${encodeURIComponent(origin + path)}`;
  const choices = [returningTo(uri.startsWith('/') ? uri : '/'), returningTo('/')];
  return choices.find(({ length }) => length <= MAX_LOGIN_URL_LENGTH) ?? loginUrl;
}
