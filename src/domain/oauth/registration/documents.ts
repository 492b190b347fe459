// Client ID metadata documents: a client whose id is an https URL describes itself at that URL. The
// client's row is the cache, so all instances share it.

import type { IncomingHttpHeaders } from 'node:http';
import { appIdOf, findApp } from '#domain/clients/apps.js';
import { isDocumentUrl } from '#domain/clients/uris.js';
import { isRegistrationAllowed } from '#domain/permissions/app-access.js';
import { describeError } from '#platform/errors.js';
import { hostOf } from '#platform/outbound/addresses.js';
import { type OutboundResponse, sendOutbound } from '#platform/outbound/request.js';
import type { Service } from '#platform/service.js';
import { OAuthError } from '../errors.js';
import {
  type ClientMetadata,
  invalidMetadata,
  readSelfDescription,
  type SelfDescription,
} from './client-metadata.js';
import { storeRegistration } from './registrations.js';

const LIMITS = { timeoutMs: 5000, maxBytes: 8 * 1024 };

const CACHE_SECONDS = { min: 60, default: 3600, max: 86_400 };

/** The visitor is not told the `reason`, which could describe the network behind the server. */
export class DocumentUnavailable extends OAuthError {
  constructor(readonly reason: string) {
    super('invalid_request', "The app's client id is a URL whose document cannot be fetched.");
  }
}

function cacheSecondsOf({ 'cache-control': control = '', age }: IncomingHttpHeaders): number {
  const maxAge = /\bno-(store|cache)\b/i.test(control) ? 0 : /\bmax-age=(\d+)/i.exec(control)?.[1];
  const seconds = Number(maxAge ?? CACHE_SECONDS.default) - (Number(age) || 0);
  return Math.min(Math.max(seconds || 0, CACHE_SECONDS.min), CACHE_SECONDS.max);
}

/** OUTBOUND_ALLOW does not apply, because anyone can choose this URL. */
async function download({ settings }: Service, url: URL): Promise<OutboundResponse> {
  const isNamed = settings.clientRegistration.hosts.includes(hostOf(url));
  const rules = {
    ...LIMITS,
    allowed: isNamed ? [hostOf(url)] : [],
    allowedBy: 'CLIENT_REGISTRATION',
    isUntrusted: !isNamed,
  };
  const response = await sendOutbound(
    url,
    { headers: { accept: 'application/json' } },
    rules,
  ).catch((error: unknown) => {
    throw new DocumentUnavailable(describeError(error));
  });
  if (response.status !== 200)
    throw new DocumentUnavailable(
      `${url.origin}${url.pathname} responded with ${response.status}.`,
    );
  return response;
}

function parseJsonObject(body: Buffer): ClientMetadata {
  try {
    return { ...(JSON.parse(new TextDecoder().decode(body)) as object) };
  } catch {
    throw invalidMetadata('It is not JSON.');
  }
}

/** Some clients prefer `private_key_jwt`, and list `none` for the servers that lack it. */
function canBePublic(metadata: ClientMetadata): boolean {
  const { token_endpoint_auth_method: preferred, token_endpoint_auth_methods_supported: all } =
    metadata;
  if ('client_secret' in metadata) return false;
  if (preferred === 'private_key_jwt') return Array.isArray(all) && all.includes('none');
  return (preferred ?? 'none') === 'none';
}

function readDocument(url: string, body: Buffer): SelfDescription {
  const metadata = parseJsonObject(body);
  if (metadata.client_id !== url) throw invalidMetadata('client_id must be exactly its own URL.');
  if (!metadata.client_name) throw invalidMetadata('client_name is required.');
  if (!canBePublic(metadata))
    throw invalidMetadata('token_endpoint_auth_method must be none, with no client_secret.');
  return readSelfDescription(metadata);
}

/** Whether the client id is the URL of a document that may be fetched, and is not cached. */
export async function needsFetching({ db, settings }: Service, clientId: string): Promise<boolean> {
  if (!isDocumentUrl(clientId) || !isRegistrationAllowed(settings, clientId)) return false;
  const app = await findApp(db, appIdOf(clientId));
  return Number(app?.documentExpiresAt ?? 0) <= Date.now();
}

/** Fetches the document, and stores its client. A failure is not cached. */
export async function fetchDocument(service: Service, url: string): Promise<void> {
  const { body, headers } = await download(service, new URL(url));
  let description: SelfDescription;
  try {
    description = readDocument(url, body);
  } catch (error) {
    throw invalidMetadata(`The app's metadata document is not valid. ${describeError(error)}`);
  }
  await storeRegistration(service, {
    id: appIdOf(url),
    ...description,
    documentUrl: url,
    documentExpiresAt: new Date(Date.now() + cacheSecondsOf(headers) * 1000),
  });
}
