import {
  FormatRegistry,
  type TArray,
  type TInteger,
  type TObject,
  type TSchema,
  type TUnsafe,
  Type,
} from '@sinclair/typebox';
import { titleCase } from '#platform/errors.js';
import { MAX_PAGE_SIZE } from '#platform/paging.js';
import { countCharacters, isName, isStorable, NAME_RULE } from '#platform/text.js';

// A schema's `title` is its name in the OpenAPI document.
// A field's `x-rule` completes the sentence "<field> must be ..." in an error.

FormatRegistry.Set('name', isName);
FormatRegistry.Set('text', (text) => isStorable(text) && countCharacters(text) <= 1000);

export const Name = Type.String({ format: 'name', description: NAME_RULE, 'x-rule': NAME_RULE });

export const Text = Type.String({
  format: 'text',
  'x-rule': 'text of at most 1000 characters with no NUL',
});

export const Count = Type.Integer({
  minimum: 0,
  maximum: Number.MAX_SAFE_INTEGER,
  'x-rule': 'a whole number, 0 or more',
});

const nullable = <Value>(type: string, format?: string): TUnsafe<Value | null> =>
  Type.Unsafe<Value | null>({ type: [type, 'null'], ...(format && { format }) });

const Time = Type.Unsafe<Date>({ type: 'string', format: 'date-time' });
const MaybeTime = nullable<Date>('string', 'date-time');
export const MaybeString = nullable<string>('string');
const UnixTime = Type.Integer({ description: 'Unix seconds' });

export const AnyObject = Type.Object({}, { additionalProperties: true });

export const PagingQuery = Type.Object({
  limit: Type.Optional({ ...Count, description: `${MAX_PAGE_SIZE} by default and at most` }),
  offset: Type.Optional(Count),
});

export const IdsBody = Type.Object({
  ids: Type.Array(Type.Union([Type.String(), Type.Number(), Type.Null()]), {
    maxItems: MAX_PAGE_SIZE,
    'x-rule': 'a list of ids',
  }),
});

export const SessionNameHeader = {
  'X-Session-Name': Type.Optional(Type.String({ description: `Names the session: ${NAME_RULE}` })),
};

export const NewPassword = Type.Object({
  newPassword: Type.String(),
  confirmNewPassword: Type.String(),
});

export const LinkToken = Type.String({ description: 'What follows `#token=` in the link' });

/** Validation ignores `enum`, and leaves another type to be refused by the challenge. */
export const AnswerType = Type.String({
  title: 'AnswerType',
  enum: ['totp', 'webauthn', 'backup'],
});

/** How a caller proves who they are, at login and on a route that reverifies. */
export const Proof = Type.Object({
  password: Type.Optional(Type.String({ description: "The caller's own password" })),
  '2fa': Type.Optional(
    Type.Object(
      {
        token: Type.String(),
        type: AnswerType,
        code: Type.Optional(Type.String()),
        response: Type.Optional(AnyObject),
      },
      {
        title: 'ChallengeAnswer',
        description: 'The answer to a challenge, in place of any password',
        'x-rule': 'an object with token, type, and code or response',
      },
    ),
  ),
});

export const Auth = Type.Object({ token: Type.String(), exp: UnixTime });

export const Session = Type.Object(
  {
    id: Type.String(),
    name: Type.String(),
    exp: UnixTime,
    permissionFlags: nullable<number>('integer'),
    ip: MaybeString,
    current: Type.Boolean(),
    usedAt: MaybeTime,
    createdAt: Time,
    updatedAt: Time,
  },
  { title: 'Session' },
);

export const User = Type.Object(
  {
    id: Type.String(),
    username: Type.String(),
    email: MaybeString,
    staff: Type.Boolean(),
    roles: Type.Array(Type.String()),
    verifiedAt: MaybeTime,
    bannedAt: MaybeTime,
    twoFactorBackupCodeUsedAt: MaybeTime,
    createdAt: Time,
    updatedAt: Time,
  },
  { title: 'User' },
);

export const Role = Type.Object(
  { name: Type.String(), scopes: Type.Array(Type.String()) },
  { title: 'Role' },
);

/** What a check says of a token's user, beside who they are. */
export const CheckedUser = {
  roles: Type.Array(Type.String(), {
    description: 'Empty unless the token is a standard session or holds ALL',
  }),
  email: {
    ...MaybeString,
    description: 'Null unless it is verified and the token holds ACCOUNT_READ',
  },
};

export const SecondFactor = Type.Object(
  {
    id: Type.String(),
    name: Type.String(),
    type: Type.String({ enum: ['totp', 'webauthn'] }),
    passkey: Type.Optional(
      Type.Boolean({
        description: 'Only on a key that was enrolled as one. A password reset makes it false',
      }),
    ),
    usedAt: MaybeTime,
    createdAt: Time,
    updatedAt: Time,
  },
  { title: 'SecondFactor' },
);

export const BackupCodes = Type.Array(Type.String());

export const EnrolledFactor = Type.Object(
  {
    ...Type.Pick(SecondFactor, ['id', 'name', 'type', 'passkey']).properties,
    codes: Type.Optional({
      ...BackupCodes,
      description: 'Backup codes, with the first factor only',
    }),
  },
  { title: 'EnrolledFactor' },
);

export const KillSwitch = Type.Object(
  {
    id: Type.Integer(),
    name: Type.String(),
    state: Type.Boolean(),
  },
  { title: 'KillSwitch' },
);

export const AuditEntry = Type.Object(
  {
    id: Type.String(),
    at: Time,
    action: Type.String(),
    actorId: MaybeString,
    actorSessionId: MaybeString,
    userId: MaybeString,
    ip: MaybeString,
    details: Type.Unsafe<unknown>(AnyObject),
  },
  { title: 'AuditEntry' },
);

export const List = <Item extends TSchema>(
  item: Item,
): TObject<{ count: TInteger; items: TArray<Item> }> =>
  Type.Object(
    { count: Type.Integer(), items: Type.Array(item) },
    { title: `${String(item.title)}List` },
  );

export const Success = Type.Object(
  { code: Type.String(), message: Type.String() },
  { title: 'Success' },
);

export const Deleted = Type.Object(Success.properties, { title: 'Deleted' });

export const DeletedMany = Type.Object(
  { ...Deleted.properties, count: Type.Integer() },
  { title: 'DeletedMany' },
);

type Deletable = 'SESSION' | 'USER' | 'SECOND_FACTOR';

export function deleted(what: Deletable | `${Deletable}S`): { code: string; message: string } {
  return { code: `DELETE_${what}_SUCCESS`, message: `${titleCase(what)} Successfully Deleted` };
}

export function deletedMany(
  what: Deletable,
  count: number,
): { code: string; message: string; count: number } {
  return { ...deleted(`${what}S`), count };
}
