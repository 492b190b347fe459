// The client credentials grant (RFC 6749, section 4.4).

import { audiencesOf, checkGrant } from '#domain/checks/grants.js';
import type { CheckedSession, SharedState } from '#domain/checks/types.js';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { requireSwitchesOff } from '#domain/kill-switches/blocking.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import { unavailable } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { OAuthError } from '../errors.js';
import { matchResources } from '../resource-indicators.js';
import { accessTokenResponse, type AppRequest, type TokenResponse } from '../tokens.js';
import {
  accountBanned,
  findMachineGrant,
  type Machine,
  type MachineGrant,
  renewMachineGrant,
  secretEnded,
} from './grants.js';

/** Whether the grant lasts as long as a new token would, or else as long as its secret. */
function coversNewToken({ keys }: SharedState, grant: MachineGrant): boolean {
  const { hash, previousExpiresAtMs } = grant.app_secrets;
  const secretEndsAtMs = grant.redemption_hash === hash ? Infinity : Number(previousExpiresAtMs);
  const neededUntilMs = Math.min(Date.now() + grant.access_token_lifetime * 1000, secretEndsAtMs);
  return keys.has(grant.key_id) && Number(grant.exp) >= Math.floor(neededUntilMs / 1000);
}

/** A job has no user to notice that it got nothing that it asked for. `groups` alone does not count. */
function isUseful(wanted: string[], granted: readonly string[]): boolean {
  const needed = wanted.filter((name) => name !== 'groups');
  return needed.length === 0 || needed.some((name) => granted.includes(name));
}

/** By default, a token has all the scopes and resources that the machine is allowed now. */
function authorizeMachine(
  { settings }: Service,
  { parameters, shared }: AppRequest,
  grant: MachineGrant,
): CheckedSession {
  const scopes = parameters.words('scope');
  const resources = matchResources(grant.resources, parameters.all('resource'));
  const iat = unixSeconds(new Date());
  const session = checkGrant(settings, shared, grant, {
    iss: settings.publicUrl,
    aud: resources.length > 0 ? resources : audiencesOf(grant),
    scope: (scopes.length > 0 ? scopes : grant.scopes).join(' '),
    iat,
    exp: iat + grant.access_token_lifetime,
  });
  if (!session) throw unavailable('The signing key has just been replaced.');
  if (session.isBanned) throw accountBanned();
  if (session.exp <= iat) throw secretEnded();

  if (!isUseful(scopes, session.permissions.scopes.names))
    throw new OAuthError(
      'invalid_scope',
      "The machine's settings and its account's roles allow none of these scopes.",
    );
  return session;
}

function machineOf({ client: { id, accountId, secretHash }, ip }: AppRequest): Machine {
  if (accountId === null || secretHash === null) throw new Error('The client is not a machine.');
  return { appId: id, userId: accountId, secretHash, ip };
}

/** By the hash of the secret. A job's parallel requests share one, and so one database connection. */
const renewals = new Map<string, Promise<MachineGrant | undefined>>();

function renewOnce(
  service: Service,
  machine: Machine,
  beforeWrite: () => Promise<void>,
): Promise<MachineGrant | undefined> {
  const { secretHash } = machine;
  const renewal =
    renewals.get(secretHash) ??
    beforeWrite()
      .then(() => renewMachineGrant(service, machine))
      .finally(() => renewals.delete(secretHash));
  renewals.set(secretHash, renewal);
  return renewal;
}

/** `beforeWrite` may throw, to limit a machine that keeps revoking its grant and making another. */
export async function issueMachineToken(
  service: Service,
  request: AppRequest,
  signer: OAuthSigner,
  beforeWrite: () => Promise<void>,
): Promise<{ tokens: TokenResponse; session: CheckedSession }> {
  requireSwitchesOff(request.shared.switchesOn, [], null);
  const machine = machineOf(request);
  const found = await findMachineGrant(service, machine);
  const grant =
    found && coversNewToken(request.shared, found)
      ? found
      : await renewOnce(service, machine, beforeWrite);
  if (!grant) throw secretEnded();
  const session = authorizeMachine(service, request, grant);
  return { tokens: await accessTokenResponse(signer, grant, session), session };
}
