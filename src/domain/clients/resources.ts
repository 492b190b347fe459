// The resources that the operator has opened to self-registered clients, each with its scopes.

import type { Operator } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import type { Tx } from '#platform/db/database.js';
import type { App, Resource } from '#platform/db/generated/client.js';
import { limitReached, missingFields } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { parseClientChanges } from './client-settings.js';
import { changeClients } from './clients.js';
import { isSameResource } from './uris.js';

const MAX_RESOURCES = 200;

export const listResources = (tx: Tx): Promise<Resource[]> =>
  tx.resource.findMany({ orderBy: { uri: 'asc' } });

const findIn = (listed: Resource[], uri: string): Resource | undefined =>
  listed.find((each) => isSameResource(each.uri, uri));

/** Lists a resource or, if it is listed already, replaces its scopes and returns the previous ones too. */
export async function addResource(
  service: Service,
  actor: Operator,
  uri: string,
  given: string[],
): Promise<Resource & { previousScopes?: string[] }> {
  const lists = { resources: [uri], scopes: given };
  const { scopes = [] } = parseClientChanges(service.settings, 'public', lists);
  return changeClients(service, actor, async (tx) => {
    const listed = await listResources(tx);
    const existing = findIn(listed, uri);
    if (existing && existing.uri !== uri)
      throw missingFields(['uri'], `That resource is already listed as ${existing.uri}.`);
    if (existing && String(existing.scopes) === String(scopes)) return existing;
    if (!existing && listed.length >= MAX_RESOURCES)
      throw limitReached(`At most ${MAX_RESOURCES} resources can be listed.`);
    const action = existing ? 'resource.updated' : 'resource.added';
    await record(tx, actor, action, null, { uri, scopes });
    const stored = await tx.resource.upsert({
      where: { uri },
      create: { uri, scopes },
      update: { scopes },
    });
    return { ...stored, previousScopes: existing?.scopes };
  });
}

export function removeResource(service: Service, actor: Operator, uri: string): Promise<Resource> {
  return changeClients(service, actor, async (tx) => {
    const resource = findIn(await listResources(tx), uri);
    if (!resource) throw missingFields(['uri'], `There is no resource ${uri}.`);
    await record(tx, actor, 'resource.removed', null, { uri: resource.uri });
    return tx.resource.delete({ where: { uri: resource.uri } });
  });
}

/**
 * A self-registered client has no resources or scopes of its own. This gives it those of the first
 * resource that it asks for, so that one resource's scopes are never valid at another.
 */
export async function withListedResource(tx: Tx, app: App, [asked]: string[]): Promise<App> {
  if (!app.selfRegistered || asked === undefined) return app;
  const resource = findIn(await listResources(tx), asked);
  return resource ? { ...app, resources: [resource.uri], scopes: resource.scopes } : app;
}
