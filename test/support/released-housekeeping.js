import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/**
 * Returns a function that runs the previous release's housekeeping once, which a server does only
 * every minute. Call this before the upgrade, because that release will not open a newer database.
 */
export async function openReleasedHousekeeping(t, build, env) {
  const load = (path) => import(pathToFileURL(join(build, 'dist/src', path)));
  const { parseSettings } = await load('platform/config/settings.js');
  const { openService } = await load('domain/upkeep/opening.js');
  const { tidyUp } = await load('domain/upkeep/housekeeping.js');
  const service = await openService(parseSettings(env), 'command');
  t.teardown(() => service.close());
  return () => tidyUp(service, new AbortController().signal);
}
