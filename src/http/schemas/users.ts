import { Type } from '@sinclair/typebox';
import { DISPLAY_NAME_RULE } from '#domain/accounts/display-names.js';
import { METADATA_RULE } from '#domain/accounts/metadata.js';
import { MaybeString, MaybeTime, Time } from './common.js';

export const NewPassword = Type.Object({
  newPassword: Type.String(),
  confirmNewPassword: Type.String(),
});

export const LinkToken = Type.String({ description: 'What follows `#token=` in the link' });

export const DisplayName = Type.Union([Type.String(), Type.Null()], {
  description: `The name that apps show: ${DISPLAY_NAME_RULE}. Empty text or null means no name`,
  'x-rule': 'a string or null',
});

export const Metadata = Type.Unknown({
  description: `What backends keep on the user: ${METADATA_RULE}. Null means none`,
});

export const User = Type.Object(
  {
    id: Type.String(),
    username: Type.String(),
    displayName: MaybeString,
    email: MaybeString,
    staff: Type.Boolean(),
    machine: Type.Optional(
      Type.Boolean({ description: "True for a machine's service account, and otherwise absent" }),
    ),
    roles: Type.Array(Type.String()),
    verifiedAt: MaybeTime,
    bannedAt: MaybeTime,
    twoFactorBackupCodeUsedAt: MaybeTime,
    metadata: Metadata,
    createdAt: Time,
    updatedAt: Time,
  },
  { title: 'User' },
);

export const Role = Type.Object(
  { name: Type.String(), scopes: Type.Array(Type.String()) },
  { title: 'Role' },
);

export const EraseQuery = Type.Object({
  erase: Type.Optional(
    Type.Boolean({
      description:
        'Also clear their names, email addresses and IP addresses from the audit log, even if they have already been deleted. Nobody can erase themselves',
    }),
  ),
});
