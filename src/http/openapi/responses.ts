import { STATUS_CODES } from 'node:http';
import { type TProperties, type TSchema, Type } from '@sinclair/typebox';
import type { RouteOptions } from 'fastify';
import { ERROR_STATUS } from '#platform/errors.js';
import { type Access, LEVELS } from '../access/levels.js';
import { errorSchema, oauthErrorSchema } from '../schemas/errors.js';
import { type ErrorCase, errorsOf, PARSER_ERRORS } from './route-errors.js';

declare module 'fastify' {
  interface FastifySchema {
    /**
     * Headers to list in the OpenAPI document only. Fastify's own `headers` key would also validate
     * the request, and drop the headers that it does not list.
     */
    describedHeaders?: { request?: TProperties; response?: TProperties };
  }
}

const ERROR_HEADERS: Record<number, TProperties> = {
  302: { Location: Type.String({ description: 'The login page' }) },
  401: {
    'WWW-Authenticate': Type.String({
      description: 'Discard the token only if this contains `invalid_token`',
    }),
  },
  429: { 'Retry-After': Type.Integer({ description: 'Seconds to wait' }) },
  503: {
    'Retry-After': Type.Integer({
      description:
        'Seconds to wait. Absent if the cause is that a kill switch is on or mail is off',
    }),
  },
};

const responseOf = (
  status: number,
  schema: Record<string, unknown>,
  headers?: TProperties,
): object => ({
  description: STATUS_CODES[status],
  headers,
  content: { [(schema.contentMediaType as string | undefined) ?? 'application/json']: { schema } },
});

/** The schemas of a route's errors, by status and then by title. */
function errorSchemas(route: RouteOptions, access: Access): Map<number, Map<unknown, TSchema>> {
  const schemas = new Map<number, Map<unknown, TSchema>>();
  const add = (error: ErrorCase, describe: typeof oauthErrorSchema): void => {
    const [code, status] = typeof error === 'string' ? [error, ERROR_STATUS[error]] : error;
    const schema = describe(code, status);
    schemas.set(status, new Map(schemas.get(status)).set(schema.title, schema));
  };
  const isOAuth = LEVELS[access.level].errorFormat === 'oauth';
  for (const error of errorsOf(route, access)) add(error, isOAuth ? oauthErrorSchema : errorSchema);
  for (const error of PARSER_ERRORS) add(error, errorSchema);
  return schemas;
}

/** Every response that a route can send, by status. */
export function responsesOf(route: RouteOptions, access: Access): Record<string, object> {
  const responses: Record<string, object> = {};
  const { response, describedHeaders } = route.schema ?? {};
  for (const [status, schema] of Object.entries(response as TProperties))
    responses[status] = responseOf(Number(status), schema, describedHeaders?.response);
  for (const [status, schemas] of errorSchemas(route, access)) {
    const [first, ...others] = schemas.values();
    const schema = first && others.length === 0 ? first : { oneOf: [first, ...others] };
    responses[status] = responseOf(status, schema, ERROR_HEADERS[status]);
  }
  return responses;
}
