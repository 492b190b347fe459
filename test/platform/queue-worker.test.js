import { once } from 'node:events';
import { setImmediate as settle } from 'node:timers/promises';
import t from 'tap';
import { QueueWorker } from '#platform/queues/queue-worker.js';

/** A worker on the rows 1 to `count`, with two slots. */
function startWorker(count, overrides) {
  const rows = Array.from({ length: count }, (_, at) => at + 1);
  const seen = { finished: [], errors: [], claims: 0 };
  const queue = {
    concurrency: 2,
    claim: async (limit) => (
      seen.claims++,
      { claims: rows.splice(0, limit), hasMore: rows.length > 0 }
    ),
    attempt: async (row) => row,
    finish: async (results) => void seen.finished.push(...results),
    ...overrides,
  };
  const worker = new QueueWorker(queue, (error) => seen.errors.push(error.message));
  worker.wake();
  return { worker, rows, seen };
}

t.test('one slow row holds only its own slot', async (t) => {
  const { worker, seen } = startWorker(5, {
    attempt: async (row) => (row === 1 ? new Promise(() => {}) : row),
  });
  await settle();
  t.strictSame([seen.finished, worker.isIdle], [[2, 3, 4, 5], false]);
});

t.test('a failed claim is not repeated until the next wake', async (t) => {
  let calls = 0;
  const { worker, seen } = startWorker(1, {
    claim: () => Promise.reject(new Error(`down ${++calls}`)),
  });
  await settle();
  worker.wake();
  await settle();
  t.strictSame([seen.errors, worker.isIdle], [['down 1', 'down 2'], true]);
});

t.test('stopping claims nothing more, and records the attempts that it aborts', async (t) => {
  const attempt = (row, { signal }) => once(signal, 'abort').then(() => row);
  const { worker, rows, seen } = startWorker(3, { attempt });
  await worker.stop();
  t.strictSame([seen.finished, rows], [[1, 2], [3]]);
});
