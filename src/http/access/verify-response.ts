import type { CheckedSession } from '#domain/checks/types.js';

/**
 * The body of a successful check. This is on the hot path, so it joins JSON that was serialised in
 * advance.
 */
export function verificationJson(checked: CheckedSession): string {
  const { id, userId, username, email, exp, permissionFlags, grant } = checked;
  const { hasStaffScope, scopes, roles } = checked.permissions;
  const user = `{"id":"${userId}","username":${JSON.stringify(username)},"staff":${String(hasStaffScope)},"roles":${roles.json},"email":${JSON.stringify(email)}}`;
  const session = `{"id":"${id}","exp":${exp},"permissionFlags":${String(permissionFlags)},"scopes":${scopes.json}}`;
  return `{"user":${user},"session":${session}${grant ? `,"client":${grant.clientJson}` : ''}}`;
}
