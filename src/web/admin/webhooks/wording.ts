import type { Webhook } from '../../api/types.js';

/** A URL's path or query may hold a secret, so it stays out of titles and the browser's history. */
export const hostOf = ({ url }: Webhook): string => new URL(url).host;

export const STATES = {
  active: { label: 'Active', tone: 'good' },
  failing: { label: 'Failing', tone: 'warning' },
  paused: { label: 'Paused', tone: 'error' },
} as const satisfies Record<Webhook['state'], object>;

export const whyPaused = ({ pauseReason }: Webhook): string =>
  pauseReason === 'gone'
    ? 'The endpoint responded with 410 Gone.'
    : 'The endpoint accepted nothing for three days.';
