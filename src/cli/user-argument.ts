// What the commands that name a user share.
import type { Command } from 'commander';
import { findUserByName, type UserView } from '#domain/accounts/users.js';
import type { Service } from '#platform/service.js';
import { type Output, run } from './run.js';

export const USER_HELP =
  'a username, email address or user id; if it is ambiguous, write name:NAME or id:ID';

export const userOutput = (verb: string, user: UserView): Output => ({
  json: user,
  lines: [`${verb} ${user.username} (${user.id}).`],
});

export function runForUser(
  command: Command,
  name: string,
  work: (service: Service, user: UserView) => Promise<Output>,
): Promise<void> {
  return run(command, async (service) => work(service, await findUserByName(service, name)));
}
