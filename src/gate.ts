import { unavailable } from './errors.js';

interface GateLimits {
  width: number;
  maxWaiting: number;
}

/** Runs at most `width` tasks at a time, in order of arrival, and sheds what cannot wait. */
export class Gate {
  private running = 0;
  private readonly queue: (() => void)[] = [];

  constructor(private readonly limits: GateLimits) {}

  /** Tasks running or waiting. */
  get load(): number {
    return this.running + this.queue.length;
  }

  /** Refuses now what `run` would refuse, for a caller with work to do before its turn. */
  requireRoom(): void {
    if (this.queue.length >= this.limits.maxWaiting) throw unavailable('The server is overloaded.');
  }

  /** Tasks that are already running finish. */
  setWidth(width: number): void {
    this.limits.width = width;
    this.admit();
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    this.requireRoom();
    await new Promise<void>((resolve) => {
      this.queue.push(resolve);
      this.admit();
    });
    try {
      return await task();
    } finally {
      this.running--;
      this.admit();
    }
  }

  private admit(): void {
    for (; this.running < this.limits.width && this.queue.length > 0; this.running++)
      this.queue.shift()?.();
  }
}
