const DESCRIPTIONS = new Map([
  ['openid', 'Know which account is yours'],
  ['profile', 'See your username and display name'],
  ['email', 'See your email address'],
  ['groups', 'See your roles'],
  ['offline_access', 'Keep its access while you are away, even after you log out'],
]);

/** Says what a scope lets an app do. A scope from APP_SCOPES has only its name. */
export const describeScope = (name: string): string =>
  DESCRIPTIONS.get(name) ?? `Act for you with the permission ${name}`;
