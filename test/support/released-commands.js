import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/**
 * Returns functions that do the work of some of the previous release's commands. That release will
 * not open a newer database, so call this before the upgrade, like a command that started just then.
 */
export async function openReleasedCommands(t, build, env) {
  const load = (path) => import(pathToFileURL(join(build, 'dist/src', path)));
  const { parseSettings } = await load('platform/config/settings.js');
  const { openService } = await load('domain/upkeep/opening.js');
  const { OPERATOR } = await load('domain/actors/actor.js');
  const { promote } = await load('domain/accounts/changes.js');
  const { createResetLink } = await load('domain/recovery/links.js');
  const { createScopedSession } = await load('domain/sessions/scoped-tokens.js');
  const service = await openService(parseSettings(env), 'command');
  t.teardown(() => service.close());
  return {
    promote: (userId) => promote(service, OPERATOR, userId),
    createResetLink: (userId) => createResetLink(service, userId, 600),
    createToken: (userId) =>
      createScopedSession(service, OPERATOR, userId, { name: 'job', permissionFlags: 1 }),
  };
}
