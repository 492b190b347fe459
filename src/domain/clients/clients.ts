// Adds, changes and removes the clients that staff manage.

import { randomBytes } from 'node:crypto';
import { deleteUsers } from '#domain/accounts/lifecycle.js';
import { insertServiceAccount, requireFreeAccountName } from '#domain/accounts/service-accounts.js';
import type { Actor } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { BATCH_SIZE, removeSessions } from '#domain/sessions/revoking.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { ApiError, missingFields } from '#platform/errors.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { newAppId } from './apps.js';
import {
  APP_DEFAULTS,
  type ClientChanges,
  type ClientType,
  parseClientChanges,
  requireAllowedLogoutUri,
  requireLoginFlow,
} from './client-settings.js';
import {
  auditDetailsOf,
  type ClientView,
  findClients,
  getClient,
  viewClient,
} from './directory.js';
import { FIRST_BATCH, retryLogoutBatch, storeFinalUri } from './pending-logouts.js';

/** Only its hash is stored, so the secret cannot be read again. A public client has none. */
export type ClientWithSecret = ClientView & { client_secret?: string };

export type NewClient = Omit<ClientChanges, 'name'> & { public?: boolean; machine?: boolean };

/** Changes to clients are rare, so one lock orders them all and keeps names unique. */
export function changeClients<Result>(
  service: Service,
  actor: Actor,
  work: (tx: Tx) => Promise<Result>,
): Promise<Result> {
  return withUsers(service, actor, [], async (tx) => {
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.clients})`;
    return work(tx);
  });
}

/** The logout URI's path or query may hold a secret, so the audit log gets only its origin. */
function auditedSettings(changes: ClientChanges): ClientChanges {
  const uri = changes.backchannelLogoutUri;
  return { ...changes, ...(uri && { backchannelLogoutUri: new URL(uri).origin }) };
}

async function requireFreeName(tx: Tx, name: string, ownId?: string): Promise<void> {
  if ((await findClients(tx, { name })).some(({ client_id }) => client_id !== ownId))
    throw new ApiError('CLIENT_EXISTS_ERROR', { detail: `There is already a client ${name}.` });
}

function typeOfNewClient(given: NewClient): ClientType {
  if (given.machine && given.public)
    throw missingFields(['public'], 'A machine needs a secret, so it cannot be public.');
  if (given.machine) return 'machine';
  if (given.public) return 'public';
  return given.redirectUris || given.device ? 'confidential' : 'backend';
}

/** Throws if `addClient` would. Returns the client's type and its validated settings. */
export async function parseNewClient(
  tx: Tx,
  service: Service,
  name: string,
  given: NewClient,
): Promise<{ type: ClientType; changes: ClientChanges }> {
  const type = typeOfNewClient(given);
  const changes = parseClientChanges(service.settings, type, { ...given, name });
  requireLoginFlow(type, changes);
  await requireFreeName(tx, name);
  if (type === 'machine') await requireFreeAccountName(tx, service, name);
  return { type, changes };
}

export async function addClient(
  service: Service,
  actor: Actor,
  name: string,
  given: NewClient = {},
): Promise<ClientWithSecret> {
  await requireAllowedLogoutUri(service.settings, given);
  return changeClients(service, actor, async (tx) => {
    const { type, changes } = await parseNewClient(tx, service, name, given);
    const secret = newOpaqueSecret();
    const data = { ...changes, name, secretHash: sha256(secret) };
    const accountId =
      type === 'machine' ? await insertServiceAccount(tx, service, actor, name) : null;
    const stored =
      type === 'backend'
        ? await tx.client.create({ data: { ...data, id: randomBytes(12).toString('hex') } })
        : await tx.app.create({
            data: {
              ...APP_DEFAULTS,
              ...data,
              ...(type === 'public' && { secretHash: null }),
              id: newAppId(),
              accountId,
            },
          });
    const client = viewClient(stored);
    await record(tx, actor, 'client.added', null, {
      ...auditDetailsOf(client),
      type,
      ...auditedSettings(changes),
    });
    return { ...client, ...(type !== 'public' && { client_secret: secret }) };
  });
}

/** Throws if `updateClient` would. Returns the client as it is now, and the validated changes. */
export async function parseUpdate(
  tx: Tx,
  { settings }: Service,
  id: string,
  given: ClientChanges,
): Promise<{ client: ClientView; changes: ClientChanges }> {
  const client = await getClient(tx, id);
  const changes = parseClientChanges(settings, client.type, given);
  requireLoginFlow(client.type, { ...client, ...changes });
  if (changes.name !== undefined) await requireFreeName(tx, changes.name, id);
  return { client, changes };
}

export async function updateClient(
  service: Service,
  actor: Actor,
  id: string,
  given: ClientChanges,
): Promise<ClientView> {
  await requireAllowedLogoutUri(service.settings, given);
  const updated = await changeClients(service, actor, async (tx) => {
    const { client, changes } = await parseUpdate(tx, service, id, given);
    if (Object.keys(changes).length === 0) return client;
    const update = { where: { id }, data: changes };
    const stored = await (client.type === 'backend'
      ? tx.client.update(update)
      : tx.app.update(update));
    const { name = client.name } = changes;
    const details = {
      ...auditedSettings(changes),
      ...auditDetailsOf({ ...client, name }),
      ...(name !== client.name && { previousName: client.name }),
    };
    await record(tx, actor, 'client.updated', null, details);
    return viewClient(stored);
  });
  // One batch keeps the request short. If this ends an outage, the app's worker retries the rest.
  if (given.backchannelLogoutUri) await retryLogoutBatch(service, id, FIRST_BATCH);
  return updated;
}

/** Ends an app's grants in batches, and removes the client in the transaction of the last batch. */
export async function removeClient(service: Service, actor: Actor, id: string): Promise<void> {
  const { user_id: accountId } = await getClient(service.db, id);
  if (accountId) {
    // This removes the machine's client too.
    await deleteUsers(service, actor, [accountId]);
    return;
  }
  const batch = Prisma.sql`id = ANY(ARRAY(SELECT id FROM grants WHERE app_id = ${id} LIMIT ${BATCH_SIZE}))`;
  const removeIfNoGrantsRemain = async (tx: Tx): Promise<boolean> => {
    const client = await getClient(tx, id);
    // Creating a grant needs a share of this lock, so none can be added during the last batch.
    await tx.$executeRaw`SELECT FROM apps WHERE id = ${id} FOR UPDATE`;
    await removeSessions(tx, actor, 'app_removed', batch);
    if (await tx.grant.findFirst({ where: { appId: id }, select: { id: true } })) return false;
    await storeFinalUri(tx, id, client.backchannelLogoutUri);
    await tx.client.deleteMany({ where: { id } });
    await tx.app.deleteMany({ where: { id } });
    await record(tx, actor, 'client.removed', null, auditDetailsOf(client));
    return true;
  };
  for (let isRemoved = false; !isRemoved;)
    isRemoved = await changeClients(service, actor, removeIfNoGrantsRemain);
}
