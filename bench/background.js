import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { hash } from '@node-rs/argon2';
import { ARGON2_COST } from '../dist/src/domain/accounts/passwords.js';
import { PASSWORD, times } from '../test/support/client.js';
import { rawRequest } from '../test/support/sockets.js';

/** Logs out over bare sockets, since Node's HTTP client would take a tenth of a core from the measure. */
function createLogouts(origin) {
  const { hostname, port } = new URL(origin);
  const idle = [];
  const logOut = (token) =>
    new Promise((resolve) => {
      const socket = idle.pop() ?? connect(port, hostname).on('error', () => {});
      const onClose = () => resolve('a closed connection');
      socket.once('close', onClose).once('data', (answer) => {
        idle.push(socket.off('close', onClose));
        resolve(answer.toString('latin1', 0, 'HTTP/1.1 200'.length));
      });
      socket.write(rawRequest('DELETE /api/users/me/sessions/me', { token }));
    });
  return { logOut, close: () => idle.forEach((socket) => socket.destroy()) };
}

/** Logs out `perSecond` tokens a second, evenly, for as long as `measure` takes. */
export async function whileRevoking(origin, tokens, perSecond, measure) {
  const { logOut, close } = createLogouts(origin);
  let isOver = false;
  const measured = measure().finally(() => (isOver = true));
  measured.catch(() => {});
  const sent = [];
  for (const start = performance.now(); !isOver;) {
    sent.push(logOut(tokens[sent.length]));
    await sleep(Math.max(0, start + (sent.length * 1000) / perSecond - performance.now()));
  }
  const failure = (await Promise.all(sent)).find((status) => status !== 'HTTP/1.1 200');
  close();
  if (failure) throw new Error(`A revocation failed: ${failure}`);
  return measured;
}

/** Hashes a second at sessiond's cost, on all of Node's pool threads. */
export async function rawArgon2(seconds) {
  const [start, cpuBefore] = [performance.now(), process.cpuUsage()];
  let count = 0;
  await times(4, async () => {
    for (; performance.now() - start < seconds * 1000; count++) await hash(PASSWORD, ARGON2_COST);
  });
  const { user, system } = process.cpuUsage(cpuBefore);
  return { rate: (count * 1000) / (performance.now() - start), cpuUs: (user + system) / count };
}
