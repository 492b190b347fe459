import { decodeText } from '#platform/text.js';

export const MAX_BODY_BYTES = 64 * 1024;

export const FORM_TYPE = 'application/x-www-form-urlencoded';

const MAX_DEPTH = 32;

/** Replaces a body that is not a JSON object, so that validation can list the missing fields. */
export class UnreadableBody {
  constructor(readonly reason: string) {}
}

const isTooDeep = (value: unknown, depth = 1): boolean =>
  value instanceof Object &&
  (depth > MAX_DEPTH || Object.values(value).some((item) => isTooDeep(item, depth + 1)));

/** Deletes `null` fields at any depth, so that they count as absent. It skips the `kept` fields. */
function dropNulls(value: unknown, kept: string[] = []): void {
  if (!(value instanceof Object)) return;
  for (const [key, item] of Object.entries(value)) {
    if (kept.includes(key)) continue;
    if (item === null && !Array.isArray(value)) Reflect.deleteProperty(value, key);
    else dropNulls(item);
  }
}

export const charsetOf = (contentType: string): string | undefined =>
  /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1];

/**
 * Parses a body as JSON, regardless of its content type. This is safe from CSRF, because our
 * cookies work only with a header that an HTML form cannot send.
 */
export function parseJsonBody(
  bytes: Buffer,
  contentType = '',
  nullableFields: string[] = [],
): object {
  const text = decodeText(bytes, charsetOf(contentType));
  if (text === null) return new UnreadableBody('The body is not UTF-8.');

  let body: unknown;
  try {
    body = JSON.parse(text.trim() || '{}') ?? {};
  } catch {
    // The parser's own message quotes the body, which may hold a password.
    return new UnreadableBody('The body is not JSON.');
  }
  if (!(body instanceof Object) || Array.isArray(body))
    return new UnreadableBody('The body must be a JSON object.');
  if (isTooDeep(body))
    return new UnreadableBody(`The body nests more than ${MAX_DEPTH} levels deep.`);
  dropNulls(body, nullableFields);
  return body;
}
