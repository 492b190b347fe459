import type { MailSettings } from '#platform/config/mail.js';
import { QueueWorker } from '#platform/queues/queue-worker.js';
import type { Service } from '#platform/service.js';
import { attemptDelivery, type DeliveryResult, applyResult } from './attempt.js';
import { type Claim, claimMessages, countWaiting } from './outbox.js';

const MAX_CONNECTIONS = 4;

interface Listener {
  onResult: (result: DeliveryResult, claim: Claim) => void;
  onError: (error: unknown) => void;
}

/**
 * Sends the messages in the outbox, sharing the work with other instances. No transaction is open
 * during an SMTP connection.
 */
export class Sender {
  readonly counts = { sent: 0, deferred: 0, refused: 0, expired: 0 };
  /** The result of `countWaiting` at the last poll. It covers all instances. */
  waiting = 0;
  private readonly worker: QueueWorker<Claim, [Claim, DeliveryResult]>;

  constructor(
    private readonly service: Service,
    mail: MailSettings,
    { onResult, onError }: Listener,
  ) {
    this.worker = new QueueWorker(
      {
        concurrency: MAX_CONNECTIONS,
        async claim(limit) {
          const claims = await claimMessages(service, limit);
          return { claims, hasMore: claims.length === limit };
        },
        attempt: async (claim, stop) => {
          const result = await attemptDelivery(service, mail, claim, stop);
          this.counts[result.outcome]++;
          onResult(result, claim);
          return [claim, result];
        },
        async finish(results) {
          for (const [claim, result] of results)
            await applyResult(service, claim, result).catch(onError);
        },
      },
      onError,
    );
  }

  /** Starts sending any messages that are due, without waiting for them to be sent. */
  async poll(): Promise<void> {
    this.waiting = await countWaiting(this.service);
    if (this.waiting > 0) this.worker.wake();
  }

  stop(): Promise<void> {
    return this.worker.stop();
  }
}
