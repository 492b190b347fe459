import type { Tx } from '../db/database.js';
import type { Challenge } from '../db/generated/client.js';
import { Refusal } from '../errors.js';
import { newOpaqueSecret, sha256 } from '../ids.js';
import type { LockedUser } from '../locking.js';

// A ticket is the opaque token of a challenge or an enrolment. Only its hash is stored.

const LIFETIME_SECONDS = 300;
const MAX_WRONG_ANSWERS = 5;

/** What a ticket was made for, and the only thing it is good for. */
export interface Binding {
  sessionId: string | null;
  purpose: string;
}

export interface Ticket {
  token: string;
  exp: number;
}

type Contents = Pick<Challenge, 'types'> &
  Partial<Pick<Challenge, 'webauthnChallenge' | 'sealedSecret'>>;

export const wrongAnswer = (): Refusal =>
  new Refusal('INVALID_SECOND_FACTOR_RESPONSE_ERROR', {
    detail: 'The answer is wrong or has been used.',
  });

export const deadTicket = (): Refusal =>
  new Refusal('INVALID_SECOND_FACTOR_RESPONSE_ERROR', {
    detail: 'The token is unknown, spent, expired or made for something else. Begin again.',
  });

export async function issueTicket(
  tx: Tx,
  user: LockedUser,
  binding: Binding,
  contents: Contents,
): Promise<Ticket> {
  const token = newOpaqueSecret();
  const exp = Math.floor(Date.now() / 1000) + LIFETIME_SECONDS;
  await tx.challenge.createMany({
    data: {
      tokenHash: sha256(token),
      userId: user.id,
      passwordVersion: user.passwordVersion,
      expiresAt: new Date(exp * 1000),
      ...binding,
      ...contents,
    },
  });
  return { token, exp };
}

export async function findTicket(tx: Tx, token: string, binding: Binding): Promise<Challenge> {
  const ticket = await tx.challenge.findUnique({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() }, ...binding },
  });
  if (!ticket) throw deadTicket();
  return ticket;
}

/**
 * Spends a ticket if `attempt` gives a result, and counts a wrong answer if it gives null. The
 * caller holds the user's lock, which is what makes one-time mean once, and must commit either way.
 */
export async function redeemTicket<Result>(
  tx: Tx,
  user: LockedUser,
  token: string,
  binding: Binding,
  attempt: (ticket: Challenge) => Promise<Result | null> | Result | null,
): Promise<Result | null> {
  const ticket = await findTicket(tx, token, binding);
  if (ticket.userId !== user.id || ticket.passwordVersion !== user.passwordVersion)
    throw deadTicket();

  const result = await attempt(ticket);
  const where = { tokenHash: ticket.tokenHash };
  const wrongAnswers = ticket.wrongAnswers + 1;
  if (result !== null || wrongAnswers >= MAX_WRONG_ANSWERS)
    await tx.challenge.deleteMany({ where });
  else await tx.challenge.updateMany({ where, data: { wrongAnswers } });
  return result;
}
