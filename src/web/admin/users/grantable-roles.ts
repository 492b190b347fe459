import { useAccountStatus } from '../../shell/account-status.js';

/** The names of the roles, except the one that every user has. */
export const useGrantableRoles = (): string[] =>
  (useAccountStatus().staff?.roles ?? [])
    .map(({ name }) => name)
    .filter((name) => name !== 'everyone');
