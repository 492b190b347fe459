import { decodeText } from '#platform/text.js';

export const MAX_BODY_BYTES = 64 * 1024;

export const FORM_TYPE = 'application/x-www-form-urlencoded';

const MAX_DEPTH = 32;

/** Replaces a body that is not a JSON object, so that validation can list the missing fields. */
export class UnreadableBody {
  constructor(readonly reason: string) {}
}

/** Deletes `null` fields, so that they count as absent. Returns false if nesting is too deep. */
function dropNulls(value: unknown, depth: number): boolean {
  if (!(value instanceof Object)) return true;
  if (depth > MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => dropNulls(item, depth + 1));
  return Object.entries(value).every(([key, item]) =>
    item === null ? Reflect.deleteProperty(value, key) : dropNulls(item, depth + 1),
  );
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
  const fields = body as Record<string, unknown>;
  const keptNulls = nullableFields.filter((name) => fields[name] === null);
  if (!dropNulls(fields, 1))
    return new UnreadableBody(`The body nests more than ${MAX_DEPTH} levels deep.`);
  for (const name of keptNulls) fields[name] = null;
  return fields;
}
