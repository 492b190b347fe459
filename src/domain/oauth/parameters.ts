import { isStorable } from '#platform/text.js';
import { invalidRequest } from './errors.js';

const MAX_LENGTH = 2048;
const MAX_REPEATS = 50;

// Some apps put a whole URL in `state`, and an ID token grows with the user's roles.
const LONGER_LIMITS: Record<string, number> = {
  state: 4096,
  id_token_hint: 8192,
  access_token: 8192,
  token: 8192,
};

/**
 * Reads a query or form by the rules of RFC 6749, section 3.1: an empty parameter counts as absent,
 * a repeated parameter is an error, and a parameter that nothing reads is ignored.
 */
export class OAuthParameters {
  constructor(private readonly given: Record<string, string | string[] | undefined>) {}

  has(name: string): boolean {
    return Boolean(this.given[name]);
  }

  /** For a parameter that may be repeated. */
  all(name: string): string[] {
    const values = [this.given[name] ?? []].flat().filter((value) => value !== '');
    const maxLength = LONGER_LIMITS[name] ?? MAX_LENGTH;
    if (values.length > MAX_REPEATS) throw invalidRequest(`${name} is repeated too often.`);
    if (!values.every((value) => value.length <= maxLength && isStorable(value)))
      throw invalidRequest(`${name} must be text of at most ${maxLength} characters with no NUL.`);
    return values;
  }

  rejectRepeated(name: string): void {
    if (Array.isArray(this.given[name])) throw invalidRequest(`${name} must not be repeated.`);
  }

  optional(name: string): string | undefined {
    this.rejectRepeated(name);
    return this.all(name)[0];
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw invalidRequest(`${name} is required.`);
    return value;
  }

  /** The distinct words of a space-separated parameter, such as `scope`. */
  words(name: string): string[] {
    return [...new Set(this.optional(name)?.split(' '))].filter(Boolean);
  }
}
