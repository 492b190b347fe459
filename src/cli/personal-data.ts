// `user data` and `user remove`: handing over a user's data, and deleting it.
import type { Command } from 'commander';
import { deleteUser } from '#domain/accounts/lifecycle.js';
import { findPastOrPresentId } from '#domain/accounts/past-users.js';
import { findUserByName, findUsersByName } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { lookUpPeople } from '#domain/audit/names.js';
import { eraseUser } from '#domain/erasure/erasure.js';
import { exportPersonalData } from '#domain/overviews/personal-data.js';
import type { Service } from '#platform/service.js';
import { type Output, run, runStreaming } from './run.js';
import { USER_HELP, userOutput } from './user-argument.js';

async function remove(service: Service, name: string): Promise<Output> {
  const user = await findUserByName(service, name);
  await deleteUser(service, OPERATOR, user.id);
  return userOutput('Removed', user);
}

async function erase(service: Service, name: string): Promise<Output> {
  const id = await findPastOrPresentId(service, name);
  const { username, deleted } = (await lookUpPeople(service, [id]))(id) ?? {};
  // An erasure cannot be undone, and the operator may think that this name's owner has left.
  if (!deleted && (await findUsersByName(service, name)).length === 0) {
    throw new Error(
      `${name} is a former username of ${String(username)}, who still has an account. To erase that user, write id:${id}.`,
    );
  }
  await eraseUser(service, OPERATOR, id);
  const whom = `${username ?? 'a deleted user'} (${id})`;
  return {
    json: { id, erased: true },
    lines: [`${deleted ? 'Erased' : 'Removed and erased'} ${whom}.`],
  };
}

export function addPersonalDataCommands(group: Command): void {
  group
    .command('data')
    .description('print all that sessiond holds on a user, except secrets, as JSON')
    .argument('<user>', USER_HELP)
    .action((name: string) =>
      runStreaming(async function* (service) {
        const { id } = await findUserByName(service, name);
        yield* await exportPersonalData(service, OPERATOR, id);
      }),
    );

  group
    .command('remove')
    .description("delete a user's account")
    .argument('<user>', USER_HELP)
    .option(
      '--erase',
      'also clear their names, email addresses and IP addresses from the audit log, even if the account was deleted earlier',
    )
    .action((name: string, options: { erase?: boolean }, command: Command) =>
      run(command, (service) => (options.erase ? erase : remove)(service, name)),
    );
}
