import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { hash } from '@node-rs/argon2';
import { ARGON2_COST } from '../dist/src/domain/accounts/passwords.js';
import { PASSWORD, times } from '../test/support/client.js';

/** Logs out `perSecond` tokens a second, evenly, for as long as `measure` takes. */
export async function whileRevoking(origin, tokens, perSecond, measure) {
  const agent = new Agent({ keepAlive: true });
  const logOut = (authorization) =>
    new Promise((resolve) => {
      request(`${origin}/api/users/me/sessions/me`, {
        method: 'DELETE',
        agent,
        headers: { authorization },
      })
        .on('response', (response) => resolve(response.resume().statusCode))
        .on('error', ({ code }) => resolve(code))
        .end();
    });

  let isOver = false;
  const measured = measure().finally(() => (isOver = true));
  measured.catch(() => {});
  const sent = [];
  for (const start = performance.now(); !isOver;) {
    sent.push(logOut(tokens[sent.length]));
    await sleep(Math.max(0, start + (sent.length * 1000) / perSecond - performance.now()));
  }
  const failure = (await Promise.all(sent)).find((status) => status !== 200);
  agent.destroy();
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
