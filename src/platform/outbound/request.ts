// Every request to a URL that staff or a client supplied goes through `sendOutbound`.

import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { codeOf, describeError } from '../errors.js';
import { VERSION } from '../package.js';
import { allowedAddresses, type DestinationRules } from './destinations.js';

export interface OutboundRules extends DestinationRules {
  timeoutMs: number;
  maxBytes: number;
  /** Only the status matters, so a body that is too long or never ends is not an error. */
  ignoresBody?: boolean;
  /** Reuses connections. Set it only if the request may safely be sent twice. */
  keepAlive?: boolean;
}

export interface OutboundRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  /** Aborts the request early. */
  stop?: AbortController;
}

export interface OutboundResponse {
  status: number;
  headers: IncomingMessage['headers'];
  body: Buffer;
}

/** The message names the URL without its query, which may hold a secret. `reason` has no URL. */
export class OutboundError extends Error {
  constructor(
    url: URL,
    readonly reason: string,
    cause: unknown,
  ) {
    super(`Cannot call ${url.origin}${url.pathname}: ${reason}`, { cause });
  }
}

// Shorter than the time after which common servers close an idle connection.
const KEEP_ALIVE = { keepAlive: true, timeout: 1500 };

const PLAIN = { request: http.request, agent: new http.Agent(KEEP_ALIVE) };
const TLS = { request: https.request, agent: new https.Agent(KEEP_ALIVE) };

const rejectOnAbort = async (signal: AbortSignal): Promise<never> => {
  await once(signal, 'abort');
  throw signal.reason;
};

/** Finds the addresses that may be called and passes them to `work`, all within the time limit. */
async function withAddresses<Result>(
  url: URL,
  rules: OutboundRules,
  stop: AbortController,
  work: (addresses: LookupAddress[]) => Promise<Result>,
): Promise<Result> {
  const { timeoutMs } = rules;
  const { signal } = stop;
  const timer = setTimeout(
    () => stop.abort(new Error(`It did not respond within ${timeoutMs / 1000} seconds.`)),
    timeoutMs,
  );
  try {
    return await work(await Promise.race([allowedAddresses(url, rules), rejectOnAbort(signal)]));
  } catch (cause) {
    throw new OutboundError(url, describeError(signal.aborted ? signal.reason : cause), cause);
  } finally {
    clearTimeout(timer);
  }
}

/** Throws if `sendOutbound` would refuse the URL. It sends nothing. */
export const requireCallable = (url: URL, rules: OutboundRules): Promise<void> =>
  withAddresses(url, rules, new AbortController(), () => Promise.resolve());

async function readBody(response: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((length += chunk.length) > maxBytes)
      throw new Error(`Its response is larger than ${maxBytes / 1024} KiB.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function send(
  url: URL,
  options: http.RequestOptions,
  body: string | undefined,
  keepAlive: boolean,
): Promise<IncomingMessage> {
  const { request, agent } = url.protocol === 'https:' ? TLS : PLAIN;
  const sent = request(url, { ...options, agent: keepAlive && agent });
  // An error after the headers have arrived also fails `readBody`.
  sent.on('error', () => undefined).end(body);
  try {
    const [response] = (await once(sent, 'response', options)) as [IncomingMessage];
    return response;
  } catch (error) {
    // The server may have closed the connection just as it was reused.
    if (sent.reusedSocket && codeOf(error) === 'ECONNRESET') return send(url, options, body, false);
    throw error;
  }
}

/**
 * Resolves the host once and connects only to the addresses that passed the check, so a DNS answer
 * that changes cannot redirect the request. It follows no redirect.
 */
export function sendOutbound(
  url: URL,
  { method = 'GET', headers, body, stop = new AbortController() }: OutboundRequest,
  rules: OutboundRules,
): Promise<OutboundResponse> {
  return withAddresses(url, rules, stop, async (addresses) => {
    const options: http.RequestOptions = {
      method,
      headers: { ...headers, 'user-agent': `sessiond/${VERSION}` },
      signal: stop.signal,
      lookup(_host, { all }, done) {
        if (all) done(null, addresses);
        else done(null, addresses[0]?.address ?? '', addresses[0]?.family);
      },
    };
    const response = await send(url, options, body, rules.keepAlive ?? false);
    const received = await readBody(response, rules.maxBytes).catch((error: unknown) => {
      if (rules.ignoresBody) return Buffer.alloc(0);
      throw error;
    });
    return { status: response.statusCode ?? 0, headers: response.headers, body: received };
  });
}
