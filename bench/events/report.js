// The rows of the events table. The dead endpoints' rows are ratios, and so are in ../report.js.

import { median, row, show } from '../report.js';
import { BACKLOG } from './backlog.js';
import { CHANGES_PER_SECOND } from './delays.js';

const PROMPT_MS = 1000;
const PROMPT_PERCENT = 95;
const DRAIN_RATE = 500;

export const HEADING = [row('Measure', 'Result', 'Target'), row('---', '---', '---')];

const mark = (text, isMet) => `at least ${text}${isMet ? '' : ': MISSED'}`;

export function describeDelays(delaysMs) {
  const sorted = delaysMs.toSorted((a, b) => a - b);
  const percentile = (percent) => show(sorted[Math.ceil((sorted.length * percent) / 100) - 1]);
  const percent = (100 * sorted.filter((ms) => ms <= PROMPT_MS).length) / sorted.length;
  return row(
    `Deliveries within a second, at ${CHANGES_PER_SECOND} changes a second`,
    `${show(percent)}% of ${sorted.length.toLocaleString('en')}. p50 ${percentile(50)} ms, p95 ${percentile(95)} ms, slowest ${percentile(100)} ms`,
    mark(`${PROMPT_PERCENT}%`, percent >= PROMPT_PERCENT),
  );
}

export function describeDrain(samples, { isEmbedded }) {
  const rates = samples.map(({ rate }) => rate);
  const range = `${show(Math.min(...rates))} to ${show(Math.max(...rates))}`;
  return row(
    `A backlog of ${show(BACKLOG)}${isEmbedded ? ', embedded' : ''}`,
    `${show(median(rates))} a second (${range}), ${show(median(samples.map(({ cpuUs }) => cpuUs)))} CPU µs each`,
    isEmbedded ? 'none' : mark(DRAIN_RATE, median(rates) >= DRAIN_RATE),
  );
}

export const describeIdle = (results) =>
  results.map(({ cpuMs, transactions }, index) =>
    row(
      index === 0 ? 'Idle, no endpoint' : 'Idle, other commit',
      `${show(cpuMs)} CPU ms and ${show(transactions)} transactions a second`,
      'none',
    ),
  );

export const describeImport = ({ count, pending, rows, startMb, peakMb }) =>
  row(
    `Importing ${show(count)} users`,
    `At most ${show(pending)} pending deliveries and ${show(rows)} rows for a webhook. The server peaked at ${show(peakMb)} MB, from ${show(startMb)} MB`,
    'none',
  );
