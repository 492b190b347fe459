// Revocations and the loss of an instance, while the backends are busy.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { inTurn, must, times } from '../../../test/support/client.js';
import { keepBusy } from '../../../test/support/load.js';
import { scaled } from '../../../test/support/scale.js';

const REVOCATIONS = scaled({ ci: 100, release: 10_000 });

// Each revocation waits 55 ms, so several run at once.
const WORKERS = 6;

// Long enough to leave processor time for the rest of a case, and short enough to keep leases renewed.
const LOAD_PAUSE_MS = 10;

// Longer than the five seconds after which a guard tries to go back to the first instance.
const RECOVERY_MS = 6000;

function countsOf(results) {
  const counts = {};
  for (const each of results) counts[each] = (counts[each] ?? 0) + 1;
  return counts;
}

/** Sends each backend the tokens that `nextToken` returns. The results are like "go 200". */
const startLoad = (backends, nextToken) =>
  keepBusy(backends.length * 2, async (worker) => {
    const { name, check } = backends[worker % backends.length];
    const status = await check(await nextToken());
    return sleep(LOAD_PAUSE_MS, `${name} ${status}`);
  });

export default {
  async 'real: no answer is stale after a revocation'({ api, instances, backends, addAdmin }) {
    // One for each worker, because a staff user can make only one change at a time.
    const admins = await inTurn(WORKERS, addAdmin);
    const underTest = [...admins];
    let turn = 0;
    // The load keeps each lease valid, and often has a call in progress when a change commits.
    const load = startLoad(backends, () => underTest[turn++ % WORKERS].token);
    // Several requests at once, so that they can reach different processes of one backend.
    const checkAll = ({ token }) =>
      times(backends.length * 3, (n) => backends[n % backends.length].check(token));

    const wrong = [];
    function expect(statuses, wanted, when) {
      for (const [n, status] of statuses.entries())
        if (status !== wanted)
          wrong.push(`${backends[n % backends.length].name} ${status} ${when}`);
    }
    let rounds = 0;
    await times(WORKERS, async (worker) => {
      while (rounds++ < REVOCATIONS) {
        const [isBan, { call }] = [rounds % 5 === 0, instances[rounds % 2]];
        const user = (underTest[worker] = await api.addUser());
        expect(await checkAll(user), 200, 'before a revocation');
        const ban = { ...admins[worker], body: { reason: 'test' } };
        if (isBan) must(await call(`PUT /api/users/${user.id}/ban`, ban));
        else must(await call('DELETE /api/users/me/sessions/me', user));
        expect(await checkAll(user), isBan ? 403 : 401, isBan ? 'after a ban' : 'after a logout');
      }
    }).finally(() => load.stop());
    assert.deepEqual(countsOf(wrong), {});
  },

  async 'real: freezing or killing either instance fails no request'(deployment) {
    const { api, instances, backends, restart } = deployment;
    const users = await inTurn(20, () => api.addUser());
    let turn = 0;
    const load = startLoad(backends, () => users[turn++ % users.length].token);

    /** Shows that the backends work during the fault, and still learn of changes. */
    async function revokeDuring(fault) {
      const user = await api.addUser();
      const statuses = () => Promise.all(backends.map(({ check }) => check(user.token)));
      assert.deepEqual([fault, new Set(await statuses())], [fault, new Set([200])]);
      must(await api.call('DELETE /api/users/me/sessions/me', user));
      assert.deepEqual([fault, new Set(await statuses())], [fault, new Set([401])]);
    }
    // Each fault moves the guards to the other instance, which the next fault then hits.
    try {
      for (const { pid } of instances) {
        process.kill(pid, 'SIGSTOP');
        await revokeDuring('a freeze')
          .then(() => sleep(scaled({ ci: 1000, release: RECOVERY_MS })))
          .finally(() => process.kill(pid, 'SIGCONT'));
      }
      await instances[0].stop('SIGKILL');
      await revokeDuring('a kill');
      await restart(0);
      await instances[1].stop('SIGKILL');
      await revokeDuring('a kill');
    } finally {
      await load.stop();
    }
    const outcomes = Object.keys(countsOf(load.results)).sort();
    assert.deepEqual(outcomes, backends.map(({ name }) => `${name} 200`).sort());
  },
};
