import type { Command } from 'commander';
import { ban, unban } from '#domain/accounts/bans.js';
import * as changes from '#domain/accounts/changes.js';
import { createUser } from '#domain/accounts/lifecycle.js';
import { resetPassword } from '#domain/accounts/password-changes.js';
import { requireKnownRole } from '#domain/accounts/role-grants.js';
import { allUsers, countHashes, type UserView } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { listFactors, removeFactors } from '#domain/second-factors/factors.js';
import { revokeAllSessions } from '#domain/sessions/revoking.js';
import type { Service } from '#platform/service.js';
import { addExportCommand } from './export.js';
import { addIdentityCommands } from './identities.js';
import { addImportCommand } from './import.js';
import { addInviteCommand } from './invitation.js';
import { readNewPassword } from './password.js';
import { addPersonalDataCommands } from './personal-data.js';
import { addResetLinkCommand } from './reset-link.js';
import { list, type Output, plural, run } from './run.js';
import { addSetEmailCommand } from './set-email.js';
import { runForUser, USER_HELP, userOutput } from './user-argument.js';

const USER_ARGUMENT = ['<user>', USER_HELP] as const;
const PASSWORD_STDIN = ['--password-stdin', 'read the password from standard input'] as const;

async function withStaffAdvice(service: Service, verb: string, user: UserView): Promise<Output> {
  const output = userOutput(verb, user);
  const needsFactor = user.staff && service.settings.staffSecondFactor === 'required';
  if (needsFactor && (await listFactors(service, user.id, { limit: 0 })).count === 0) {
    output.lines.push(
      'This user must log in and enrol a second factor before they can use staff features.',
    );
  }
  return output;
}

interface AddOptions {
  email?: string;
  verified?: boolean;
  displayName?: string;
  staff?: boolean;
  passwordStdin?: boolean;
}

export function addUserCommands(program: Command): void {
  const group = program.command('user').description('manage users');

  const add = (
    verb: string,
    description: string,
    work: Parameters<typeof runForUser>[2],
  ): Command =>
    group
      .command(verb)
      .description(description)
      .argument(...USER_ARGUMENT)
      .action((name: string, _options: object, command: Command) =>
        runForUser(command, name, work),
      );

  group
    .command('add <username>')
    .description('add a user')
    .option('--email <email>', "the user's email address")
    .option('--verified', 'mark the email address as verified (needs --email)')
    .option('--display-name <name>', 'the name that apps show for the user')
    .option('--staff', 'make the user staff (an administrator)')
    .option(...PASSWORD_STDIN)
    .action(async (username: string, options: AddOptions, command: Command) => {
      const { verified } = options;
      if (verified && options.email === undefined) throw new Error('--verified needs --email.');
      const user = {
        username,
        displayName: options.displayName,
        email: options.email,
        staff: options.staff,
        password: await readNewPassword(options),
      };
      await run(command, async (service) =>
        withStaffAdvice(service, 'Added', await createUser(service, OPERATOR, user, { verified })),
      );
    });

  group
    .command('list')
    .description('list all users')
    .option('--role <name>', 'list only the users who hold this role')
    .action(({ role }: { role?: string }, command: Command) =>
      run(command, async (service) => {
        if (role !== undefined) await requireKnownRole(service, role);
        const users = await allUsers(service, role);
        const hasNames = users.some((user) => user.displayName !== null);
        return list(users, {
          ID: (user) => user.id,
          USERNAME: (user) => user.username,
          EMAIL: (user) => user.email,
          STAFF: (user) => user.staff,
          BANNED: (user) => user.bannedAt !== null,
          CREATED: (user) => user.createdAt,
          ...(service.settings.roles.size > 0 && { ROLES: (user) => user.roles.join(',') || null }),
          ...(users.some(({ machine }) => machine) && { MACHINE: (user) => user.machine ?? false }),
          // Last, because a name can contain spaces, and scripts split the other columns on those.
          ...(hasNames && { NAME: (user) => user.displayName }),
        });
      }),
    );

  group
    .command('passwd')
    .description("set a user's password, and end all their sessions")
    .argument(...USER_ARGUMENT)
    .option(...PASSWORD_STDIN)
    .action(async (name: string, options: { passwordStdin?: boolean }, command: Command) => {
      const password = await readNewPassword(options);
      await runForUser(command, name, async (service, { id }) =>
        userOutput(
          'Set a new password and ended all sessions for',
          await resetPassword(service, OPERATOR, id, password),
        ),
      );
    });

  const banCommand: Command = add(
    'ban',
    'ban a user, which suspends their logins and tokens',
    async (service, { id }) =>
      userOutput(
        'Banned',
        await ban(service, OPERATOR, id, banCommand.opts<{ reason?: string }>().reason ?? null),
      ),
  ).option('--reason <text>', 'the reason to record in the audit log');

  add('unban', 'lift a ban', async (service, { id }) =>
    userOutput('Unbanned', await unban(service, OPERATOR, id)),
  );

  add('promote', 'make a user staff (an administrator)', async (service, { id }) =>
    withStaffAdvice(service, 'Promoted', await changes.promote(service, OPERATOR, id)),
  );

  add('demote', "remove a user's staff status", async (service, { id }) =>
    userOutput('Demoted', await changes.demote(service, OPERATOR, id)),
  );

  add('unlock', "reset a user's counts of wrong passwords and codes", async (service, { id }) =>
    userOutput('Unlocked', await changes.unlock(service, OPERATOR, id)),
  );

  add('reset-2fa', "remove a user's second factors and backup codes", async (service, user) => {
    const count = await removeFactors(service, OPERATOR, user.id, 'all');
    return { ...userOutput(`Removed ${plural(count, 'second factor')} of`, user), json: { count } };
  });

  add('logout', "end all of a user's sessions, including scoped tokens", async (service, user) => {
    const count = await revokeAllSessions(service, OPERATOR, user.id);
    return { ...userOutput(`Ended ${plural(count, 'session')} of`, user), json: { count } };
  });

  group
    .command('hashes')
    .description('count the users who still have an imported password hash, or no password')
    .action((_options: object, command: Command) =>
      run(command, async (service) => {
        const counts = await countHashes(service);
        const lines = [
          `${plural(counts.foreign, 'user')} with an imported hash, which is replaced at their next login.`,
          `${plural(counts.ours, 'user')} with a hash created by sessiond.`,
          `${plural(counts.none, 'user')} with no password.`,
        ];
        return { json: counts, lines };
      }),
    );

  addInviteCommand(group);
  addSetEmailCommand(group);
  addResetLinkCommand(group);
  addIdentityCommands(group);
  addPersonalDataCommands(group);
  addImportCommand(group);
  addExportCommand(group);
}
