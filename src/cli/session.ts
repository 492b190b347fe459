import { type Command, Option } from 'commander';
import type { UserView } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import {
  IS_SESSION_KIND,
  type SessionKind,
  sessionKindOf,
} from '#domain/permissions/session-kind.js';
import { revokeSessions } from '#domain/sessions/revoking.js';
import { allSessions, listSessions, type SessionView } from '#domain/sessions/sessions.js';
import { isId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { list, plural } from './run.js';
import { runForUser, USER_HELP, userOutput } from './user-argument.js';

export async function sessionsOf(
  service: Service,
  { id }: UserView,
  kind?: SessionKind,
): Promise<SessionView[]> {
  const all: SessionView[] = [];
  for await (const batch of allSessions(service, OPERATOR, id, { kind })) all.push(...batch);
  return all;
}

export const SESSION_TIMES: Record<string, (session: SessionView) => Date | null> = {
  CREATED: ({ createdAt }) => createdAt,
  USED: ({ usedAt }) => usedAt,
  EXPIRES: ({ exp }) => new Date(exp * 1000),
};

/** Ends nothing unless every id is one of the user's active sessions, of this kind if it is given. */
export async function endSessions(
  service: Service,
  user: UserView,
  ids: string[],
  kind?: 'scoped',
): Promise<number> {
  const noun = kind ? 'token' : 'session';
  // A malformed id is not repeated in the error, because it may be a pasted token.
  if (!ids.every(isId))
    throw new Error(`Nothing was ended: give the ids that \`${noun} list\` shows.`);
  for (const id of ids) {
    const { items } = await listSessions(service, OPERATOR, user.id, { kind, q: id });
    if (!items.some((session) => session.id === id))
      throw new Error(`Nothing was ended: ${user.username} has no active ${noun} ${id}.`);
  }
  return revokeSessions(service, OPERATOR, user.id, ids);
}

export function addSessionCommands(program: Command): void {
  const group = program.command('session').description("list and end a user's sessions");

  group
    .command('list')
    .description("list a user's active sessions, newest first")
    .argument('<user>', USER_HELP)
    .addOption(
      new Option(
        '--kind <kind>',
        "list only login sessions, scoped tokens or apps' grants",
      ).choices(Object.keys(IS_SESSION_KIND)),
    )
    .action((name: string, { kind }: { kind?: SessionKind }, command: Command) =>
      runForUser(command, name, async (service, user) =>
        list(await sessionsOf(service, user, kind), {
          ID: ({ id }) => id,
          KIND: ({ permissionFlags, clientId }) =>
            sessionKindOf({ permissionFlags, grant: clientId ? { clientId } : null }),
          ...SESSION_TIMES,
          CREATED_FROM: ({ ip }) => ip,
          NAME: (session) => session.name,
        }),
      ),
    );

  group
    .command('end')
    .description("end some of a user's sessions; `user logout` ends them all")
    .argument('<user>', USER_HELP)
    .argument('<id...>', 'ids from `session list`')
    .action((name: string, ids: string[], _options: object, command: Command) =>
      runForUser(command, name, async (service, user) => {
        const count = await endSessions(service, user, ids);
        return { ...userOutput(`Ended ${plural(count, 'session')} of`, user), json: { count } };
      }),
    );
}
