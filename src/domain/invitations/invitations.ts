// Staff invite someone by email address, and that person creates their own account.

import { mailboxOf, parseEmail } from '#domain/accounts/email-addresses.js';
import { requireDefinedRole } from '#domain/accounts/role-grants.js';
import { requireFreeNames } from '#domain/accounts/taken-names.js';
import { type Actor, auditFieldsOf } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import { lookUpPeople, type Person } from '#domain/audit/names.js';
import { record } from '#domain/audit/recording.js';
import { EVERYONE } from '#platform/config/roles.js';
import type { Tx } from '#platform/db/database.js';
import type { Invitation } from '#platform/db/generated/client.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { ApiError, limitReached } from '#platform/errors.js';
import { isId, newItemId } from '#platform/ids.js';
import { NEWEST_FIRST, type Page, type Paging, readPage } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { cancelMessages, issueInvitationLink } from './links.js';

export interface InvitationView {
  id: string;
  email: string;
  roles: string[];
  mailed: boolean;
  /** Who sent the current link. Null for the command line. */
  invitedBy: Person | null;
  expiresAt: Date;
  createdAt: Date;
}

export interface SentInvitation extends InvitationView {
  /** Only if mail is off. A link that the inviter has seen could not verify the email address. */
  url?: string;
}

const MAX_INVITATIONS = 10_000;

const noSuchInvitation = (): ApiError =>
  new ApiError('INVALID_INVITATION_ERROR', {
    detail: 'There is no such invitation. It may have been accepted or cancelled.',
  });

function viewInvitation(invitation: Invitation, invitedBy: Person | null): InvitationView {
  const { id, email, roles, mailed, expiresAt, createdAt } = invitation;
  return { id, email, roles, mailed, invitedBy, expiresAt, createdAt };
}

/** Includes the invitations that have expired recently, which can be sent again. */
export function listInvitations(service: Service, paging: Paging): Promise<Page<InvitationView>> {
  const { db } = service;
  return readPage(
    paging,
    () => db.invitation.count(),
    async (range) => {
      const invitations = await db.invitation.findMany({ orderBy: NEWEST_FIRST, ...range });
      const personOf = await lookUpPeople(
        service,
        invitations.map(({ inviterId }) => inviterId),
      );
      return invitations.map((each) => viewInvitation(each, personOf(each.inviterId)));
    },
  );
}

export async function requireInvitation(tx: Tx, id: string): Promise<Invitation> {
  const invitation = isId(id) ? await tx.invitation.findUnique({ where: { id } }) : null;
  if (!invitation) throw noSuchInvitation();
  return invitation;
}

/** Returns the id of the invitation that has this id or email address. */
export async function findInvitationId({ db }: Service, typed: string): Promise<string> {
  if (!typed.includes('@')) return (await requireInvitation(db, typed)).id;
  const emailKey = mailboxOf(parseEmail(typed).email);
  const invitation = await db.invitation.findUnique({ where: { emailKey } });
  if (!invitation) throw noSuchInvitation();
  return invitation.id;
}

/** Validates a new invitation, and returns the columns to store. */
export async function parseInvitation(
  service: Service,
  typedEmail: string,
  roles: string[],
): Promise<Pick<Invitation, 'email' | 'emailKey' | 'roles'>> {
  const { email, emailKey } = parseEmail(typedEmail);
  for (const role of roles) requireDefinedRole(service, role);
  await requireFreeNames(service, { emailKey });
  const granted = [...new Set(roles)].filter((role) => role !== EVERYONE).sort();
  return { email, emailKey: mailboxOf(email), roles: granted };
}

/** Serialises all changes to invitations, which are rare. Take it after any lock on a user. */
export async function lockInvitations(tx: Tx): Promise<void> {
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.invitations})`;
}

function changeInvitations<Result>(
  service: Service,
  actor: Actor,
  work: (tx: Tx) => Promise<Result>,
): Promise<Result> {
  return withUsers(service, actor, [], async (tx) => {
    await lockInvitations(tx);
    return work(tx);
  });
}

type Draft = Pick<Invitation, 'id' | 'email' | 'emailKey' | 'roles' | 'createdAt'>;

/** Stores the invitation with a new link, which replaces any earlier one. */
async function send(
  service: Service,
  actor: Actor,
  action: 'invitation.created' | 'invitation.resent',
  prepare: (tx: Tx) => Promise<Draft>,
): Promise<SentInvitation> {
  const { stored, url } = await changeInvitations(service, actor, async (tx) => {
    const draft = await prepare(tx);
    const { id, email, roles } = draft;
    const { url, ...link } = await issueInvitationLink(tx, service, draft);
    const data = { ...draft, ...link, inviterId: auditFieldsOf(actor).userId };
    await record(tx, actor, action, null, { invitationId: id, email, roles });
    return {
      stored: await tx.invitation.upsert({ where: { id }, create: data, update: data }),
      url,
    };
  });
  const personOf = await lookUpPeople(service, [stored.inviterId]);
  return { ...viewInvitation(stored, personOf(stored.inviterId)), ...(!stored.mailed && { url }) };
}

/** Replaces any invitation that the email address already has. */
export async function invite(
  service: Service,
  actor: Actor,
  email: string,
  roles: string[] = [],
): Promise<SentInvitation> {
  const fields = await parseInvitation(service, email, roles);
  return send(service, actor, 'invitation.created', async (tx) => {
    const earlier = await tx.invitation.findUnique({ where: { emailKey: fields.emailKey } });
    if (!earlier && (await tx.invitation.count()) >= MAX_INVITATIONS)
      throw limitReached(`There are already ${MAX_INVITATIONS} invitations. Cancel some first.`);
    return { ...fields, id: earlier?.id ?? newItemId(), createdAt: new Date() };
  });
}

/** Throws if the invitation is gone, or if its email address has an account by now. */
export async function requireResendable(service: Service, id: string): Promise<void> {
  const { emailKey } = await requireInvitation(service.db, id);
  await requireFreeNames(service, { emailKey });
}

export async function resendInvitation(
  service: Service,
  actor: Actor,
  id: string,
): Promise<SentInvitation> {
  await requireResendable(service, id);
  return send(service, actor, 'invitation.resent', (tx) => requireInvitation(tx, id));
}

export function cancelInvitation(service: Service, actor: Actor, id: string): Promise<void> {
  return changeInvitations(service, actor, async (tx) => {
    const { email } = await requireInvitation(tx, id);
    await tx.invitation.deleteMany({ where: { id } });
    await cancelMessages(tx, id);
    await record(tx, actor, 'invitation.cancelled', null, { invitationId: id, email });
  });
}
