import { setTimeout as sleep } from 'node:timers/promises';
import type { MailSettings } from '#platform/config/mail.js';
import { describeError } from '#platform/errors.js';
import { deliver } from '#platform/mail/delivery.js';
import { DeliveryError } from '#platform/mail/message.js';
import { backoffSeconds, CLAIM_SECONDS } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';
import { type Claim, removeWithLink, decryptMessage, postponeMessage, remove } from './outbox.js';

// One attempt to deliver a message that has been claimed from the outbox.

export interface DeliveryResult {
  outcome: 'sent' | 'deferred' | 'refused' | 'expired';
  reason?: string;
  file?: string;
}

const BACKOFF = { firstSeconds: 10, factor: 2, longestSeconds: 300 };

const RENEWAL_PAUSE_MS = 3000;

// Delivery is aborted after this long without a renewal. A claim lasts 20 seconds from its renewal,
// which may be confirmed up to 8 seconds late. Aborting 10 seconds after that is still in time.
const UNRENEWED_LIMIT_MS = (CLAIM_SECONDS / 2) * 1000;

/**
 * Renews the claim while `work` runs. If renewals keep failing, aborts the work before another
 * instance could claim the message.
 */
async function whileClaimed<Done>(
  service: Service,
  claim: Claim,
  stop: AbortController,
  work: Promise<Done>,
): Promise<Done> {
  const giveUp = (): void =>
    stop.abort(new Error('The message was withdrawn, or the claim on it could not be renewed.'));
  const abortTimer = setTimeout(giveUp, UNRENEWED_LIMIT_MS);
  const finished = new AbortController();
  const renewing = (async () => {
    while (await sleep(RENEWAL_PAUSE_MS, true, { signal: finished.signal }).catch(() => false)) {
      if (await postponeMessage(service, claim, CLAIM_SECONDS).catch(() => false))
        abortTimer.refresh();
    }
  })();
  try {
    return await work;
  } finally {
    finished.abort();
    // Wait for a renewal in progress, which could otherwise overwrite the retry time set next.
    await renewing;
    clearTimeout(abortTimer);
  }
}

/** A spam filter's reply may quote the link in the message, either whole or wrapped over lines. */
const redactTokens = (reply: string): string => reply.replace(/token=\S*|[\w-]{20,}/gi, '[hidden]');

/** Tries once to deliver the message. `stop` aborts the attempt. */
export async function attemptDelivery(
  service: Service,
  mail: MailSettings,
  claim: Claim,
  stop: AbortController,
): Promise<DeliveryResult> {
  try {
    const delivery = deliver(mail, decryptMessage(service, claim), stop);
    const receipt = await whileClaimed(service, claim, stop, delivery);
    return { outcome: 'sent', ...('file' in receipt && receipt) };
  } catch (error) {
    const isUndelivered = error instanceof DeliveryError;
    const reason = isUndelivered ? redactTokens(error.message) : describeError(error);
    if (isUndelivered && error.isPermanent) return { outcome: 'refused', reason };
    const isLast = Date.now() + backoffSeconds(BACKOFF, claim) * 1000 >= claim.expiresAt.getTime();
    return { outcome: isLast ? 'expired' : 'deferred', reason };
  }
}

/** Removes the message from the outbox, or schedules its next attempt. */
export async function applyResult(
  service: Service,
  claim: Claim,
  { outcome }: DeliveryResult,
): Promise<void> {
  if (outcome === 'deferred') await postponeMessage(service, claim, backoffSeconds(BACKOFF, claim));
  else await (outcome === 'sent' ? remove : removeWithLink)(service, claim);
}
