import type { Command } from 'commander';
import { findUserByName } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { flagsOf, scopesIn } from '#domain/permissions/scopes.js';
import { createScopedToken } from '#domain/sessions/scoped-tokens.js';
import { NONE, type ScopeBits } from '#platform/config/scope-bits.js';
import { isName, NAME_RULE } from '#platform/text.js';
import { list, plural, run } from './run.js';
import { endSessions, SESSION_TIMES, sessionsOf } from './session.js';
import { runForUser, USER_HELP, userOutput } from './user-argument.js';

interface Options {
  name: string;
  scopes: string;
  longLived?: boolean;
}

function parseScopes(scopes: ScopeBits, typed: string): number {
  const names = typed
    .toUpperCase()
    .split(/[\s,]+/)
    .filter((name) => name && name !== NONE);
  const unknown = names.find((name) => !scopes.has(name));
  if (unknown)
    throw new Error(
      `There is no scope ${unknown}. The scopes are ${[...scopes.keys()].join(', ')}.`,
    );
  return flagsOf(scopes, names);
}

export function addTokenCommands(program: Command): void {
  const group = program
    .command('token')
    .description('manage scoped tokens for scripts and services');

  group
    .command('create')
    .description('create a scoped token for a user, and print it')
    .argument('<user>', USER_HELP)
    .requiredOption('--name <name>', 'a name that says what the token is for')
    .requiredOption('--scopes <names>', `scope names, comma-separated, or ${NONE}`)
    .option('--long-lived', 'expire after LONG_SESSION_LIFETIME instead of SESSION_LIFETIME')
    .action((username: string, { name, scopes, longLived }: Options, command: Command) =>
      run(command, async (service) => {
        if (!isName(name)) throw new Error(`--name must be ${NAME_RULE}.`);
        const permissionFlags = parseScopes(service.settings.scopes, scopes);
        const { id } = await findUserByName(service, username);
        const session = await createScopedToken(service, OPERATOR, id, {
          name,
          permissionFlags,
          longLived,
        });
        return { json: session, lines: [session.token] };
      }),
    );

  group
    .command('list')
    .description("list a user's active scoped tokens, newest first")
    .argument('<user>', USER_HELP)
    .action((name: string, _options: object, command: Command) =>
      runForUser(command, name, async (service, user) =>
        list(await sessionsOf(service, user, 'scoped'), {
          ID: ({ id }) => id,
          ...SESSION_TIMES,
          SCOPES: ({ permissionFlags }) =>
            scopesIn(service.settings.scopes, permissionFlags ?? 0).join(',') || null,
          NAME: (token) => token.name,
        }),
      ),
    );

  group
    .command('revoke')
    .description("revoke some of a user's scoped tokens")
    .argument('<user>', USER_HELP)
    .argument('<id...>', 'ids from `token list`')
    .action((name: string, ids: string[], _options: object, command: Command) =>
      runForUser(command, name, async (service, user) => {
        const count = await endSessions(service, user, ids, 'scoped');
        return { ...userOutput(`Revoked ${plural(count, 'token')} of`, user), json: { count } };
      }),
    );
}
