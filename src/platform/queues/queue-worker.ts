const STOPPING_GRACE_MS = 5000;

/** Rows that need slow work, such as a request to another server. See claims.ts. */
export interface WorkQueue<Claim, Result> {
  /** How many attempts may run at once. */
  concurrency: number;
  /** Returns at most `limit` claims, and whether it is worth asking again at once. */
  claim(limit: number): Promise<{ claims: Claim[]; hasMore: boolean }>;
  /** Reports a failure in its result, and ends promptly if `stop` is aborted. */
  attempt(claim: Claim, stop: AbortController): Promise<Result>;
  /** Removes or reschedules the rows. */
  finish(results: Result[]): Promise<void>;
}

/**
 * Works through a queue. It claims only as many rows as it can start at once, so no claim expires
 * while it waits. It calls `claim` and `finish` one at a time, and so uses one database connection.
 */
export class QueueWorker<Claim, Result> {
  private readonly inProgress = new Map<AbortController, Promise<void>>();
  private readonly results: Result[] = [];
  private loop: Promise<void> | null = null;
  private mayHaveDueRows = false;
  private isStopping = false;

  constructor(
    private readonly queue: WorkQueue<Claim, Result>,
    private readonly onError: (error: unknown) => void,
  ) {}

  get isIdle(): boolean {
    return this.loop === null && this.inProgress.size === 0;
  }

  /** Starts on any rows that are due, without waiting for them. */
  wake(): void {
    this.mayHaveDueRows = true;
    this.advance();
  }

  /** Aborts the attempts that outlast the grace period. Their rows stay in the queue. */
  async stop(): Promise<void> {
    this.isStopping = true;
    const abortTimer = setInterval(() => {
      for (const each of this.inProgress.keys()) each.abort(new Error('The instance is stopping.'));
    }, STOPPING_GRACE_MS);
    while (!this.isIdle) await Promise.all([this.loop, ...this.inProgress.values()]);
    clearInterval(abortTimer);
  }

  private get freeSlots(): number {
    if (this.isStopping || !this.mayHaveDueRows) return 0;
    return this.queue.concurrency - this.inProgress.size;
  }

  private advance(): void {
    if (this.loop || (this.results.length === 0 && this.freeSlots === 0)) return;
    this.loop = this.step()
      .catch(this.onError)
      .finally(() => {
        this.loop = null;
        this.advance();
      });
  }

  private async step(): Promise<void> {
    if (this.results.length > 0) await this.queue.finish(this.results.splice(0));
    const limit = this.freeSlots;
    if (limit === 0) return;
    this.mayHaveDueRows = false;
    const { claims, hasMore } = await this.queue.claim(limit);
    this.mayHaveDueRows ||= hasMore;
    for (const claim of claims) this.start(claim);
  }

  private start(claim: Claim): void {
    const stop = new AbortController();
    const attempt = this.queue
      .attempt(claim, stop)
      .then((result) => void this.results.push(result), this.onError)
      .finally(() => {
        this.inProgress.delete(stop);
        this.advance();
      });
    this.inProgress.set(stop, attempt);
  }
}
