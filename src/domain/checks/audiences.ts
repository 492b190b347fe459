// Which credentials each kind of caller may be shown. One that is not accepted counts as invalid.

import type { CheckedSession, SharedState } from './types.js';

export type Accepts = (session: CheckedSession, shared: SharedState) => boolean;

/** The default, so that nothing accepts an access token without asking for it. */
export const isOwnCredential: Accepts = ({ grant }) => grant === null;

export const isAccessToken: Accepts = ({ grant }) => grant !== null;

export const isForAudience =
  (audience: string, ownCredentialsToo: boolean): Accepts =>
  ({ grant }) =>
    grant ? grant.audiences.includes(audience) : ownCredentialsToo;

/**
 * An app may introspect only its own access tokens. A backend may introspect sessiond's own tokens,
 * and the access tokens for its audiences.
 */
export const isVisibleTo =
  (clientId: string): Accepts =>
  ({ grant }, { backends }) => {
    const backend = backends.get(clientId);
    if (!grant) return backend !== undefined;
    return (
      grant.appId === clientId ||
      grant.audiences.some((audience) => backend?.audiences.includes(audience))
    );
  };
