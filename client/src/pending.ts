import { type Ruling, UNREACHABLE } from './answers.js';
import type { Heard } from './cache.js';
import { now } from './clock.js';
import type { Question } from './questions.js';

// Leaves a busy process half a second of the five that are promised.
const PATIENCE_MS = 4500;

/** A question that any number of callers wait on. It gives up by itself. */
export class Pending {
  readonly heard: Promise<Heard>;
  private resolve!: (heard: Heard) => void;
  private readonly timer: ReturnType<typeof setTimeout>;

  constructor(
    readonly question: Question,
    onGivingUp: () => void,
  ) {
    this.heard = new Promise((resolve) => (this.resolve = resolve));
    this.timer = setTimeout(() => {
      onGivingUp();
      this.refuse(UNREACHABLE);
    }, PATIENCE_MS);
  }

  settle(heard: Heard): void {
    clearTimeout(this.timer);
    this.resolve(heard);
  }

  refuse(ruling: Ruling): void {
    this.settle({ ruling, askedAt: now() });
  }
}
