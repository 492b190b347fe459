import { afterPendingRequests } from '../timers/pending-requests.js';

interface Batch<Input, Output> {
  inputs: Input[];
  output: Promise<Output>;
  hasStarted: boolean;
}

/**
 * Lets concurrent callers share one call of `run`, such as one query, and gives each of them its
 * whole output. Each owner runs one batch at a time. A caller never joins a batch that has started,
 * so it sees every change that was committed before it called.
 */
export function inBatches<Owner extends object, Input, Output>(
  run: (owner: Owner, inputs: Input[]) => Promise<Output>,
): (owner: Owner, input: Input) => Promise<Output> {
  const latest = new WeakMap<Owner, Batch<Input, Output>>();

  function addBatch(owner: Owner): Batch<Input, Output> {
    const previous = Promise.allSettled([latest.get(owner)?.output]);
    const output = previous.then(afterPendingRequests).then(() => {
      batch.hasStarted = true;
      return run(owner, batch.inputs);
    });
    const batch: Batch<Input, Output> = { inputs: [], output, hasStarted: false };
    latest.set(owner, batch);
    return batch;
  }

  return (owner, input) => {
    const open = latest.get(owner);
    const batch = open && !open.hasStarted ? open : addBatch(owner);
    batch.inputs.push(input);
    return batch.output;
  };
}
