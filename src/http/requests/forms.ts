import { unescape } from 'node:querystring';

export type Form = Record<string, string | string[] | undefined>;

export const formDecode = (text: string): string =>
  text.includes('%') || text.includes('+') ? unescape(text.replaceAll('+', ' ')) : text;

/**
 * Gives the same fields as `querystring.parse` with no limit on their number. That function visits
 * each character in JavaScript, which for a token was a tenth of the cost of an introspection.
 */
export function parseForm(text: string): Form {
  const form: Form = {};
  for (const pair of text.split('&')) {
    const equals = pair.indexOf('=');
    const name = formDecode(equals === -1 ? pair : pair.slice(0, equals));
    if (pair === '' || name === '__proto__') continue;
    const value = equals === -1 ? '' : formDecode(pair.slice(equals + 1));
    const earlier = Object.hasOwn(form, name) ? form[name] : undefined;
    if (Array.isArray(earlier)) earlier.push(value);
    else form[name] = earlier === undefined ? value : [earlier, value];
  }
  return form;
}
