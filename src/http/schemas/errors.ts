import { type TObject, type TProperties, type TString, Type } from '@sinclair/typebox';
import { DIRECT_ERRORS } from '#domain/oauth/errors.js';
import { ERROR_STATUS, type ErrorCode, titleCase } from '#platform/errors.js';
import { includesApiErrorFields, oauthErrorName } from '../errors/oauth.js';
import { ProviderButton } from './providers.js';
import { AnswerType } from './second-factors.js';
import { Auth } from './sessions.js';
import { WebauthnRequest } from './webauthn.js';

const oneOf = (values: string[], title?: string): TString =>
  Type.String({ enum: values, ...(title && { title }) });

const EXTRA_FIELDS: Partial<Record<ErrorCode, TProperties>> = {
  MISSING_FIELDS_ERROR: {
    fields: Type.Array(Type.String(), { description: 'The fields that are missing or invalid' }),
  },
  USER_EXISTS_ERROR: {
    fields: Type.Array(oneOf(['username', 'email']), { description: 'Which names are taken' }),
  },
  INVALID_VERIFICATION_TOKEN_ERROR: {
    alreadyVerified: Type.Optional(
      Type.Boolean({ description: "True if the link's email address has been verified already" }),
    ),
  },
  SERVICE_UNAVAILABLE_ERROR: {
    feature: Type.Optional(Type.Integer({ description: 'The id of the kill switch that is on' })),
  },
  INVALID_SECOND_FACTOR_RESPONSE_ERROR: {
    restart: Type.Optional(
      Type.Boolean({ description: 'True if the challenge can no longer be answered. Start again' }),
    ),
    pending: Type.Optional(
      Type.Boolean({
        description: 'True if the provider has not confirmed the user yet. Ask again',
      }),
    ),
  },
  SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR: {
    token: Type.String({
      description: 'Send this token back in `2fa`, with the answer to the challenge',
    }),
    exp: Auth.properties.exp,
    types: Type.Array(AnswerType),
    challenge: Type.Optional(WebauthnRequest),
    providers: Type.Optional(
      Type.Array(ProviderButton, {
        description: 'Where an answer of the type `provider` can come from',
      }),
    ),
  },
};

const MESSAGE_FIELDS = {
  message: Type.String(),
  detail: Type.Optional(Type.String({ description: 'Explains the cause of the error' })),
};

/** What all errors have in common. */
export const ErrorBody = Type.Object(
  { code: oneOf(Object.keys(ERROR_STATUS), 'ErrorCode'), ...MESSAGE_FIELDS },
  { title: 'ErrorBody', additionalProperties: true },
);

const pascalCase = (code: string): string => titleCase(code.toUpperCase()).replaceAll(' ', '');

/** Each code has its own schema, so a generated client can narrow the other fields by `code`. */
export const errorSchema = (code: ErrorCode): TObject =>
  Type.Object(
    { code: oneOf([code]), ...MESSAGE_FIELDS, ...EXTRA_FIELDS[code] },
    { title: pascalCase(code) },
  );

export function oauthErrorSchema(code: ErrorCode, status: number): TObject {
  if (code === 'INVALID_OAUTH_REQUEST_ERROR') {
    // `invalid_request` has its own schema, and a body must match only one.
    const names = DIRECT_ERRORS.filter((name) => name !== 'invalid_request');
    const fields = { error: oneOf(names), error_description: Type.String() };
    return Type.Object(fields, { title: 'OAuthGrantError' });
  }
  const name = oauthErrorName(code, status);
  const apiErrorFields = includesApiErrorFields(status) ? errorSchema(code).properties : {};
  return Type.Object(
    { error: oneOf([name]), error_description: Type.String(), ...apiErrorFields },
    { title: `OAuth${pascalCase(name)}` },
  );
}
