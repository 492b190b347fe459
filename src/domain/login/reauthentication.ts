import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import type { ChallengeAnswer } from '#domain/second-factors/challenges.js';
import type { Service } from '#platform/service.js';
import { amrOfAnswer, PASSWORD_AMR } from './amr.js';

/**
 * Records that the actor, who must just have reverified, has authenticated again. This satisfies an
 * app's `prompt=login` without a new login, which would end the grants of the user's other apps.
 */
export function recordReauthentication(
  service: Service,
  actor: SessionActor,
  answer: ChallengeAnswer | undefined,
): Promise<void> {
  const { userId, sessionId } = actor;
  const amr = answer ? amrOfAnswer(answer) : PASSWORD_AMR;
  return withUser(service, actor, userId, async (tx) => {
    await tx.session.updateMany({
      where: { id: sessionId },
      data: { reauthenticatedAt: new Date(), amr },
    });
    await record(tx, actor, 'session.reauthenticated', userId, { sessionId, amr });
  });
}
