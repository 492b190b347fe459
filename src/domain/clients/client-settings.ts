// The settings of each type of client, and their validation.

import { isAppScope } from '#platform/config/scope-bits.js';
import type { Settings } from '#platform/config/settings.js';
import { type ApiError, missingFields } from '#platform/errors.js';
import { isLoopbackUrl } from '#platform/outbound/addresses.js';
import {
  ENDPOINT_URL_RULE,
  isEndpointUrl,
  requireAllowedEndpoint,
} from '#platform/outbound/deliveries.js';
import { isName, NAME_RULE } from '#platform/text.js';
import { isAppId } from './apps.js';
import {
  isOnUsersDevice,
  isRedirectUri,
  isResourceUri,
  REDIRECT_URI_RULE,
  RESOURCE_RULE,
} from './uris.js';

const DAY = 86_400;

export const MAX_LIST_LENGTH = 50;

/** A `backend` checks tokens, and a `machine` gets tokens for itself. Users log in to the others. */
export const CLIENT_TYPES = [
  'backend',
  'confidential',
  'public',
  'machine',
  'self-registered',
] as const;

export type ClientType = (typeof CLIENT_TYPES)[number];

/** prisma/schema.prisma describes these. */
export interface AppSettings {
  redirectUris: string[];
  postLogoutUris: string[];
  backchannelLogoutUri: string | null;
  scopes: string[];
  resources: string[];
  roles: string[];
  device: boolean;
  consent: boolean;
  offline: boolean;
  unverifiedEmail: boolean;
  accessTokenLifetime: number;
  offlineLifetime: number;
}

export const APP_DEFAULTS: AppSettings = {
  redirectUris: [],
  postLogoutUris: [],
  backchannelLogoutUri: null,
  scopes: [],
  resources: [],
  roles: [],
  device: false,
  consent: false,
  offline: false,
  unverifiedEmail: false,
  accessTokenLifetime: 3600,
  offlineLifetime: 30 * DAY,
};

export type ClientSettings = AppSettings & { audiences: string[] };

const APP_SETTING_NAMES = Object.keys(APP_DEFAULTS) as (keyof AppSettings)[];

export const SETTINGS_OF_TYPE: Record<ClientType, (keyof ClientSettings)[]> = {
  backend: ['audiences'],
  confidential: APP_SETTING_NAMES,
  public: APP_SETTING_NAMES,
  machine: ['scopes', 'resources', 'accessTokenLifetime'],
  'self-registered': ['redirectUris'],
};

/** A list replaces the stored list. Settings that are absent keep their value. */
export type ClientChanges = Partial<ClientSettings & { name: string }>;

const SETTING_NAMES = ['name', 'audiences', ...APP_SETTING_NAMES];

type ListName = 'redirectUris' | 'postLogoutUris' | 'scopes' | 'resources' | 'roles' | 'audiences';

/** Under https, a code must not cross the network in plain text (RFC 9700, section 2.6). */
function redirectRule(publicUrl: string): [(uri: string) => boolean, string] {
  if (!publicUrl.startsWith('https:')) return [isRedirectUri, REDIRECT_URI_RULE];
  return [
    (uri) => isRedirectUri(uri) && (!uri.startsWith('http:') || isOnUsersDevice(uri)),
    `${REDIRECT_URI_RULE}. Because PUBLIC_URL is https, http is allowed only on loopback`,
  ];
}

/** For each list: what an item is called, its test, and the rule to report if the test fails. */
const listRules = ({
  scopes,
  roles,
  publicUrl,
}: Settings): Record<ListName, [string, (item: string) => boolean, string]> => ({
  redirectUris: ['redirect URI', ...redirectRule(publicUrl)],
  postLogoutUris: ['post-logout URI', ...redirectRule(publicUrl)],
  resources: ['resource', isResourceUri, RESOURCE_RULE],
  audiences: ['audience', isAudience, `an app's client id, or ${RESOURCE_RULE}`],
  scopes: [
    'scope',
    (name) => isAppScope(scopes.get(name)),
    'a name from APP_SCOPES. Every app may ask for openid, profile, email and groups',
  ],
  roles: ['role', (name) => roles.has(name), 'a name from APP_ROLES'],
});

