// Converts between a client's settings and the values in its form.

import type { BodyOf, ClientSettings } from '../../api/types.js';
import { type Duration, durationOf, secondsIn, UNIT_SECONDS } from '../../ui/durations.js';
import { changesBetween, linesIn } from '../settings/drafts.js';
import type { ClientType } from './client-types.js';

/** The lists that are typed with one item on each line. */
type TypedList = 'redirectUris' | 'postLogoutUris' | 'resources' | 'audiences';
export type TickedList = 'roles' | 'scopes';
type Switch = 'device' | 'consent' | 'offline' | 'unverifiedEmail';
export type Lifetime = 'accessTokenLifetime' | 'offlineLifetime';

export type Draft = Record<'name' | 'backchannelLogoutUri' | TypedList, string> &
  Record<TickedList, string[]> &
  Record<Switch, boolean> &
  Record<Lifetime, Duration>;

/** An absent setting gets the server's default. */
export const draftOf = (client: ClientSettings): Draft => ({
  name: client.name ?? '',
  redirectUris: client.redirectUris?.join('\n') ?? '',
  postLogoutUris: client.postLogoutUris?.join('\n') ?? '',
  backchannelLogoutUri: client.backchannelLogoutUri ?? '',
  resources: client.resources?.join('\n') ?? '',
  audiences: client.audiences?.join('\n') ?? '',
  roles: client.roles ?? [],
  scopes: client.scopes ?? [],
  device: client.device ?? false,
  consent: client.consent ?? false,
  offline: client.offline ?? false,
  unverifiedEmail: client.unverifiedEmail ?? false,
  accessTokenLifetime: durationOf(client.accessTokenLifetime ?? UNIT_SECONDS.hour),
  offlineLifetime: durationOf(client.offlineLifetime ?? 30 * UNIT_SECONDS.day),
});

/** Returns only the settings that this type of client has. */
function settingsIn(draft: Draft, type: ClientType): ClientSettings & { name: string } {
  const name = draft.name.trim();
  if (type === 'backend') return { name, audiences: linesIn(draft.audiences) };
  const tokenSettings = {
    resources: linesIn(draft.resources),
    scopes: [...draft.scopes].sort(),
    accessTokenLifetime: secondsIn(draft.accessTokenLifetime),
  };
  if (type === 'machine') return { name, ...tokenSettings };
  return {
    name,
    ...tokenSettings,
    redirectUris: linesIn(draft.redirectUris),
    postLogoutUris: linesIn(draft.postLogoutUris),
    backchannelLogoutUri: draft.backchannelLogoutUri.trim() || null,
    roles: [...draft.roles].sort(),
    device: draft.device,
    consent: draft.consent,
    offline: draft.offline,
    unverifiedEmail: draft.unverifiedEmail,
    offlineLifetime: secondsIn(draft.offlineLifetime),
  };
}

export const newClientIn = (draft: Draft, type: ClientType): BodyOf<'POST /api/clients'> => ({
  ...settingsIn(draft, type),
  public: type === 'public',
  machine: type === 'machine',
});

/** Leaves out what was not edited, such as a stored role that the server no longer accepts. */
export const changesIn = (draft: Draft, type: ClientType, client: ClientSettings): ClientSettings =>
  changesBetween(settingsIn(draftOf(client), type), settingsIn(draft, type));
