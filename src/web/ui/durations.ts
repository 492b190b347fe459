import { plural } from './plural.js';

export const UNIT_SECONDS = { day: 86_400, hour: 3600, minute: 60, second: 1 };

export type Unit = keyof typeof UNIT_SECONDS;

export const UNITS = Object.keys(UNIT_SECONDS) as Unit[];

/** A duration as it is typed in a form. */
export interface Duration {
  count: string;
  unit: Unit;
}

/** Uses the largest unit that gives a whole number, so nothing is rounded. */
export function durationOf(seconds: number): Duration {
  const unit = UNITS.find((each) => seconds % UNIT_SECONDS[each] === 0) ?? 'second';
  return { count: String(seconds / UNIT_SECONDS[unit]), unit };
}

export const secondsIn = ({ count, unit }: Duration): number => Number(count) * UNIT_SECONDS[unit];

export function describeSeconds(seconds: number): string {
  const { count, unit } = durationOf(seconds);
  return plural(Number(count), unit);
}
