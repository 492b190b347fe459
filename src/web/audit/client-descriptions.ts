// Describes the entries about clients, users' consent to them, and resources.

import { appOf, type Details, named, quoted } from './wording.js';

function clientOf(details: Details): string {
  const { clientId, name, machine } = details;
  if (machine) return named('machine', name);
  return String(clientId).startsWith('app_') ? appOf(details) : named('client', name);
}

const CLIENT_SETTINGS = {
  redirectUris: 'redirect URIs',
  postLogoutUris: 'post-logout URIs',
  backchannelLogoutUri: 'back-channel logout URI',
  roles: 'required roles',
  scopes: 'extra scopes',
  resources: 'resources',
  audiences: 'audiences',
  device: 'device flow',
  consent: 'consent',
  offline: 'offline access',
  unverifiedEmail: 'unverified email addresses',
  accessTokenLifetime: 'access token lifetime',
  offlineLifetime: 'offline access lifetime',
};

function describeClientUpdate(details: Details): string {
  const changed = Object.entries(CLIENT_SETTINGS).filter(([setting]) => setting in details);
  const list = changed.map(([, label]) => label).join(', ');
  const what = details.previousName ? `renamed from${quoted(details.previousName)}` : 'changed';
  return `${clientOf(details)} was ${what}${list && `: ${list}`}`;
}

const withScopes = ({ scopes }: Details): string =>
  Array.isArray(scopes) && scopes.length > 0
    ? `the ${scopes.length === 1 ? 'scope' : 'scopes'} ${scopes.join(', ')}`
    : 'no scopes';

export const CLIENT_DESCRIPTIONS: Record<string, (details: Details) => string> = {
  'client.added': (details) =>
    details.type === 'self-registered'
      ? `${named('unverified app', details.name)}, which registered itself, was allowed for the first time`
      : `${clientOf(details)} was added`,
  'client.updated': describeClientUpdate,
  'client.secret_rotated': (details) =>
    `${clientOf(details)} got a new secret${details.overlapSeconds === 0 ? ', and the old one stopped working' : ''}`,
  'client.removed': (details) =>
    details.reason === 'unused'
      ? `${named('unverified app', details.name)} was removed because it was no longer used`
      : `${clientOf(details)} was removed`,
  'consent.granted': (details) =>
    `Consent was given to ${appOf(details)}${details.device ? ', by entering a device’s code' : ''}`,
  'consent.revoked': (details) => `Consent was withdrawn from ${appOf(details)}`,
  'resource.added': (details) =>
    `${named('resource', details.uri)} was opened to self-registered apps, with ${withScopes(details)}`,
  'resource.updated': (details) =>
    `${named('resource', details.uri)} now has ${withScopes(details)}`,
  'resource.removed': ({ uri }) => `${named('resource', uri)} was closed to self-registered apps`,
};
