// Signs and sends one event, as the Standard Webhooks specification describes.

import { createHmac, randomBytes } from 'node:crypto';
import { unixSeconds } from '#domain/sessions/sessions.js';
import type { Webhook } from '#platform/db/generated/client.js';
import { type Attempt, attemptPost } from '#platform/outbound/deliveries.js';
import type { Service } from '#platform/service.js';
import type { EventBody } from '../payloads.js';

const SECRET_PREFIX = 'whsec_';

export interface Endpoint {
  url: string;
  /** The current secret and, during a rotation, the previous one. */
  secrets: string[];
}

export const newSecret = (): string => `${SECRET_PREFIX}${randomBytes(32).toString('base64')}`;

export const encryptSecrets = ({ vault }: Service, id: string, secrets: string[]): string =>
  vault.encrypt(secrets.join(' '), id);

export const isRotating = ({ previousSecretExpiresAt }: Webhook): boolean =>
  Number(previousSecretExpiresAt) > Date.now();

export function endpointOf({ vault }: Service, webhook: Webhook): Endpoint {
  const secrets = vault.decrypt(webhook.encryptedSecrets, webhook.id).split(' ');
  return { url: webhook.url, secrets: secrets.slice(0, isRotating(webhook) ? 2 : 1) };
}

function sign(secret: string, content: string): string {
  const key = Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64');
  return `v1,${createHmac('sha256', key).update(content).digest('base64')}`;
}

export function sendEvent(
  { settings }: Service,
  { url, secrets }: Endpoint,
  event: EventBody,
  stop?: AbortController,
): Promise<Attempt> {
  const [id, timestamp, body] = [event.data.id, unixSeconds(new Date()), JSON.stringify(event)];
  const headers = {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': String(timestamp),
    'webhook-signature': secrets.map((each) => sign(each, `${id}.${timestamp}.${body}`)).join(' '),
  };
  return attemptPost(settings, url, { headers, body, stop });
}
