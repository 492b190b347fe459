import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { createGuard } from 'sessiond-client';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient } from '#domain/clients/clients.js';
import { apiAt } from './client.js';
import { ROOT } from './databases.js';
import { spawnClean } from './processes.js';

let clientCount = 0;

/** A new client, as `createGuard` takes it. */
export async function addCredentials({ service }) {
  const client = await addClient(service, OPERATOR, `backend${++clientCount}`);
  return { clientId: client.client_id, clientSecret: client.client_secret };
}

/** A guard until the test ends, with the messages that it has `reported`. */
export function startGuard(t, options) {
  const reported = [];
  const guard = createGuard({ onError: ({ message }) => reported.push(message), ...options });
  t.teardown(() => guard.close());
  return Object.assign(guard, { reported });
}

/**
 * A load balancer that takes `targets` in turn, and notes each call in `calls`. A reply passes through
 * `onReply`, which may hold it back or give another `{ status, text }`.
 */
export async function startBalancer(t, targets) {
  const balancer = { targets, calls: [], onReply: (reply) => reply };
  const agent = new Agent({ keepAlive: true });
  let turn = 0;
  const server = createServer({ keepAliveTimeout: 0 }, async (incoming, outgoing) => {
    try {
      const { method, url, headers } = incoming;
      const body = await text(incoming);
      if (balancer.calls.push({ url, body }) > 2000) balancer.calls.shift();
      const target = balancer.targets[turn++ % balancer.targets.length];
      const sent = request(target + url, { method, headers, agent }).end(body);
      const [response] = await once(sent, 'response');
      const reply = await balancer.onReply({
        status: response.statusCode,
        text: await text(response),
      });
      outgoing.writeHead(reply.status, reply.headers).end(reply.text);
    } catch {
      outgoing.writeHead(502).end();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => (agent.destroy(), server.close().closeAllConnections()));

  /** Holds the next reply back. Once there is one, gives the function that lets it go. */
  balancer.holdReply = () =>
    new Promise((onHeld) => {
      balancer.onReply = (reply) => {
        balancer.onReply = (later) => later;
        return new Promise((resolve) => onHeld(() => resolve(reply)));
      };
    });
  return Object.assign(balancer, { url: `http://127.0.0.1:${server.address().port}` });
}

/** The questions in the calls since this was last asked. */
export const takeQuestions = ({ calls }) =>
  calls.splice(0).flatMap(({ body }) => JSON.parse(body).questions);

/** A process with a guard of these options, which answers as /api/verify does. */
export async function startBackend(t, options) {
  const script = join(ROOT, 'test/support/backend.js');
  const env = { GUARD: JSON.stringify(options) };
  const child = spawnClean(process.execPath, [script], {
    env,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  t.teardown(() => child.kill('SIGKILL'));
  const [port] = await once(child.stdout, 'data');
  return { child, ...apiAt(`http://127.0.0.1:${Number(port)}`) };
}
