import { UserFacingError } from '../api/errors.js';
import type { ReadField } from './form.js';

/** Reads a name from a form. The browser's `required` check lets a name of only spaces through. */
export function readName(read: ReadField, field = 'name'): string {
  const name = read(field).trim();
  if (/^[\s\p{Default_Ignorable_Code_Point}]*$/u.test(name))
    throw new UserFacingError('Enter a name that is not just spaces.');
  return name;
}
