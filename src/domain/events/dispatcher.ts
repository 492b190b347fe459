import {
  APPS_WITH_LOGOUTS_DUE,
  logoutQueue,
  type LogoutResult,
} from '#domain/oauth/backchannel-logout.js';
import { queryBare } from '#platform/db/bare-statement.js';
import { Prisma } from '#platform/db/generated/client.js';
import { type Attempt, createPacer } from '#platform/outbound/deliveries.js';
import { QueueWorker, type WorkQueue } from '#platform/queues/queue-worker.js';
import { TaskQueue } from '#platform/queues/task-queue.js';
import type { Service } from '#platform/service.js';
import { HAS_UNNUMBERED, numberNextBlock } from './numbering.js';
import {
  deliveryQueue,
  type WebhookListener,
  WEBHOOKS_WITH_WORK,
} from './webhooks/delivery-queue.js';

const PAUSE_MS = 200;

/** With no endpoint, a poll only has to notice that one has been added. */
const IDLE_PAUSE_MS = 1000;

/** How many of the pool's connections the workers use together. The rest stay free for requests. */
const MAX_CONNECTIONS = 2;

interface Listener extends WebhookListener {
  onLogoutResult: (result: LogoutResult) => void;
  onError: (error: unknown, endpointId: string) => void;
}

interface Outlook {
  hasEndpoints: boolean;
  hasUnnumbered: boolean;
  webhookIds: string[];
  appIds: string[];
}

const OUTLOOK = Prisma.sql`
  SELECT EXISTS (SELECT FROM webhooks WHERE paused_at IS NULL)
      OR EXISTS (SELECT FROM apps WHERE backchannel_logout_uri IS NOT NULL) AS "hasEndpoints",
    ${HAS_UNNUMBERED} AS "hasUnnumbered",
    ARRAY(${WEBHOOKS_WITH_WORK}) AS "webhookIds", ARRAY(${APPS_WITH_LOGOUTS_DUE}) AS "appIds"`;

/**
 * Numbers new events, and starts a worker for each webhook and app that has something to send. Each
 * endpoint has its own worker, so a slow one delays no other.
 */
export class Dispatcher {
  /** How long to wait before the next poll. */
  pauseMs = IDLE_PAUSE_MS;
  private readonly workers = new Map<string, QueueWorker<unknown, Attempt>>();
  private readonly connections = new TaskQueue({
    concurrency: MAX_CONNECTIONS,
    maxWaiting: Infinity,
  });

  constructor(
    private readonly service: Service,
    private readonly listener: Listener,
  ) {}

  async poll(): Promise<void> {
    this.pauseMs = IDLE_PAUSE_MS;
    const { hasEndpoints, hasUnnumbered } = await this.wakeWorkers();
    const hasMore = hasUnnumbered && (await numberNextBlock(this.service));
    if (hasUnnumbered && hasEndpoints) await this.wakeWorkers();
    if (hasEndpoints) this.pauseMs = PAUSE_MS;
    if (hasMore) this.pauseMs = 0;
  }

  /** Call it after the last poll. */
  async stop(): Promise<void> {
    await Promise.all([...this.workers.values()].map((worker) => worker.stop()));
  }

  private async wakeWorkers(): Promise<Outlook> {
    const { service, listener } = this;
    const [outlook] = (await queryBare<Outlook>(service, OUTLOOK)) as [Outlook];
    for (const id of outlook.webhookIds) this.wake(id, () => deliveryQueue(service, id, listener));
    for (const id of outlook.appIds) {
      const wake = (): void => this.workers.get(id)?.wake();
      this.wake(id, () => logoutQueue(service, id, { onResult: listener.onLogoutResult, wake }));
    }
    return outlook;
  }

  private wake(id: string, makeQueue: () => WorkQueue<unknown, Attempt>): void {
    const worker = this.workers.get(id) ?? this.newWorker(id, makeQueue());
    this.workers.set(id, worker);
    worker.wake();
  }

  private newWorker(id: string, queue: WorkQueue<unknown, Attempt>): QueueWorker<unknown, Attempt> {
    const pace = createPacer();
    const limited: typeof queue = {
      concurrency: queue.concurrency,
      claim: (limit) => this.connections.run(() => queue.claim(limit)),
      async attempt(claim, stop) {
        const result = await queue.attempt(claim, stop);
        await pace(result);
        return result;
      },
      finish: (results) => this.connections.run(() => queue.finish(results)),
    };
    return new QueueWorker(limited, (error) => this.listener.onError(error, id));
  }
}
