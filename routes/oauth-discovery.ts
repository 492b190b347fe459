import type { FastifyPluginAsync } from 'fastify';
import { providerMetadata } from '#domain/oauth/metadata.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { noSuchEndpoint } from '#http/errors/responses.js';
import { AnyObject } from '#http/schemas/common.js';

const DOCUMENTS = [
  {
    url: '/.well-known/openid-configuration',
    operationId: 'getOpenIdConfiguration',
    summary: 'Get the OpenID Connect discovery document',
  },
  {
    url: '/.well-known/oauth-authorization-server',
    operationId: 'getOAuthServerMetadata',
    summary: 'Get the same document by its OAuth name (RFC 8414)',
  },
];

const config = { access: { level: 'metadata' } } as const;

const routes: FastifyPluginAsync = async (app) => {
  const { settings } = app.service;
  const metadata = providerMetadata(settings);
  const issuerPath = new URL(settings.publicUrl).pathname;
  const response = { 200: { ...AnyObject, title: 'ProviderMetadata' } };

  for (const { url, ...described } of DOCUMENTS) {
    const schema = { ...described, tags: ['OpenID Connect'], response };
    app.get(url, { config, schema }, async () => metadata);
    addPreflight(app, url, 'GET');
    if (issuerPath === '/') continue;

    // RFC 8414 puts the issuer's path after the well-known name, at the root of the host.
    app.get(`${url}/*`, { config, schema: { hide: true } }, async (request) => {
      if (request.url.split('?')[0] !== url + issuerPath) throw noSuchEndpoint();
      return metadata;
    });
    addPreflight(app, `${url}/*`, 'GET');
  }
};

export default routes;
