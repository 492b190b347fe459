// Describes changes to webhooks.

import { exactTime } from '../ui/time.js';
import { type Details, phrase, quoted } from './wording.js';

/** The audit log has only the origin of the URL. */
const webhookOf = ({ origin }: Details): string => `The webhook${phrase('to', origin)}`;

const PAUSE_REASONS: Partial<Record<string, string>> = {
  gone: ' because its endpoint responded with 410 Gone',
  failing: ' because its endpoint had accepted nothing for three days',
};

const listOf = ({ events }: Details): string =>
  Array.isArray(events) ? events.map(quoted).join(',') : '';

function describeUpdate(details: Details): string {
  const what = details.urlChanged ? 'got a new URL' : 'was changed';
  const events = listOf(details);
  return `${webhookOf(details)} ${what}${events && `, and receives${events}`}`;
}

function describeReplay(details: Details): string {
  const since = new Date(String(details.since));
  const from = Number.isNaN(since.getTime()) ? '' : ` from ${exactTime(since)}`;
  return `${webhookOf(details)} had its events replayed${from}`;
}

export const WEBHOOK_DESCRIPTIONS: Record<string, (details: Details) => string> = {
  'webhook.added': (details) =>
    `${webhookOf(details)} was added${listOf(details) && `, for${listOf(details)}`}`,
  'webhook.updated': describeUpdate,
  'webhook.secret_rotated': (details) =>
    `${webhookOf(details)} got a new secret${details.overlapSeconds === 0 ? ', and the old one stopped working' : ''}`,
  'webhook.paused': (details) =>
    `${webhookOf(details)} was paused${PAUSE_REASONS[String(details.reason)] ?? ''}`,
  'webhook.resumed': (details) => `${webhookOf(details)} was resumed`,
  'webhook.replayed': describeReplay,
  'webhook.removed': (details) => `${webhookOf(details)} was removed`,
};
