import type { VNode } from 'preact';

const UNITS: [Intl.RelativeTimeFormatUnit, number][] = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
];

const relative = new Intl.RelativeTimeFormat('en');
const exact = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export const exactTime = (date: Date): string => exact.format(date);

export function fromNow(date: Date): string {
  const seconds = (date.getTime() - Date.now()) / 1000;
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? [];
  return unit && size ? relative.format(Math.round(seconds / size), unit) : 'just now';
}

export function Time({ at, isExact }: { at: string | number; isExact?: boolean }): VNode {
  const date = new Date(at);
  const [shown, hinted] = isExact
    ? [exact.format(date), fromNow(date)]
    : [fromNow(date), exact.format(date)];
  return (
    <time dateTime={date.toISOString()} title={hinted}>
      {shown}
    </time>
  );
}

export const LastUse = ({ at }: { at: string | null }): VNode => (
  <span>
    {at ? (
      <>
        Used <Time at={at} />
      </>
    ) : (
      'Not used yet'
    )}
  </span>
);
