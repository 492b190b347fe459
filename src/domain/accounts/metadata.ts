// JSON that backends keep on a user. sessiond stores it, and never acts on it.

import type { Actor } from '#domain/actors/actor.js';
import { missingFields } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { changeUser } from './changes.js';
import type { UserView } from './users.js';

const MAX_BYTES = 8192;

// A request body may nest 32 levels, and the body itself is the first.
const MAX_DEPTH = 31;

export const METADATA_RULE = `JSON of at most ${MAX_BYTES} bytes without whitespace, and ${MAX_DEPTH} levels`;

const invalid = (detail: string): Error => missingFields(['metadata'], detail);

function requireStorable(value: unknown, depth: number): void {
  // Parsing has already rounded a larger number, so storing it would change it silently.
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER)
    throw invalid('metadata has a number that is too large to keep exactly. Write it as a string.');
  if (!(value instanceof Object)) return;
  if (depth > MAX_DEPTH) throw invalid(`metadata must be ${METADATA_RULE}.`);
  for (const item of Object.values(value)) requireStorable(item, depth + 1);
}

/** Validates parsed JSON, and returns the text to store. Null means no metadata. */
export function parseMetadata(value: unknown): string | null {
  if (value === null) return null;
  requireStorable(value, 1);
  const text = JSON.stringify(value);
  if (Buffer.byteLength(text) > MAX_BYTES) throw invalid(`metadata must be ${METADATA_RULE}.`);
  return text;
}

/** Replaces all of the metadata. The audit entry leaves it out, because it may hold anything. */
export function setMetadata(
  service: Service,
  actor: Actor,
  id: string,
  value: unknown,
): Promise<UserView> {
  const metadata = parseMetadata(value);
  return changeUser(
    service,
    actor,
    id,
    (user) =>
      user.metadata === metadata ? null : { action: 'user.metadata_changed', data: { metadata } },
    // A backend has no password to send, and must be able to treat staff like its other users.
    { needsReverification: false },
  );
}
