// Short names for the types in generated.ts. After changing the API, run `npm run api-types`.

import type { components } from './generated.js';

type Schemas = components['schemas'];

/** The fields of the discovery document that the pages use. OpenAPI does not describe them. */
export interface ProviderMetadata {
  issuer: string;
  authorization_endpoint: string;
  device_authorization_endpoint: string;
  token_endpoint: string;
  userinfo_endpoint: string;
  jwks_uri: string;
  end_session_endpoint: string;
  introspection_endpoint: string;
  scopes_supported: string[];
}

type Routes = Schemas['Routes'] & {
  'GET /.well-known/openid-configuration': { response: ProviderMetadata };
};

/** The method and path of an API operation, such as 'GET /api/users/{uid}'. */
export type Route = keyof Routes;

/** The route's request body, or undefined if it takes none. */
export type BodyOf<R extends Route> = R extends Route
  ? 'body' extends keyof Routes[R]
    ? NonNullable<Routes[R]['body']>
    : undefined
  : never;

export type ResponseOf<R extends Route> = Routes[R]['response'];

/** The `never` makes sure that this is not the empty type, which would accept any options. */
type RouteOptions<R extends Route> = Omit<Routes[R], 'response'> & { response?: never };

/**
 * A route's `params`, `query` and `body`. If `R` is a union of routes, the options must suit all of
 * them: inferring from a union of functions gives the intersection of their parameter types.
 */
export type OptionsOf<R extends Route> = {
  [Each in R]: (options: RouteOptions<Each>) => void;
}[R] extends (options: infer Options) => void
  ? Options
  : never;

/** The arguments after the route. The options may be left out if none of them is required. */
export type OptionsArgs<R extends Route> =
  object extends OptionsOf<R> ? [options?: OptionsOf<R>] : [options: OptionsOf<R>];

export type ErrorBody = Schemas['ErrorBody'];
export type ErrorCode = Schemas['ErrorCode'];

export type ErrorBodyOf<Code extends ErrorCode> = Code extends keyof Schemas['ErrorsWithFields']
  ? Schemas['ErrorsWithFields'][Code]
  : ErrorBody;

export type AnswerType = Schemas['AnswerType'];
export type AuditEntry = Schemas['AuditEntry'];
export type AuthorizedApp = Schemas['AuthorizedApp'];
export type Challenge = Schemas['SecondFactorChallengeRequiredError'];
export type ChallengeAnswer = Schemas['ChallengeAnswer'];
export type Client = Schemas['Client'];
export type ClientSettings = Omit<Schemas['UpdateClientBody'], 'password' | '2fa'>;
export type ClientWithSecret = Schemas['ClientWithSecret'];
export type DeviceRequest = Schemas['DeviceRequest'];
export type EnrolledFactor = Schemas['EnrolledFactor'];
export type Factor = Schemas['SecondFactor'];
export type Identity = Schemas['Identity'];
export type Invitation = Schemas['Invitation'];
export type KillSwitch = Schemas['KillSwitch'];
export type MyOverview = Schemas['MyOverview'];
export type Person = Schemas['Person'];
export type ProviderButton = Schemas['ProviderButton'];
export type Role = Schemas['Role'];
export type Scope = Schemas['Scope'];
export type Session = Schemas['Session'];
export type Site = Schemas['Site'];
export type User = Schemas['User'];
export type UserOverview = Schemas['UserOverview'];
export type WebauthnEnrolment = Schemas['WebauthnEnrolment'];
export type WebauthnRequest = Schemas['WebauthnRequest'];
export type WebauthnResponse = NonNullable<ChallengeAnswer['response']>;
export type Webhook = Schemas['Webhook'];
export type WebhookDelivery = Schemas['WebhookDelivery'];
export type WebhookWithSecret = Schemas['WebhookWithSecret'];

/** What a user's own overview shares with the one that staff see. */
export type AccountOverview = Pick<MyOverview, keyof MyOverview & keyof UserOverview>;

/** All of the API's lists have the same form as the list of users. */
export type List<Item> = Omit<Schemas['UserList'], 'items'> & { items: Item[] };
