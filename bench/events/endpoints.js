// The loopback endpoints that the benchmark's webhooks call.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { sessiondJson } from '../../test/support/processes.js';

export const ALLOW_LOOPBACK = { OUTBOUND_ALLOW: '127.0.0.1' };

export const addWebhook = (env, { url }) => sessiondJson(['webhook', 'add', url], env);

const urlOf = (port) => `http://127.0.0.1:${port}/hook`;

/** Accepts connections and never responds. `disconnect()` ends the requests that are waiting. */
export async function startHanging(run) {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.resume().on('error', () => {}));
    socket.on('close', () => sockets.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const disconnect = () => sockets.forEach((socket) => socket.destroy());
  run.teardown(() => (server.close(), disconnect()));
  const { port } = server.address();
  return { port, url: urlOf(port), disconnect };
}

/**
 * Refuses connections. It is the local port of an open connection, because another program could
 * start listening on a port that was merely closed.
 */
export async function startRefusing(run) {
  const { port } = await startHanging(run);
  const socket = connect({ port, host: '127.0.0.1', localAddress: '127.0.0.1' });
  await once(socket, 'connect');
  return { url: urlOf(socket.on('error', () => {}).localPort) };
}
