import { type Decision, UNREACHABLE } from './answers.js';
import type { TimedDecision } from './cache.js';
import { now } from './clock.js';
import type { Question } from './questions.js';

// Every check must finish within five seconds. This leaves a margin for a busy process.
const TIMEOUT_MS = 4500;

/** A question that waits for its decision. Many callers can share it. It times out with a 503. */
export class PendingCheck {
  readonly result: Promise<TimedDecision>;
  private resolve!: (result: TimedDecision) => void;
  private readonly timer: ReturnType<typeof setTimeout>;

  constructor(
    readonly question: Question,
    onTimeout: () => void,
  ) {
    this.result = new Promise((resolve) => (this.resolve = resolve));
    this.timer = setTimeout(() => {
      onTimeout();
      this.refuse(UNREACHABLE);
    }, TIMEOUT_MS);
  }

  settle(result: TimedDecision): void {
    clearTimeout(this.timer);
    this.resolve(result);
  }

  refuse(decision: Decision): void {
    this.settle({ decision, requestedAt: now() });
  }
}
