import { timingSafeEqual } from 'node:crypto';

/** Its time shows nothing but whether the lengths differ. */
export const sameBytes = (a: Buffer, b: Buffer): boolean =>
  a.length === b.length && timingSafeEqual(a, b);
