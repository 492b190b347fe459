import { type TOptional, type TString, Type } from '@sinclair/typebox';

export const optionalText = (description?: string): TOptional<TString> =>
  Type.Optional(Type.String(description ? { description } : {}));

export const ClientFields = {
  client_id: optionalText('Needed unless the request uses HTTP Basic authentication'),
  client_secret: optionalText(),
};

/** A form's schema only documents it. `OAuthParameters` validates it, by OAuth's own rules. */
export const skipValidation = () => (): boolean => true;
