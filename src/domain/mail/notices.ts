import type { LockedUser } from '#domain/actors/locking.js';
import type { Tx } from '#platform/db/database.js';
import type { Service } from '#platform/service.js';
import { mayMail } from './allowance.js';
import { type Notice, writeLetter } from './letters.js';
import { enqueue } from './outbox.js';

const LIFETIME_SECONDS = 3 * 86_400;

/** Tells the address that the user had when they were locked. */
export async function notify(
  tx: Tx,
  service: Service,
  { id: userId, username, email }: Pick<LockedUser, 'id' | 'username' | 'email'>,
  kind: Notice,
): Promise<void> {
  if (!email || !(await mayMail(tx, service, userId, kind))) return;
  const message = writeLetter(service.settings, kind, { to: email, username });
  const expiresAt = new Date(Date.now() + LIFETIME_SECONDS * 1000);
  await enqueue(tx, service, message, { kind, userId, expiresAt });
}
