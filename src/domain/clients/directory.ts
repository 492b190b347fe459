// Finds and lists clients. Backends are in one table and all others in another, but those that staff
// added share one set of names. A self-registered client's name identifies nothing.

import type { Details } from '#domain/audit/recording.js';
import type { Tx } from '#platform/db/database.js';
import type { App, Client, Prisma } from '#platform/db/generated/client.js';
import { escapeLike } from '#platform/db/like.js';
import { ApiError } from '#platform/errors.js';
import { NEWEST_FIRST, type Page, type Paging, readPage } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { isName } from '#platform/text.js';
import { appIdOf } from './apps.js';
import { type ClientSettings, type ClientType, SETTINGS_OF_TYPE } from './client-settings.js';

/** It has the settings of its type. */
export interface ClientView extends Partial<ClientSettings> {
  name: string;
  client_id: string;
  type: ClientType;
  /** A machine's service account. */
  user_id?: string;
  /** This and the next are only for a self-registered client. */
  documentUrl?: string | null;
  approvedAt?: Date | null;
  /** Null unless a previous secret still works. */
  previousSecretExpiresAt: Date | null;
  createdAt: Date;
}

function kindFieldsOf(
  client: Client | App,
): Pick<ClientView, 'type' | 'user_id' | 'documentUrl' | 'approvedAt'> {
  if ('audiences' in client) return { type: 'backend' };
  const { accountId, documentUrl, approvedAt } = client;
  if (accountId !== null) return { type: 'machine', user_id: accountId };
  if (client.selfRegistered) return { type: 'self-registered', documentUrl, approvedAt };
  return { type: client.secretHash === null ? 'public' : 'confidential' };
}

export function viewClient(client: Client | App): ClientView {
  const { id, name, previousSecretHash, previousSecretExpiresAt, createdAt } = client;
  const hasOverlap = previousSecretHash !== null && Number(previousSecretExpiresAt) > Date.now();
  const kind = kindFieldsOf(client);
  const stored: Partial<ClientSettings> = client;
  return {
    name,
    client_id: id,
    ...kind,
    ...Object.fromEntries(SETTINGS_OF_TYPE[kind.type].map((each) => [each, stored[each]])),
    createdAt,
    previousSecretExpiresAt: hasOverlap ? previousSecretExpiresAt : null,
  };
}

/** The details that name a client in an audit log entry. */
export const auditDetailsOf = ({
  client_id,
  name,
  type,
}: Pick<ClientView, 'client_id' | 'name' | 'type'>): Details => ({
  clientId: client_id,
  name,
  ...(type === 'machine' && { machine: true }),
  ...(type === 'self-registered' && { selfRegistered: true }),
});

/** Finds a self-registered client only by its id. */
export async function findClients(
  tx: Tx,
  where?: { id: string } | { name: string },
): Promise<ClientView[]> {
  const backends = await tx.client.findMany({ where });
  const whereApp = where && 'id' in where ? where : { ...where, selfRegistered: false };
  return [...backends, ...(await tx.app.findMany({ where: whereApp }))].map(viewClient);
}

/** The clients that staff added. */
export async function listClients({ db }: Service): Promise<ClientView[]> {
  return (await findClients(db)).sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

/** Puts first the clients that users have approved, so that a flood of others cannot hide them. */
const APPROVED_FIRST: Prisma.AppOrderByWithRelationInput[] = [
  { approvedAt: { sort: 'desc', nulls: 'last' } },
  ...NEWEST_FIRST,
];

export async function allSelfRegistered({ db }: Service): Promise<ClientView[]> {
  const apps = await db.app.findMany({ where: { selfRegistered: true }, orderBy: APPROVED_FIRST });
  return apps.map(viewClient);
}

/** `q` is an id, or any part of the name or the metadata document's URL. */
export function listSelfRegistered(
  { db }: Service,
  { q, ...paging }: Paging & { q?: string },
): Promise<Page<ClientView>> {
  const text = q?.trim();
  const part = { contains: escapeLike(text ?? ''), mode: 'insensitive' } as const;
  const where = {
    selfRegistered: true,
    ...(text && { OR: [{ id: text }, { name: part }, { documentUrl: part }] }),
  };
  return readPage(
    paging,
    () => db.app.count({ where }),
    async (range) =>
      (await db.app.findMany({ where, orderBy: APPROVED_FIRST, ...range })).map(viewClient),
  );
}

export const noSuchClient = (detail = 'There is no such client.'): ApiError =>
  new ApiError('INVALID_CLIENT_ERROR', { detail });

export async function getClient(tx: Tx, id: string): Promise<ClientView> {
  const [client] = isName(id) ? await findClients(tx, { id }) : [];
  if (!client) throw noSuchClient();
  return client;
}

/** Finds a client by its name, or else by its id or the URL of its metadata document. */
export async function findClientByName({ db }: Service, name: string): Promise<ClientView> {
  const named = await findClients(db, { name });
  const [client, other] = named.length > 0 ? named : await findClients(db, { id: appIdOf(name) });
  if (!client) {
    const isSelfChosen = await db.app.findFirst({ where: { name }, select: { id: true } });
    throw noSuchClient(
      isSelfChosen
        ? 'That client registered itself, so use its id from `client list`.'
        : `There is no client ${name}.`,
    );
  }
  // Release 61056f5 does not know about apps, so it can give a backend an app's name.
  if (other)
    throw noSuchClient(
      `Two clients have that name. Write ${client.client_id} or ${other.client_id}.`,
    );
  return client;
}
