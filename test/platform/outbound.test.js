// The address rule is tested as a pure function. Requests go only to a server that this file starts.

import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { parseIssuer } from '#domain/federation/issuers.js';
import { parseKind } from '#domain/federation/providers/provider-settings.js';
import { parseSettings } from '#platform/config/settings.js';
import { isPublic, mayConnect } from '#platform/outbound/addresses.js';
import { attemptPost } from '#platform/outbound/deliveries.js';
import { allowedAddresses } from '#platform/outbound/destinations.js';
import { sendOutbound } from '#platform/outbound/request.js';
import { startEndpoint } from '../support/events.js';
import { startRoutes } from '../support/federation/stand-in.js';
import { eventually } from '../support/processes.js';

t.test('only globally routed addresses are public', async (t) => {
  const special = `0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.169.254 172.31.255.255 192.0.0.192 192.168.0.1
    198.18.0.1 203.0.113.1 224.0.0.1 255.255.255.255 168.63.129.16 :: ::1 ::ffff:10.0.0.1 ::ffff:7f00:1 ::10.0.0.1
    64:ff9b::a00:1 64:ff9b::169.254.169.254 64:ff9b:: 64:ff9b::1 64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1:: fd00:ec2::254
    fe80::1 fe80::1%eth0 ff02::1 example.com`;
  t.strictSame(special.split(/\s+/).filter(isPublic), []);
  const routed = [
    '9.255.255.255',
    '11.0.0.0',
    '100.128.0.0',
    '172.32.0.0',
    '2600::1',
    '64:ff9b::b00:1',
  ];
  t.strictSame(routed.filter(isPublic), routed);
});

t.test('OUTBOUND_ALLOW opens exactly the hosts and ranges that it lists', async (t) => {
  const { outboundAllow } = parseSettings({ OUTBOUND_ALLOW: 'SSO.internal, 10.1.0.0/16, fd00::5' });
  for (const [host, address, expected] of [
    ['sso.internal', '192.168.1.1', true],
    ['a.sso.internal', '192.168.1.1', false],
    ['other.internal', '10.1.255.1', true],
    ['other.internal', '10.2.0.1', false],
    ['fd00::5', 'fd00::5', true],
    ['fd00::6', 'fd00::6', false],
  ])
    t.equal(mayConnect(host, address, outboundAllow), expected, `${host} at ${address}`);
  for (const text of ['https://sso.internal', 'sso.internal:443', '*.internal', '10.0.0.0/0'])
    t.throws(() => parseSettings({ OUTBOUND_ALLOW: text }), /OUTBOUND_ALLOW must be/, text);
});

t.test(
  'an issuer may use plain http only on loopback, and a known one gets its own kind',
  async (t) => {
    for (const url of [
      'http://sso.example',
      'http://10.0.0.1',
      'http://127.0.0.1.example',
      'http://notlocalhost',
      'ftp://localhost',
    ])
      t.equal(parseIssuer(url), undefined, url);
    for (const url of [
      'https://sso.example/realms/a',
      'http://localhost:8080',
      'http://[::1]:8080',
    ])
      t.equal(parseIssuer(`${url}/`), url);
    t.equal(parseKind(undefined, 'https://accounts.google.com/'), 'google');
    t.throws(() => parseKind('oidc', 'https://login.microsoftonline.com/common/v2.0'), {
      detail: /kind microsoft/,
    });
  },
);

t.test('a request goes only to an allowed address, and is bounded', async (t) => {
  const { origin, requests } = await startRoutes(t, {
    '/echo': ({ form }, response) => response.end(String(form)),
    '/drip': (_request, response) => response.write('x'),
  });
  const named = origin.replace('127.0.0.1', 'sso.localhost');
  const send = (url, rules) =>
    sendOutbound(
      new URL(url),
      { method: 'POST', body: 'a=1' },
      { allowed: ['127.0.0.1'], timeoutMs: 5000, maxBytes: 3, ...rules },
    );

  for (const url of [origin, named])
    await t.rejects(
      send(`${url}/echo?key=secret`, { allowed: [] }),
      /\/echo: It is not at a public IP address/,
    );
  t.equal(requests.length, 0);
  for (const allowed of [['127.0.0.0/8'], ['sso.localhost']])
    t.equal(String((await send(`${named}/echo`, { allowed })).body), 'a=1');
  await t.rejects(send(`${origin}/echo`, { maxBytes: 2 }), /larger than/);
  await t.rejects(send(`${origin}/drip`, { timeoutMs: 200 }), /did not respond within 0.2 seconds/);
});

t.test('a delivery may use plain http only where OUTBOUND_ALLOW lists the address', async (t) => {
  // These hosts are IP addresses, so nothing is looked up or sent.
  const decide = (url, plainHttp) =>
    allowedAddresses(new URL(url), { allowed: ['10.1.0.0/16'], plainHttp }).then(
      () => 'allowed',
      ({ message }) => message,
    );
  t.equal(await decide('http://10.1.0.7', 'allowed'), 'allowed');
  t.match(await decide('http://10.1.0.7'), /must use https/);
  t.match(await decide('http://11.0.0.0', 'allowed'), /must use https/);
  t.match(await decide('http://10.2.0.7', 'allowed'), /not at a public IP address/);
  t.equal(await decide('https://11.0.0.0', 'allowed'), 'allowed');
});

t.test('a request is repeated if the server closes a connection as it is reused', async (t) => {
  const endpoint = await startEndpoint(t, (_request, response) =>
    endpoint.requests.length === 2 ? void response.destroy() : 204,
  );
  const rules = { allowed: ['127.0.0.1'], timeoutMs: 5000, maxBytes: 1, keepAlive: true };
  for (let sent = 0; sent < 2; sent++)
    t.equal((await sendOutbound(new URL(endpoint.url), {}, rules)).status, 204);
  t.strictSame([endpoint.requests.length, endpoint.connections], [3, 2]);
});

t.test('a delivery reuses a slow lookup for a while, and then tries again', async (t) => {
  const lookups = t.capture(dns, 'lookup', () =>
    sleep(50).then(() => Promise.reject(new Error('The name server timed out.'))),
  );
  syncBuiltinESMExports();
  const resolve = async (isQueued) => {
    const stop = isQueued ? new AbortController() : undefined;
    return (await attemptPost({ outboundAllow: [] }, 'https://slow.invalid', { stop })).error;
  };
  t.match([await resolve(true), await resolve(true)], [/timed out/, /timed out/]);
  t.equal(lookups.calls.length, 1);
  t.match([await resolve(false), await resolve(false)], [/timed out/, /timed out/]);
  t.equal(lookups.calls.length, 3, 'a request that someone waits for always gets a new lookup');
  await eventually(async () => (await resolve(true)) && lookups.calls.length === 4);
  lookups.restore();
  syncBuiltinESMExports();
});
