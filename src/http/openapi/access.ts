// Describes a route's access level in the OpenAPI document.

import { isStaffScope } from '#domain/permissions/scopes.js';
import type { Settings } from '#platform/config/settings.js';
import { type Access, LEVELS, needsClient, needsSession, type Reverify } from '../access/levels.js';
import type { Policy } from '../access/policy.js';
import { cookieName } from '../browsers/cookies.js';

type SecurityScheme =
  | { type: 'http'; scheme: string; bearerFormat?: string }
  | { type: 'apiKey'; in: 'cookie'; name: string; description: string };

type SecurityRequirement = Record<string, string[]>;

export const securitySchemes = (settings: Settings): Record<string, SecurityScheme> => ({
  token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
  accessToken: { type: 'http', scheme: 'bearer', bearerFormat: 'at+jwt' },
  client: { type: 'http', scheme: 'basic' },
  accountCookie: {
    type: 'apiKey',
    in: 'cookie',
    name: cookieName(settings, 'account'),
    description:
      'Set by a login with `cookie: true`. To prevent CSRF, it is ignored unless the request also has the header `X-Requested-With: sessiond`.',
  },
  ssoCookie: {
    type: 'apiKey',
    in: 'cookie',
    name: cookieName(settings, 'sso'),
    description: 'Set with the account cookie. Only a check with `browser=true` accepts it.',
  },
});

const COOKIE_SECURITY: Record<Policy['cookie'], SecurityRequirement[]> = {
  none: [],
  navigation: [],
  account: [{ accountCookie: [] }],
  sso: [{ ssoCookie: [] }],
};

export function securityOf(access: Access): SecurityRequirement[] {
  const level = LEVELS[access.level];
  if (needsClient(level)) return [{ client: [] }];
  if (level.credentials === 'access-token') return [{ accessToken: [] }];
  return needsSession(level) ? [{ token: [] }, ...COOKIE_SECURITY[level.cookie]] : [];
}

const REVERIFY: Record<Reverify, string> = {
  'login-sessions': 'A login session must also send `password` or `2fa`.',
  always: 'Every caller must also send `password` or `2fa`.',
  'each-request':
    'Every caller must also send `password` or `2fa`, even in a reverification window.',
  'always-for-staff':
    'A login session must also send `password` or `2fa`. So must a scoped token, if the target user is staff.',
};

export function describeAccess(access: Access): string {
  const sentences = [
    'scope' in access
      ? `Needs ${isStaffScope(access.scope) ? 'a staff user and ' : ''}the scope \`${access.scope}\`.`
      : LEVELS[access.level].description,
    'staff' in access && 'The user must be staff.',
    'secondFactor' in access && 'The user must have a second factor.',
    'reverify' in access && access.reverify && REVERIFY[access.reverify],
    'killSwitches' in access && `Kill switches: ${String(access.killSwitches?.join(', '))}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

/** Earlier releases published these values under other names, and `x-access` keeps those names. */
const PUBLISHED_NAMES: Partial<Record<Access['level'] | Reverify, string>> = {
  'login-session': 'standard',
  'login-sessions': 'standard',
  introspection: 'client',
  verify: 'asked',
  'verify-by-path': 'asked-in-path',
};

/** The value of an operation's `x-access` extension. */
export function publishedAccess(access: Access): object {
  const reverify = 'reverify' in access && access.reverify;
  return {
    ...access,
    level: PUBLISHED_NAMES[access.level] ?? access.level,
    ...(reverify && { reverify: PUBLISHED_NAMES[reverify] ?? reverify }),
  };
}
