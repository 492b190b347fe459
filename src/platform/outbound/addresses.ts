// Decides which IP addresses sessiond may connect to, when staff or a client supplied the URL.

import { BlockList, isIP } from 'node:net';

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Returns a test for IP addresses and CIDR ranges. An IPv4 range also covers its mapped form. */
function rangeTest(ranges: string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = '', prefix] = range.split('/');
    if (prefix) list.addSubnet(address, Number(prefix), familyOf(address));
    else list.addAddress(address, familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

export const isLoopback = rangeTest(['127.0.0.0/8', '::1']);

// From IANA's special-purpose address registries, with multicast added.
const isSpecial = rangeTest([
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16'],
  ...['172.16.0.0/12', '192.0.0.0/24', '192.0.2.0/24', '192.88.99.0/24', '192.168.0.0/16'],
  ...['198.18.0.0/15', '198.51.100.0/24', '203.0.113.0/24', '224.0.0.0/3'],
  ...['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'],
  // Azure's platform services, which are private although the address is not.
  '168.63.129.16',
]);

const isGlobalUnicast = rangeTest(['2000::/3']);

const isNat64 = rangeTest(['64:ff9b::/96']);

/** The IPv4 address in the last 32 bits of an IPv6 address. */
function embeddedIpv4(address: string): string {
  const groups = new URL(`http://[${address}]`).hostname.slice(1, -1).split(':').slice(-2);
  const values = groups.map((group) => parseInt(group || '0', 16));
  return values.flatMap((value) => [value >> 8, value & 255]).join('.');
}

export function isPublic(address: string): boolean {
  if (isIP(address) === 4) return !isSpecial(address);
  if (isIP(address) !== 6 || address.includes('%')) return false;
  // On an IPv6-only network, a gateway forwards these to the IPv4 address inside them.
  if (isNat64(address)) return isPublic(embeddedIpv4(address));
  return isGlobalUnicast(address) && !isSpecial(address);
}

/** `allowed` has host names, IP addresses and CIDR ranges, as OUTBOUND_ALLOW does. */
export function isListed(host: string, address: string, allowed: string[]): boolean {
  const ranges = allowed.filter((entry) => isIP(entry.replace(/\/.*/, '')));
  return allowed.includes(host) || rangeTest(ranges)(address);
}

export const mayConnect = (host: string, address: string, allowed: string[]): boolean =>
  isPublic(address) || isListed(host, address, allowed);

/** A URL's host, without the brackets of an IPv6 address. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

export function isLoopbackUrl(url: URL): boolean {
  const host = hostOf(url);
  return isIP(host) ? isLoopback(host) : /(^|\.)localhost$/.test(host);
}
