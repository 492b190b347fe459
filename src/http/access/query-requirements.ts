// Parses the requirements of a check, from the URL of /api/verify or from a guard's question.

import { parse } from 'node:querystring';
import { type Accepts, isForAudience } from '#domain/checks/audiences.js';
import { isAudience } from '#domain/clients/client-settings.js';
import type { Requirements } from '#domain/permissions/authorize.js';
import type { Settings } from '#platform/config/settings.js';
import { missingFields, type ApiError } from '#platform/errors.js';
import { fromQuery } from '../requests/validation.js';

export interface CheckRequirements extends Requirements {
  /** Set if the query has `audience`. Otherwise no access token is accepted. */
  accepts?: Accepts;
  /** True with `audience` and no `sessions`. No cookie can then pass, so logging in would loop. */
  onlyAccessTokens?: boolean;
  /** Whether the SSO cookie is accepted instead of a token. */
  browser?: boolean;
  /** With false, a browser that must log in gets a 401 instead of a 302. */
  redirect?: boolean;
  /** Set if the query is invalid. Like a schema error, it is reported after the token's errors. */
  queryError?: ApiError;
}

type Query = Record<string, string | string[] | undefined>;

const NO_REQUIREMENTS: CheckRequirements = { scopes: [], killSwitches: [] };

const MAX_NAMED_FIELDS = 20;

const FLAGS = ['staff', 'mfa', 'browser', 'redirect'];

const KEY_RULES = new Map([
  ['scope', 'scope takes known scope names, separated by commas. Define your own in APP_SCOPES.'],
  ['role', 'role takes known role names, separated by commas. Define them in APP_ROLES.'],
  [
    'switch',
    'switch takes known kill-switch names, separated by commas. Define your own in APP_KILL_SWITCHES.',
  ],
  ['audience', "audience takes one value: an app's client id, or an absolute URI."],
  ['sessions', 'sessions is true or false, and can be false only with an audience.'],
  ...FLAGS.map((key): [string, string] => [key, `${key} is true or false.`]),
]);

const UNKNOWN_KEY = `The query takes only ${[...KEY_RULES.keys()].join(', ')}.`;

/** A repeated key adds to the list, so appending to a URL cannot weaken the requirements. */
const namesIn = (value: string | string[] | undefined): string[] =>
  value === undefined
    ? []
    : String(value)
        .split(',')
        .map((name) => name.trim());

/**
 * Any one role in a list is enough, so adding to a list would weaken it. A repeated key therefore
 * starts another list, which must also be satisfied.
 */
const roleListsIn = (value: string | string[] = []): string[][] =>
  typeof value === 'string' ? [namesIn(value)] : value.map(namesIn);

const invalidQuery = (fields: string[], detail: string): CheckRequirements => ({
  ...NO_REQUIREMENTS,
  queryError: missingFields(fields.slice(0, MAX_NAMED_FIELDS), detail),
});

/** Parses the query of /api/verify. Unknown keys and names are errors, so a typo admits nobody. */
export function requirementsFromQuery(settings: Settings, query: Query): CheckRequirements {
  const keys = Object.keys(query);
  if (keys.length === 0) return NO_REQUIREMENTS;

  const scopes = namesIn(query.scope);
  const roles = roleListsIn(query.role);
  const switches = namesIn(query.switch);
  const killSwitches = switches.flatMap((name) => settings.killSwitches.get(name) ?? []);
  const flag = (key: string): unknown => fromQuery('boolean', query[key]);
  const { audience } = query;
  const acceptsSessions = audience === undefined || flag('sessions') === true;
  const browserOptions = {
    onlyAccessTokens: !acceptsSessions,
    browser: flag('browser') === true && acceptsSessions,
    redirect: flag('redirect') !== false,
  };
  const badKeys = keys.filter((key) => {
    if (key === 'scope') return !scopes.every((name) => settings.scopes.has(name));
    if (key === 'role') return !roles.every((any) => any.every((name) => settings.roles.has(name)));
    if (key === 'switch') return killSwitches.length < switches.length;
    if (key === 'audience') return typeof audience !== 'string' || !isAudience(audience);
    if (key === 'sessions') return flag(key) !== acceptsSessions;
    return !FLAGS.includes(key) || typeof flag(key) !== 'boolean';
  });
  const [staff, mfa] = [flag('staff') === true, flag('mfa') === true];
  if (badKeys.length === 0) {
    const accepts =
      typeof audience === 'string' ? isForAudience(audience, acceptsSessions) : undefined;
    return { scopes, roles, killSwitches, staff, mfa, accepts, ...browserOptions };
  }

  const rules = new Set(badKeys.map((key) => KEY_RULES.get(key) ?? UNKNOWN_KEY));
  // The check fails anyway. Any valid token gets as far as the error that explains why.
  const accepts = audience === undefined ? undefined : () => true;
  return { ...invalidQuery(badKeys, [...rules].join(' ')), accepts, ...browserOptions };
}

// By default the parser drops all keys after the thousandth.
const parseQuery = (text: string): Query => parse(text, '&', '=', { maxKeys: 0 });

export const requirementsFromQueryString = (settings: Settings, text: string): CheckRequirements =>
  requirementsFromQuery(settings, parseQuery(text));

/** Parses a query that was sent as one path segment. Only `-` means no requirements. */
export function requirementsFromPath(settings: Settings, segment: string): CheckRequirements {
  if (segment === '-') return NO_REQUIREMENTS;
  const query = parseQuery(segment);
  return Object.keys(query).length > 0
    ? requirementsFromQuery(settings, query)
    : invalidQuery(['ask'], 'After /with/ comes a query, or - for none.');
}
