import { type TInteger, Type } from '@sinclair/typebox';
import { CLIENT_TYPES, type ClientType } from '#domain/clients/client-settings.js';
import { Count, MaybeString, MaybeTime, stringList, Time } from './common.js';

const seconds = (description: string): TInteger => ({ ...Count, description });

export const ClientName = Type.Object({
  id: Type.String(),
  name: Type.String(),
  selfRegistered: Type.Optional(
    Type.Boolean({
      description:
        'True if the client registered itself, so that anyone could have chosen its name',
    }),
  ),
});

/** `SETTINGS_OF_TYPE` lists the ones that each type of client has. */
export const ClientSettings = Type.Partial(
  Type.Object({
    audiences: stringList('The resources and apps whose access tokens a backend may introspect'),
    redirectUris: stringList('Where users return after logging in'),
    postLogoutUris: stringList('Where users may return after logging out'),
    backchannelLogoutUri: Type.Union([Type.String(), Type.Null()], {
      description: "Where to send a logout token when a user's access to the app ends",
      'x-rule': 'a string or null',
    }),
    scopes: stringList('The names from APP_SCOPES that the app may ask for'),
    resources: stringList('The URIs that the app may ask for as the audience of its access tokens'),
    roles: stringList(
      'A user needs one of these roles. If there are none, everyone may use the app',
    ),
    device: Type.Boolean({ description: 'Allow the device flow' }),
    consent: Type.Boolean({ description: 'Ask each user for consent' }),
    offline: Type.Boolean({ description: 'Grant offline_access without consent' }),
    unverifiedEmail: Type.Boolean({ description: 'Send an email address that is not verified' }),
    accessTokenLifetime: seconds('In seconds. It applies to ID tokens too'),
    offlineLifetime: seconds('How many seconds an offline grant lasts if it is not refreshed'),
  }),
);

export const Client = Type.Object(
  {
    name: Type.String(),
    client_id: Type.String(),
    type: Type.Unsafe<ClientType>(Type.String({ enum: [...CLIENT_TYPES] })),
    user_id: Type.Optional(Type.String({ description: "A machine's service account" })),
    documentUrl: Type.Optional({
      ...MaybeString,
      description:
        "The URL of a self-registered client's metadata document, which it uses as its id",
    }),
    approvedAt: Type.Optional({
      ...MaybeTime,
      description: 'When a user last consented to a self-registered client',
    }),
    ...ClientSettings.properties,
    previousSecretExpiresAt: MaybeTime,
    createdAt: Time,
  },
  { title: 'Client' },
);

export const ClientWithSecret = Type.Object(
  {
    ...Client.properties,
    client_secret: Type.Optional(
      Type.String({ description: 'It cannot be read again. A public client has none' }),
    ),
  },
  { title: 'ClientWithSecret' },
);
