import type { Settings } from '#platform/config/settings.js';
import type { AuthMethod } from '#platform/db/generated/client.js';
import { forbidden, ApiError } from '#platform/errors.js';
import type { EffectivePermissions } from './effective-permissions.js';
import { isStaffScope } from './scopes.js';
import { sessionKindOf } from './session-kind.js';

/** The facts about a session and its user that requirements are checked against. */
export interface Principal {
  readonly isStaff: boolean;
  readonly isBanned: boolean;
  readonly hasFactor: boolean;
  /** The user is staff, and the session satisfies STAFF_SECOND_FACTOR. */
  readonly meetsStaffRules: boolean;
  readonly authMethod: AuthMethod;
  readonly permissionFlags: number | null;
  readonly permissions: EffectivePermissions;
  /** Null unless the credential is an access token. */
  readonly grant: object | null;
}

/** What a route or a check requires of a session. */
export interface Requirements {
  scopes: readonly string[];
  /** The session must have at least one role from each list. */
  roles?: readonly (readonly string[])[];
  /** The kill switches that must be off, in addition to GLOBAL, which always applies. */
  killSwitches: readonly number[];
  /** The session must have at least one STAFF_ scope. */
  staff?: boolean;
  loginSession?: boolean;
  /** The user has a second factor. */
  secondFactor?: boolean;
  /** This session was authenticated with a second factor, and the user still has one. */
  mfa?: boolean;
}

export const isForStaff = ({ staff, scopes }: Requirements): boolean =>
  staff === true || scopes.some(isStaffScope);

/**
 * Whether the session gets staff exemptions, such as from kill switches. Staff who have no second
 * factor yet qualify, so that they can enrol one. Once they have a factor, a session that was
 * authenticated with only a password does not qualify, unless STAFF_SECOND_FACTOR=optional.
 */
export const isActiveStaff = (session: Principal | null): boolean =>
  session !== null &&
  session.isStaff &&
  !session.isBanned &&
  (session.meetsStaffRules || !session.hasFactor);

/** Whether the session was authenticated strongly enough for its user to act as staff. */
export const meetsFactorRule = (
  { staffSecondFactor }: Settings,
  { hasFactor, authMethod }: { hasFactor: boolean; authMethod: AuthMethod },
): boolean => staffSecondFactor === 'optional' || (hasFactor && authMethod !== 'password');

export const factorRequired = ({ hasFactor }: { hasFactor: boolean }): ApiError =>
  new ApiError('ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR', {
    detail: hasFactor
      ? 'Only a password was used to authenticate this token. Log in with your second factor, and create the token again.'
      : 'Enrol a second factor first.',
  });

function requireAnyRole(session: Principal, choices: readonly string[]): void {
  const { roles, scopes, isUnrestricted } = session.permissions;
  if (choices.some((name) => roles.names.includes(name))) return;
  if (isUnrestricted || scopes.names.includes('groups'))
    throw forbidden(`This needs the role ${choices.join(' or ')}.`);
  throw forbidden(
    sessionKindOf(session) === 'grant'
      ? 'This needs a role, and an access token has roles only with the groups scope.'
      : 'This needs a role, and only a login session or a token with the ALL scope has roles.',
  );
}

/**
 * Throws for the first requirement that is not met, in this order: a valid session, no ban, staff,
 * the second factor for staff, a login session, scopes, roles, a second factor.
 */
export function authorize(session: Principal | null, requirements: Requirements): void {
  if (!session) throw new ApiError('INVALID_SESSION_ERROR');
  if (session.isBanned) throw new ApiError('BANNED_ERROR');

  if (isForStaff(requirements)) {
    // An app gets the same error for every user, so it cannot learn who is staff.
    if (!session.isStaff || session.grant) throw forbidden('This is for staff.');
    if (!session.meetsStaffRules) throw factorRequired(session);
  }

  const { permissions } = session;
  if (requirements.loginSession && sessionKindOf(session) !== 'login') {
    throw forbidden('This needs a session from a login, not a scoped token.');
  }
  if (requirements.staff && !permissions.hasStaffScope)
    throw forbidden('The token holds no STAFF_ scope.');
  for (const scope of requirements.scopes) {
    const isHeld =
      scope === 'ALL' ? permissions.isUnrestricted : permissions.scopes.names.includes(scope);
    if (!isHeld) throw forbidden(`The token lacks the scope ${scope}.`);
  }
  for (const choices of requirements.roles ?? []) requireAnyRole(session, choices);
  if (requirements.secondFactor && !session.hasFactor) throw factorRequired(session);
  if (requirements.mfa && !(session.hasFactor && session.authMethod === 'factor')) {
    throw new ApiError('ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR', {
      detail: session.hasFactor
        ? 'This token was not authenticated with a second factor. Log in with your second factor.'
        : 'Enrol a second factor first.',
    });
  }
}
