// Days begin at midnight in the viewer's time zone. The URL and the API get absolute times.

import type { TimeRange } from './view.js';

/** The first day of each range and the day after its last, counted from today. */
const PRESETS = new Map<string, [number, number]>([
  ['Today', [0, 1]],
  ['Yesterday', [-1, 0]],
  ['Last 7 days', [-6, 1]],
  ['Last 30 days', [-29, 1]],
]);

export const PRESET_NAMES = [...PRESETS.keys()];

export const toAbsolute = (date: Date): string => date.toISOString().replace('.000Z', 'Z');

/** Counts calendar days, since a day has 23 or 25 hours when the clocks change. */
function midnight(daysFromToday: number): string {
  const now = new Date();
  return toAbsolute(new Date(now.getFullYear(), now.getMonth(), now.getDate() + daysFromToday));
}

/** Any other name gives a range with no limits. */
export function rangeOfPreset(name: string): TimeRange {
  const days = PRESETS.get(name);
  return days ? { since: midnight(days[0]), until: midnight(days[1]) } : { since: '', until: '' };
}

export const isSameRange = (a: TimeRange, b: TimeRange): boolean =>
  a.since === b.since && a.until === b.until;

export const presetOf = (range: TimeRange): string | undefined =>
  PRESET_NAMES.find((name) => isSameRange(rangeOfPreset(name), range));

/** Formats a time as the value of an `<input type="datetime-local">`. */
export function toLocalInput(time: string): string {
  if (!time) return '';
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
