import type { Scope } from '../api/types.js';
import { plural } from '../ui/plural.js';

// These functions use arithmetic, because `|` and `&` would truncate the flags to 32 bits.

export const sumOf = (scopes: Scope[]): number => scopes.reduce((sum, { flag }) => sum + flag, 0);

export function describeScopes(flags: number, known: Scope[]): string {
  const held = known.filter(({ flag }) => Math.floor(flags / flag) % 2 === 1);
  const others = (flags - sumOf(held)).toString(2).replaceAll('0', '').length;
  const names = held.map(({ name }) => name);
  if (others > 0) names.push(plural(others, held.length > 0 ? 'other scope' : 'scope'));
  return names.join(', ') || 'No scopes';
}
