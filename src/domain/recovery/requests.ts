import { randomUUID } from 'node:crypto';
import { lookupKeyOf } from '#domain/accounts/rules.js';
import { visitor } from '#domain/actors/actor.js';
import { lockUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/trail.js';
import { findAccount } from '#domain/login/login-account.js';
import { mayMail, requireMail } from '#domain/mail/allowance.js';
import { LINK_LIFETIME_SECONDS, mailLink } from '#domain/mail/links.js';
import { inRetriedTransaction } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import type { Service } from '#platform/service.js';
import { mayResetByMail } from './links.js';

// A request only stores the name, and the account is looked up later. So the work behind its answer
// is the same whoever exists.

/** Past this a request is dropped, so whoever fills it has sent the owner links that work. */
const MAX_LIVE_LINKS = 3;

// Twice the longest address.
const MAX_NAME_LENGTH = 512;

interface Request {
  nameKey: string;
  ip: string;
}

export async function askForReset(service: Service, typed: string, ip: string): Promise<void> {
  requireMail(service);
  const name = typed.trim();
  const request: Request = { nameKey: name.length > MAX_NAME_LENGTH ? '' : lookupKeyOf(name), ip };
  const id = randomUUID();
  // People type passwords there.
  const sealed = service.vault.seal(JSON.stringify(request), id);
  const expiresAt = new Date(Date.now() + LINK_LIFETIME_SECONDS.reset * 1000);
  await service.db.resetRequest.createMany({ data: { id, sealed, expiresAt } });
}

async function serve(tx: Tx, service: Service, { nameKey, ip }: Request): Promise<void> {
  const account = await findAccount(tx, { nameKey }, '');
  const [locked] = account ? await lockUsers(tx, [account.id]) : [];
  if (!locked) return;
  const user = await tx.user.findUniqueOrThrow({ where: { id: locked.id } });
  const { id: userId, email, emailKey, passwordVersion } = user;
  if (!email || !mayResetByMail(user)) return;

  const live = { userId, emailKey, passwordVersion, expiresAt: { gt: new Date() } };
  const count = await tx.link.count({ where: { ...live, purpose: 'reset', mailed: true } });
  if (count >= MAX_LIVE_LINKS || !(await mayMail(tx, service, userId, 'reset'))) return;
  await record(tx, visitor(ip), 'reset.requested', userId, { link: 'mail' });
  await mailLink(tx, service, { ...user, email }, 'reset');
}

/** False if there was none for this instance. */
async function serveNext(tx: Tx, service: Service): Promise<boolean> {
  const { vault } = service;
  const [row] = await tx.$queryRaw<{ id: string; sealed: string }[]>`
    DELETE FROM reset_requests WHERE id = (
      SELECT id FROM reset_requests WHERE expires_at > ${new Date()}
        AND split_part(sealed, '.', 1) = ANY(${vault.fingerprints}::text[])
      ORDER BY expires_at LIMIT 1 FOR UPDATE SKIP LOCKED)
    RETURNING id, sealed`;
  if (row) await serve(tx, service, JSON.parse(vault.open(row.sealed, row.id)) as Request);
  return row !== undefined;
}

/** Turns the waiting requests into messages, or into nothing. */
export async function serveResetRequests(service: Service, signal: AbortSignal): Promise<void> {
  const { db } = service;
  let isMore = (await db.$queryRaw<unknown[]>`SELECT id FROM reset_requests LIMIT 1`).length > 0;
  while (isMore && !signal.aborted)
    isMore = await inRetriedTransaction(db, (tx) => serveNext(tx, service));
}
