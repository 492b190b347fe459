// Resolves a URL's host, and decides which of its IP addresses may be called.

import type { LookupAddress } from 'node:dns';
import { lookup, resolve4, resolve6 } from 'node:dns/promises';
import { isIP } from 'node:net';
import { hostOf, isListed, isLoopback, isLoopbackUrl, mayConnect } from './addresses.js';

export interface DestinationRules {
  /** The hosts and ranges that may be called although they are not public. */
  allowed: string[];
  /** The setting that `allowed` comes from, for error messages. The default is OUTBOUND_ALLOW. */
  allowedBy?: string;
  /** Where plain http may be used: on loopback, which is the default, or at any allowed host. */
  plainHttp?: 'loopback' | 'allowed';
  /** For requests that no user waits for, because even a failed lookup is then reused for a while. */
  isBackground?: boolean;
  /** Anyone may have chosen the host, and may run name servers that never answer. */
  isUntrusted?: boolean;
}

/** The rules forbid the URL, as opposed to its host being unreachable. */
export class ForbiddenDestination extends Error {}

const MAX_REUSE_MS = 30_000;

/** A lookup holds one of Node's few threads, so requests to the same host share one. */
const lookups = new Map<string, Promise<LookupAddress[]>>();

/** Asks the name servers directly. Unlike `lookup`, this holds no thread, and ignores the hosts file. */
async function resolveWithoutThread(host: string): Promise<LookupAddress[]> {
  const answers = await Promise.allSettled([resolve4(host), resolve6(host)]);
  const addresses = answers.flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
  if (addresses.length === 0) throw new Error('Its host name cannot be resolved.');
  return addresses.map((address) => ({ address, family: isIP(address) }));
}

function resolve(
  url: URL,
  { isBackground = false, isUntrusted }: DestinationRules,
): Promise<LookupAddress[]> {
  const host = hostOf(url);
  if (isIP(host)) return Promise.resolve([{ address: host, family: isIP(host) }]);
  if (isUntrusted && !isLoopbackUrl(url)) return resolveWithoutThread(host);
  // Browsers treat every name under localhost as loopback (RFC 6761), but not every resolver does.
  const name = isLoopbackUrl(url) ? 'localhost' : host;
  const [key, startedAt] = [`${name} ${String(isBackground)}`, performance.now()];
  const forget = (): void => void lookups.delete(key);
  // Reusing a result for three times as long as it took keeps dead name servers from holding every thread.
  const forgetLater = (): void =>
    void setTimeout(forget, Math.min(3 * (performance.now() - startedAt), MAX_REUSE_MS)).unref();
  const pending =
    lookups.get(key) ?? lookup(name, { all: true }).finally(isBackground ? forgetLater : forget);
  lookups.set(key, pending);
  return pending;
}

/** The URL's addresses that may be called. Throws if there are none. */
export async function allowedAddresses(
  url: URL,
  rules: DestinationRules,
): Promise<LookupAddress[]> {
  const { allowed, allowedBy = 'OUTBOUND_ALLOW', plainHttp = 'loopback' } = rules;
  const host = hostOf(url);
  const isTls = url.protocol === 'https:';
  const mayBePlain = isLoopbackUrl(url) || (plainHttp === 'allowed' && allowed.length > 0);
  const needsTls = (): Error =>
    new ForbiddenDestination(
      `It must use https. Plain http is allowed only ${plainHttp === 'loopback' ? 'on loopback' : 'for the hosts in OUTBOUND_ALLOW'}.`,
    );
  if (!isTls && !(url.protocol === 'http:' && mayBePlain)) throw needsTls();

  const reachable = (await resolve(url, rules)).filter(({ address }) =>
    mayConnect(host, address, allowed),
  );
  if (reachable.length === 0) {
    throw new ForbiddenDestination(
      `It is not at a public IP address. To allow it, add ${host} to ${allowedBy}, and restart any running server.`,
    );
  }
  const usable = reachable.filter(
    ({ address }) =>
      isTls || (plainHttp === 'loopback' ? isLoopback(address) : isListed(host, address, allowed)),
  );
  if (usable.length === 0) throw needsTls();
  return usable;
}
