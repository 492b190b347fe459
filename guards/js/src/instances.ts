// Chooses the instance for each call, and moves on when one fails. The rules are under "Several
// instances" in sessiond's docs/guard-protocol.md.

import { now, type Timestamp } from './clock.js';
import { FailedCall, type Instance, type Reply } from './protocol.js';

// Longer than sessiond's own database timeout, and short enough to retry within five seconds.
const LONG_TIMEOUT_MS = 2200;

// For a call that has another instance to fall back on.
const SHORT_TIMEOUT_MS = 200;

const PROBE_INTERVAL_MS = 5000;

/** A reply, with the time just before the guard sent its call. */
export interface TimedReply {
  reply: Reply;
  requestedAt: Timestamp;
}

export class Instances {
  /** The index of the instance that replied last. */
  private current = 0;
  private wasSlow = false;
  /** The instances whose last call failed. */
  private readonly failing = new Set<Instance>();
  private probedAtMs = 0;
  private readonly abandonCalls = new Set<() => void>();
  private isClosed = false;

  constructor(
    private readonly all: readonly Instance[],
    private readonly onFailure: (error: Error) => void,
  ) {}

  /** Tries the instances in turn. If none of them replies, rejects with the last error. */
  async call(position: string, questions: string[]): Promise<TimedReply> {
    const { all, current } = this;
    this.probeIfDue(position);
    const order = this.order();
    // A probe may move `current` back during this call, and that must not be undone.
    const moveTo = (instance: Instance, wasSlow = false): void => {
      if (this.current === current) [this.current, this.wasSlow] = [all.indexOf(instance), wasSlow];
    };
    let failure: unknown;
    for (const [at, instance] of order.entries()) {
      const isLast = at === order.length - 1;
      const requestedAt = now();
      try {
        const timeoutMs = isLast ? LONG_TIMEOUT_MS : SHORT_TIMEOUT_MS;
        const reply = await this.attempt(instance, position, questions, timeoutMs);
        moveTo(instance, isLast && performance.now() - requestedAt.monotonicMs > SHORT_TIMEOUT_MS);
        return { reply, requestedAt };
      } catch (error) {
        failure = error;
        // Starting with this one gives the long timeout to another instance next time.
        if (isLast) moveTo(instance);
      }
    }
    throw failure;
  }

  close(): void {
    this.isClosed = true;
    for (const abandon of this.abandonCalls) abandon();
  }

  private order(): Instance[] {
    // A slow instance goes last. A call that it is still working on would delay the next one.
    const start = this.current + (this.wasSlow ? 1 : 0);
    const order = [...this.all.slice(start), ...this.all.slice(0, start)];
    const [first, last] = [order[0], order.at(-1)];
    // Do not spend the long timeout on an instance that is probably down.
    if (first && last && this.failing.has(last) && !this.failing.has(first)) order.push(first);
    return order;
  }

  private probeIfDue(position: string): void {
    const nowMs = performance.now();
    if (this.current > 0 && nowMs - this.probedAtMs < PROBE_INTERVAL_MS) return;
    this.probedAtMs = nowMs;
    if (this.current > 0) void this.probe(position);
  }

  /** Moves back to an earlier instance if one replies. No check waits, and no reply is applied. */
  private async probe(position: string): Promise<void> {
    for (const [at, instance] of this.all.slice(0, this.current).entries()) {
      const reply = await this.attempt(instance, position, [], SHORT_TIMEOUT_MS).catch(() => null);
      if (!reply) continue;
      [this.current, this.wasSlow] = [at, false];
      return;
    }
  }

  private async attempt(
    instance: Instance,
    position: string,
    questions: string[],
    timeoutMs: number,
  ): Promise<Reply> {
    try {
      const reply = await this.sendWithTimeout(instance, position, questions, timeoutMs);
      this.failing.delete(instance);
      return reply;
    } catch (error) {
      this.failing.add(instance);
      if (!this.isClosed) this.onFailure(error as Error);
      throw error;
    }
  }

  /** A reply that arrives after the timeout is discarded, so it cannot overwrite a newer one. */
  private sendWithTimeout(
    { endpoint, send }: Instance,
    position: string,
    questions: string[],
    timeoutMs: number,
  ): Promise<Reply> {
    const call = new AbortController();
    return new Promise<Reply>((resolve, reject) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.abandonCalls.delete(abandon);
      };
      const abandon = (): void => {
        finish();
        reject(new FailedCall(`${endpoint} did not respond within ${timeoutMs} ms.`));
        call.abort();
      };
      const timer = setTimeout(abandon, timeoutMs);
      this.abandonCalls.add(abandon);
      if (this.isClosed) abandon();
      else send(position, questions, call.signal).then(resolve, reject).then(finish, finish);
    });
  }
}
