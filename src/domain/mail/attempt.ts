import { setTimeout as sleep } from 'node:timers/promises';
import type { MailSettings } from '#platform/config/mail.js';
import { describeError } from '#platform/errors.js';
import { deliver } from '#platform/mail/delivery.js';
import { Undelivered } from '#platform/mail/message.js';
import type { Service } from '#platform/service.js';
import { type Claim, CLAIM_SECONDS, discard, messageIn, postpone, remove } from './outbox.js';

export interface Result {
  outcome: 'sent' | 'deferred' | 'refused' | 'expired';
  reason?: string;
  file?: string;
}

const FIRST_RETRY_SECONDS = 10;
const LONGEST_RETRY_SECONDS = 300;

const RENEWAL_PAUSE_MS = 3000;

// A renewal may take eight seconds to come back, so this is over before the claim is.
const UNRENEWED_LIMIT_MS = (CLAIM_SECONDS / 2) * 1000;

/** Renews the claim during the work, and stops the work before another instance could take it. */
async function whileClaimed<Done>(
  service: Service,
  claim: Claim,
  stop: AbortController,
  work: Promise<Done>,
): Promise<Done> {
  const giveUp = (): void =>
    stop.abort(new Error('The message was withdrawn, or the claim on it could not be renewed.'));
  const lapse = setTimeout(giveUp, UNRENEWED_LIMIT_MS);
  const over = new AbortController();
  const renewing = (async () => {
    while (await sleep(RENEWAL_PAUSE_MS, true, { signal: over.signal }).catch(() => false)) {
      if (await postpone(service, claim, CLAIM_SECONDS).catch(() => false)) lapse.refresh();
    }
  })();
  try {
    return await work;
  } finally {
    over.abort();
    // A late renewal would undo what the caller decides next.
    await renewing;
    clearTimeout(lapse);
  }
}

/** A filter may quote the link that it objects to, whole or as it was wrapped. */
const withoutTokens = (answer: string): string =>
  answer.replace(/token=\S*|[\w-]{20,}/gi, '[hidden]');

const pauseAfter = ({ attempts }: Claim): number =>
  Math.min(FIRST_RETRY_SECONDS * 2 ** (attempts - 1), LONGEST_RETRY_SECONDS);

/** Tries a message once. `stop` cuts the try short. */
export async function attempt(
  service: Service,
  mail: MailSettings,
  claim: Claim,
  stop: AbortController,
): Promise<Result> {
  try {
    const delivery = deliver(mail, messageIn(service, claim), stop);
    const receipt = await whileClaimed(service, claim, stop, delivery);
    return { outcome: 'sent', ...('file' in receipt && receipt) };
  } catch (error) {
    const isAnswer = error instanceof Undelivered;
    const reason = isAnswer ? withoutTokens(error.message) : describeError(error);
    if (isAnswer && error.isPermanent) return { outcome: 'refused', reason };
    const isLast = Date.now() + pauseAfter(claim) * 1000 >= claim.expiresAt.getTime();
    return { outcome: isLast ? 'expired' : 'deferred', reason };
  }
}

/** Removes the message, or sets its next try. */
export async function settle(service: Service, claim: Claim, { outcome }: Result): Promise<void> {
  if (outcome === 'deferred') await postpone(service, claim, pauseAfter(claim));
  else await (outcome === 'sent' ? remove : discard)(service, claim);
}
