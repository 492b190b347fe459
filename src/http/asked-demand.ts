import { parse } from 'node:querystring';
import type { Demand } from '#domain/permissions/rules.js';
import type { Settings } from '#platform/config/settings.js';
import { missingFields, type Refusal } from '#platform/errors.js';
import { fromQuery } from './validation.js';

export interface AskedDemand extends Demand {
  /** A pass cookie may stand in for a token. */
  browser?: boolean;
  /** With false, a visitor who must log in gets a 401 in place of the 302. */
  redirect?: boolean;
  /** The query was bad. It is reported once the token has been judged, as any schema error is. */
  fault?: Refusal;
}

type Query = Record<string, string | string[] | undefined>;

const LIVE_SESSION: AskedDemand = { scopes: [], killSwitches: [] };

const MAX_NAMED_FAULTS = 20;

const FLAGS = ['staff', 'mfa', 'browser', 'redirect'];

const KEY_RULES = new Map([
  ['scope', 'scope takes known scope names, separated by commas.'],
  ['role', 'role takes known role names, separated by commas.'],
  ['switch', 'switch takes known kill-switch names, separated by commas.'],
  ...FLAGS.map((key): [string, string] => [key, `${key} is true or false.`]),
]);

const UNKNOWN_KEY = `The query takes only ${[...KEY_RULES.keys()].join(', ')}.`;

/** A repeated key adds to the list, so that nothing appended to a URL can weaken it. */
const namesIn = (value: string | string[] | undefined): string[] =>
  value === undefined
    ? []
    : String(value)
        .split(',')
        .map((name) => name.trim());

/** Any name in a list will do. So a repeated key makes another list, where adding would weaken. */
const choicesIn = (value: string | string[] = []): string[][] =>
  typeof value === 'string' ? [namesIn(value)] : value.map(namesIn);

const faulty = (fields: string[], detail: string): AskedDemand => ({
  ...LIVE_SESSION,
  fault: missingFields(fields.slice(0, MAX_NAMED_FAULTS), detail),
});

/** Reads the query of /api/verify. A typo there must never turn into a pass. */
export function askedDemand(settings: Settings, query: Query): AskedDemand {
  const keys = Object.keys(query);
  if (keys.length === 0) return LIVE_SESSION;

  const scopes = namesIn(query.scope);
  const roles = choicesIn(query.role);
  const switches = namesIn(query.switch);
  const killSwitches = switches.flatMap((name) => settings.killSwitches.get(name) ?? []);
  const flag = (key: string): unknown => fromQuery('boolean', query[key]);
  const manner = { browser: flag('browser') === true, redirect: flag('redirect') !== false };
  const badKeys = keys.filter((key) => {
    if (key === 'scope') return !scopes.every((name) => settings.scopes.has(name));
    if (key === 'role') return !roles.every((any) => any.every((name) => settings.roles.has(name)));
    if (key === 'switch') return killSwitches.length < switches.length;
    return !FLAGS.includes(key) || typeof flag(key) !== 'boolean';
  });
  const [staff, mfa] = [flag('staff') === true, flag('mfa') === true];
  if (badKeys.length === 0) return { scopes, roles, killSwitches, staff, mfa, ...manner };

  const rules = new Set(badKeys.map((key) => KEY_RULES.get(key) ?? UNKNOWN_KEY));
  return { ...faulty(badKeys, [...rules].join(' ')), ...manner };
}

// By default the parser drops all keys after the thousandth.
const parseQuery = (text: string): Query => parse(text, '&', '=', { maxKeys: 0 });

export const demandInText = (settings: Settings, text: string): AskedDemand =>
  askedDemand(settings, parseQuery(text));

/** Reads a query that came as one segment of a path. Only `-` asks for nothing. */
export function demandInSegment(settings: Settings, segment: string): AskedDemand {
  if (segment === '-') return LIVE_SESSION;
  const query = parseQuery(segment);
  return Object.keys(query).length > 0
    ? askedDemand(settings, query)
    : faulty(['ask'], 'After /with/ comes a query, or - for none.');
}
