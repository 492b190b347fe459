import type { Command } from 'commander';
import { clearRole, countHolders, grantRole, revokeRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { list, plural, run } from './run.js';
import { runForUser, USER_HELP } from './user-argument.js';

const CHANGES = [
  { verb: 'grant', description: 'grant a role to a user', change: grantRole },
  { verb: 'revoke', description: 'revoke a role from a user', change: revokeRole },
];

export function addRoleCommands(program: Command): void {
  const group = program
    .command('role')
    .description('grant and revoke the roles defined in the APP_ROLES setting');

  group
    .command('list')
    .description('list the roles, with their scopes and how many users hold each')
    .action((_options: object, command: Command) =>
      run(command, async (service) =>
        list(await countHolders(service), {
          NAME: ({ name }) => name,
          USERS: ({ users }) => users,
          SCOPES: ({ defined, scopes }) => (defined ? scopes.join(',') || null : '(not defined)'),
        }),
      ),
    );

  for (const { verb, description, change } of CHANGES) {
    group
      .command(verb)
      .description(description)
      .argument('<user>', USER_HELP)
      .argument('<role>', 'a name from `role list`')
      .action((name: string, role: string, _options: object, command: Command) =>
        runForUser(command, name, async (service, { id }) => {
          const user = await change(service, OPERATOR, id, role);
          const held = user.roles.join(', ') || 'no role';
          return { json: user, lines: [`${user.username} now holds ${held}.`] };
        }),
      );
  }

  group
    .command('clear <role>')
    .description('revoke a role from all users')
    .action((role: string, _options: object, command: Command) =>
      run(command, async (service) => {
        const count = await clearRole(service, role);
        return { json: { count }, lines: [`Took ${role} away from ${plural(count, 'user')}.`] };
      }),
    );
}
