// The flags that `client add` and `client update` share.

import { type Command, Option } from 'commander';
import type { ClientChanges } from '#domain/clients/client-settings.js';
import { append, negated } from './list-options.js';
import { parseSeconds } from './time-options.js';

const LISTS = {
  redirectUris: ['--redirect-uri <uri>', 'where users return after logging in'],
  postLogoutUris: ['--post-logout-uri <uri>', 'where users may return after logging out'],
  roles: ['--role <role>', 'admit only users who hold this role, or another that is given'],
  scopes: ['--scope <scope>', 'a scope from APP_SCOPES that it may ask for'],
  resources: ['--resource <uri>', 'an API that it may ask for access tokens for'],
  audiences: ['--audience <uri>', 'for a backend: introspect the access tokens for this audience'],
} as const;

const TEXTS = {
  backchannelLogoutUri: [
    '--backchannel-logout-uri <uri>',
    "where to tell the app that a user's access has ended",
  ],
} as const;

const SWITCHES = {
  device: ['--device', 'allow the device flow, for a tool that cannot open a browser'],
  consent: ['--consent', 'ask each user for consent'],
  offline: ['--offline', 'allow grants that outlive a logout, without consent'],
  unverifiedEmail: ['--unverified-email', 'also send email addresses that are not verified'],
} as const;

const LIFETIMES = {
  accessTokenLifetime: [
    '--access-token-lifetime <duration>',
    'how long access tokens and ID tokens last (default: 1h)',
  ],
  offlineLifetime: [
    '--offline-lifetime <duration>',
    'how long an offline grant lasts if it is not refreshed (default: 30d)',
  ],
} as const;

const SETTINGS = { ...LISTS, ...TEXTS, ...SWITCHES, ...LIFETIMES };

export function addSettingOptions(command: Command): Command {
  for (const [flags, help] of Object.values(LISTS))
    command.option(flags, `${help} (repeatable)`, append);
  for (const [flags, help] of Object.values({ ...TEXTS, ...SWITCHES })) command.option(flags, help);
  for (const [flags, help] of Object.values(LIFETIMES)) command.option(flags, help, parseSeconds);
  return command;
}

/** Adds the flags that empty a list or turn a setting off. Call it after `addSettingOptions`. */
export function addClearingOptions(command: Command): Command {
  for (const [flags] of Object.values(LISTS)) command.option(negated(flags), 'empty this list');
  for (const [flags] of Object.values({ ...TEXTS, ...SWITCHES }))
    command.option(negated(flags), 'turn this off');
  return command;
}

export function settingsIn(options: Record<string, unknown>): ClientChanges {
  const settings = Object.entries(SETTINGS).map(([setting, [flags]]) => {
    const value = options[new Option(flags).attributeName()];
    if (value !== false || setting in SWITCHES) return [setting, value];
    return [setting, setting in LISTS ? [] : null];
  });
  return Object.fromEntries(settings) as ClientChanges;
}

function formatSeconds(seconds: number): string {
  const units = Object.entries({ d: 86_400, h: 3600, m: 60 });
  const [unit, size] = units.find(([, each]) => seconds % each === 0) ?? ['s', 1];
  return `${seconds / size}${unit}`;
}

/** A client's settings, as rows of a flag's name and one value. */
export function describeSettings(client: ClientChanges): [string, string][] {
  return Object.entries(SETTINGS).flatMap(([setting, [flags]]) =>
    [client[setting as keyof ClientChanges] ?? []].flat().map((value): [string, string] => {
      const name = new Option(flags).name();
      if (typeof value === 'boolean') return [name, value ? 'yes' : 'no'];
      return [name, typeof value === 'number' ? formatSeconds(value) : value];
    }),
  );
}
