import { plural } from '../api/problems.js';
import type { List, Scope } from '../api/types.js';
import { call } from '../shell/viewer.js';

/** Those that the viewer may put in a token. */
export const loadScopes = async (): Promise<Scope[]> =>
  (await call<List<Scope>>('GET', 'api/users/me/scopes')).items;

// Flags are wider than the 32 bits that `|` and `&` keep, so this is arithmetic.

export const sumOf = (scopes: Scope[]): number => scopes.reduce((sum, { flag }) => sum + flag, 0);

export function describeScopes(flags: number, known: Scope[]): string {
  const held = known.filter(({ flag }) => Math.floor(flags / flag) % 2 === 1);
  const others = (flags - sumOf(held)).toString(2).replaceAll('0', '').length;
  const names = held.map(({ name }) => name);
  if (others > 0) names.push(plural(others, held.length > 0 ? 'other scope' : 'scope'));
  return names.join(', ') || 'No scopes';
}
