import type { CheckedSession } from '#domain/checks/types.js';
import { audienceClaimOf } from '#domain/oauth/tokens.js';

const machineField = ({ isMachine }: CheckedSession): string =>
  isMachine ? ',"machine":true' : '';

/**
 * The body of a successful check. This is on the hot path, so it joins JSON that was serialised in
 * advance.
 */
export function verificationJson(checked: CheckedSession): string {
  const { id, userId, username, email, exp, permissionFlags, grant } = checked;
  const { hasStaffScope, scopes, roles } = checked.permissions;
  const user = `{"id":"${userId}","username":${JSON.stringify(username)},"staff":${String(hasStaffScope)},"roles":${roles.json},"email":${JSON.stringify(email)}${machineField(checked)}}`;
  const session = `{"id":"${id}","exp":${exp},"permissionFlags":${String(permissionFlags)},"scopes":${scopes.json}}`;
  return `{"user":${user},"session":${session}${grant ? `,"client":${grant.clientJson}` : ''}}`;
}

/** The body for an active token at /api/introspect, built in the same way. */
export function introspectionJson(checked: CheckedSession): string {
  const { id, userId, username, email, exp, iat, iss, grant } = checked;
  const { scopes, roles } = checked.permissions;
  const user = `"sub":"${userId}","username":${JSON.stringify(username)},"roles":${roles.json},"email":${JSON.stringify(email)}${machineField(checked)}`;
  const session = `"sid":"${id}","scope":"${scopes.names.join(' ')}","exp":${exp},"iat":${iat},"iss":${JSON.stringify(iss)}`;
  const client = grant
    ? `,"client_id":"${grant.clientId}","aud":${JSON.stringify(audienceClaimOf(checked))},"token_type":"Bearer"`
    : '';
  return `{"active":true,${user},${session}${client}}`;
}
