import type { FastifyRequest } from 'fastify';
import { invalidRequest } from '#domain/oauth/errors.js';
import { OAuthParameters } from '#domain/oauth/parameters.js';
import type { AppRequest } from '#domain/oauth/tokens.js';
import { FORM_TYPE } from './bodies.js';
import type { Form } from './forms.js';
import { ipOf } from './ip-address.js';

export const hasForm = ({ headers, body }: FastifyRequest): boolean =>
  body !== undefined && headers['content-type']?.split(';')[0]?.trim().toLowerCase() === FORM_TYPE;

export function rawFormOf(request: FastifyRequest): Form {
  if (!hasForm(request)) throw invalidRequest(`The body must have the type ${FORM_TYPE}.`);
  return request.body as Form;
}

export const formOf = (request: FastifyRequest): OAuthParameters =>
  new OAuthParameters(rawFormOf(request));

export const queryOf = ({ query }: FastifyRequest): OAuthParameters =>
  new OAuthParameters(query as Form);

/** For a route whose level has `credentials: 'app'`. Only the form is read, never the query. */
export function appRequestOf(request: FastifyRequest): AppRequest {
  const { appClient, shared } = request;
  if (!appClient) throw new Error('The route has not authenticated an app.');
  return { client: appClient, ip: ipOf(request), parameters: formOf(request), shared };
}
