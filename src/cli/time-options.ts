import { InvalidArgumentError, Option } from 'commander';
import { parseTime, TIME_RULE } from '#domain/audit/filters.js';
import { DEFAULT_OVERLAP_SECONDS } from '#domain/clients/secrets.js';
import { duration } from '#platform/config/formats.js';

export function parseSeconds(text: string): number {
  const seconds = duration.parse(text);
  if (seconds === undefined) throw new InvalidArgumentError(`It must be ${duration.rule}.`);
  return seconds;
}

/** A duration means that long ago. */
export function parseTimeFlag(text: string): Date {
  const seconds = duration.parse(text);
  if (seconds) return new Date(Date.now() - seconds * 1000);
  try {
    return parseTime('time', text);
  } catch {
    throw new InvalidArgumentError(`Give a duration such as 24h, ${TIME_RULE}.`);
  }
}

export const overlapOption = (): Option =>
  new Option('--overlap <duration>', 'how long the current secret keeps working, or 0')
    .default(DEFAULT_OVERLAP_SECONDS, '1d')
    .argParser((text) => (/^0[a-z]?$/.test(text) ? 0 : parseSeconds(text)));
