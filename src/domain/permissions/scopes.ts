import type { ScopeBits } from '#platform/config/scope-bits.js';

export const isStaffScope = (name: string): boolean => name.startsWith('STAFF_');

// Uses arithmetic, because JavaScript's bitwise operators handle only 32 bits of the mask.
export const hasBit = (flags: number, bit: number): boolean =>
  Math.floor(flags / 2 ** bit) % 2 === 1;

export function scopesIn(scopes: ScopeBits, flags: number): string[] {
  return [...scopes].filter(([, bit]) => hasBit(flags, bit)).map(([name]) => name);
}

export function flagsOf(scopes: ScopeBits, names: string[]): number {
  return [...scopes].reduce((sum, [name, bit]) => sum + (names.includes(name) ? 2 ** bit : 0), 0);
}

/** The scopes that a login session with these scopes can give to a token. */
export const grantableScopes = (
  scopes: ScopeBits,
  held: readonly string[],
): { name: string; flag: number }[] =>
  ['ALL', ...held].map((name) => ({ name, flag: flagsOf(scopes, [name]) }));
