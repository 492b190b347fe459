// Everything that sessiond holds on one user, except secrets, as a JSON document.

import { findBanDetails } from '#domain/accounts/bans.js';
import { getStoredUser, type StoredUser } from '#domain/accounts/users.js';
import type { Actor } from '#domain/actors/actor.js';
import { viewOwnEntry } from '#domain/audit/listing.js';
import { allEntries } from '#domain/audit/queries.js';
import { increment } from '#domain/limits/counters.js';
import { limitedUntil } from '#domain/limits/guesses.js';
import { allSessions } from '#domain/sessions/sessions.js';
import type { AuditEvent } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { overviewOf } from './overviews.js';

const MAX_DOWNLOADS_PER_HOUR = 10;

async function* listField<Item>(
  name: string,
  batches: AsyncIterable<Item[]>,
  view: (batch: Item[]) => unknown[] = (batch) => batch,
): AsyncGenerator<string> {
  yield `,\n  "${name}": [`;
  let separator = '\n    ';
  for await (const batch of batches) {
    const lines = view(batch).map((item) => JSON.stringify(item));
    if (lines.length === 0) continue;
    yield separator + lines.join(',\n    ');
    separator = ',\n    ';
  }
  yield '\n  ]';
}

async function boundedFields(service: Service, user: StoredUser): Promise<object> {
  const { db } = service;
  const where = { userId: user.id };
  const formerNames = await db.formerUsername.findMany({ where });
  return {
    exportedAt: new Date(),
    ...(await overviewOf(service, user)),
    banReason: (await findBanDetails(service, user))?.reason ?? null,
    formerUsernames: formerNames.map(({ usernameKey }) => usernameKey),
    knownNetworks: await db.knownAddress.findMany({
      where,
      select: { network: true, seenAt: true },
    }),
  };
}

async function* documentOf(
  service: Service,
  viewer: Actor,
  id: string,
  fields: object,
): AsyncGenerator<string> {
  // The object is left open for the lists, which are too long to hold in memory.
  yield JSON.stringify(fields, null, 2).slice(0, -2);
  yield* listField('sessions', allSessions(service, viewer, id));
  yield* listField('history', allEntries(service, { userId: id }), (batch) =>
    batch.map(viewOwnEntry),
  );
  // What they did as staff. The subject and the details are other people's data.
  yield* listField('staffActions', allEntries(service, { actorId: id }), (batch: AuditEvent[]) =>
    batch.filter(({ userId }) => userId !== id).map(({ at, action, ip }) => ({ at, action, ip })),
  );
  yield '\n}\n';
}

/** Returns the document's text in pieces. Errors about the user are thrown before the first. */
export async function exportPersonalData(
  service: Service,
  viewer: Actor,
  id: string,
): Promise<AsyncGenerator<string>> {
  if (viewer.kind !== 'operator') {
    const counter = { key: `download:${id}`, windowSeconds: 3600, userId: id };
    const state = await increment(service.db, counter);
    if (state.count > MAX_DOWNLOADS_PER_HOUR)
      throw limitedUntil(
        state,
        `You may download your data ${MAX_DOWNLOADS_PER_HOUR} times an hour.`,
      );
  }
  const fields = await boundedFields(service, await getStoredUser(service, id));
  return documentOf(service, viewer, id, fields);
}