const LIFETIME_RULES = [
  ['accessTokenLifetime', DAY, 'An access token lifetime is from 1 second to 1 day.'],
  ['offlineLifetime', 3653 * DAY, 'An offline lifetime is from 1 second to 10 years.'],
] as const;

export const isAudience = (text: string): boolean => isAppId(text) || isResourceUri(text);

const invalid = (field: string, detail: string): ApiError => missingFields([field], detail);

export function requireManaged(type: ClientType): void {
  if (type === 'self-registered')
    throw missingFields([], 'A self-registered client can be removed, but not changed.');
}

function whyNotSettingOf(type: ClientType, field: string): string {
  if (field === 'audiences') return 'Only a backend has audiences. Others ask for resources.';
  if (type === 'backend')
    return `A backend has no setting ${field}. A client is a backend unless it is added with a redirect URI, for the device flow, or as a machine.`;
  return field === 'roles'
    ? "A machine's account holds its roles. Grant them as you would to a user."
    : `A machine has no setting ${field}.`;
}

function requireSettingsOfType(type: ClientType, changes: ClientChanges): void {
  requireManaged(type);
  const names: string[] = ['name', ...SETTINGS_OF_TYPE[type]];
  const field = Object.keys(changes).find((name) => !names.includes(name));
  if (field) throw invalid(field, whyNotSettingOf(type, field));
  // OpenID Connect Back-Channel Logout 1.0, section 2.2. Nothing crosses the network on loopback.
  const uri = changes.backchannelLogoutUri;
  if (
    type === 'public' &&
    uri?.startsWith('http:') &&
    !(URL.canParse(uri) && isLoopbackUrl(new URL(uri)))
  )
    throw invalid('backchannelLogoutUri', "A public app's back-channel logout URI must use https.");
}

/** Throws if these settings would leave an app with no flow for its users to log in by. */
export function requireLoginFlow(type: ClientType, { redirectUris, device }: ClientChanges): void {
  if ((type === 'public' || type === 'confidential') && !redirectUris?.length && !device)
    throw invalid('redirectUris', 'An app needs at least one redirect URI, or the device flow.');
}

/** This may look up a host name, so unlike `parseClientChanges` it is called outside a transaction. */
export async function requireAllowedLogoutUri(
  settings: Settings,
  { backchannelLogoutUri: uri }: ClientChanges,
): Promise<void> {
  if (typeof uri !== 'string') return;
  const field = 'backchannelLogoutUri';
  if (!isEndpointUrl(uri))
    throw invalid(field, `The back-channel logout URI must be ${ENDPOINT_URL_RULE}.`);
  await requireAllowedEndpoint(settings, field, uri);
}

/**
 * Validates the changes. Returns them without undefined settings, repeated items or other fields,
 * such as the password in a request's body, which must not reach the audit log.
 */
export function parseClientChanges(
  settings: Settings,
  type: ClientType,
  given: ClientChanges,
): ClientChanges {
  const changes: ClientChanges = Object.fromEntries(
    Object.entries<unknown>(given).filter(
      ([name, value]) => SETTING_NAMES.includes(name) && value !== undefined,
    ),
  );
  requireSettingsOfType(type, changes);
  if (changes.name !== undefined && !isName(changes.name))
    throw invalid('name', `A client's name is ${NAME_RULE}.`);

  for (const [field, [noun, isValid, rule]] of Object.entries(listRules(settings))) {
    const items = changes[field as ListName];
    if (!items) continue;
    if (items.length > MAX_LIST_LENGTH)
      throw invalid(field, `A client may have at most ${MAX_LIST_LENGTH} ${noun}s.`);
    const wrong = items.find((item) => !isValid(item));
    if (wrong !== undefined)
      throw invalid(field, `The ${noun} "${wrong.slice(0, 200)}" must be ${rule}.`);
    changes[field as ListName] = [...new Set(items)];
  }
  for (const [field, max, rule] of LIFETIME_RULES) {
    const seconds = changes[field];
    if (seconds !== undefined && !(seconds >= 1 && seconds <= max)) throw invalid(field, rule);
  }
  return changes;
}
