// Creates the first key for OAuth tokens when it is first needed, so that an install with no apps
// never spends the time.

import fp from 'fastify-plugin';
import type { SharedState } from '#domain/checks/types.js';
import { ensureOAuthKey } from '#domain/keys/oauth-keys.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** The OAuth keys in `shared` or, if it has none, the first key once it has been created. */
    oauthKeysIn: (shared: SharedState) => Promise<SharedState['oauthKeys']>;
  }
}

export default fp(
  async (app) => {
    // Anyone can ask for the key set, so concurrent requests share one attempt.
    let creation: Promise<void> | null = null;
    app.decorate('oauthKeysIn', async ({ oauthKeys }) => {
      if (oauthKeys.length > 0) return oauthKeys;
      await (creation ??= ensureOAuthKey(app.service).finally(() => (creation = null)));
      return (await app.checker.check(null)).shared.oauthKeys;
    });
  },
  { name: 'oauth-keys', dependencies: ['checker'] },
);
