import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { OPERATOR } from '#domain/actors/actor.js';
import { addWebhook } from '#domain/events/webhooks/webhooks.js';
import { must } from './client.js';
import { eventually } from './processes.js';

/**
 * Starts a loopback server for webhooks or back-channel logouts. `respond(request, response)` returns
 * a status, or nothing if it has used `response` itself or wants to hang. A test may replace it.
 * `requests` has every request so far, as `{ headers, body, at, status }`.
 */
export async function startEndpoint(t, respond = () => 204) {
  const endpoint = { requests: [], respond, connections: 0 };
  const server = createServer(async (incoming, response) => {
    const body = await text(incoming).catch(() => null);
    if (body === null) return;
    const request = { headers: incoming.headers, body, at: Date.now() };
    endpoint.requests.push(request);
    request.status = await endpoint.respond(request, response);
    if (request.status) response.writeHead(request.status).end();
  }).on('connection', () => endpoint.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => server.close().closeAllConnections();
  t.teardown(stop);
  return Object.assign(endpoint, { url: `http://127.0.0.1:${server.address().port}/hook`, stop });
}

/** Returns the request's event, or throws if the `standardwebhooks` package rejects its signature. */
export const verified = (secret, { body, headers }) => new Webhook(secret).verify(body, headers);

/**
 * Adds methods to an endpoint whose webhook has this id and secret. `accepted()` returns the events
 * that it responded to with a 2xx, after verifying every request. `until(count)` waits for that many.
 */
export function asReceiver(endpoint, { id, secret }) {
  const accepted = () =>
    endpoint.requests
      .map((request) => ({ event: verified(endpoint.secret, request), status: request.status }))
      .filter(({ status }) => status < 300)
      .map(({ event }) => event);
  const isAccepted = ({ status }) => status < 300;
  async function until(count, seconds) {
    await eventually(() => endpoint.requests.filter(isAccepted).length >= count, seconds);
    return accepted().sort((a, b) => a.data.sequence - b.data.sequence);
  }
  return Object.assign(endpoint, { id, secret, accepted, until });
}

/** Starts an endpoint, and adds a webhook for it until the test ends. It needs OUTBOUND_ALLOW. */
export async function addReceiver(t, { service, sql }, { events, respond } = {}) {
  const endpoint = await startEndpoint(t, respond);
  const webhook = await addWebhook(service, OPERATOR, { url: endpoint.url, events });
  t.teardown(() => sql('DELETE FROM webhooks WHERE id = $1', [webhook.id]));
  return asReceiver(endpoint, webhook);
}

/** Follows the feed to its end. Returns `{ items, next }`. */
export async function readFeed({ call }, { token }, after) {
  for (const items = []; ;) {
    const query = after === undefined ? '' : `&after=${after}`;
    const page = must(await call(`GET /api/events?limit=500${query}`, { token }));
    if (page.items.length === 0) return { items, next: page.next };
    items.push(...page.items);
    after = page.next;
  }
}

/** Writes `count` audit log entries in one statement, as an import does. */
export const addEntries = ({ sql }, count, action = 'user.unlocked', age = '0 days') =>
  sql(
    `INSERT INTO audit_events (at, action, details)
     SELECT now() AT TIME ZONE 'UTC' - $3::interval, $2, json_build_object('n', n)
     FROM generate_series(1, $1) AS n`,
    [count, action, age],
  );
