// The names that RFC 8176 gives to authentication methods, which ID tokens report in `amr`.

export const PASSWORD_AMR = ['pwd'];

/** A passkey counts as two factors, because it also verifies the user by PIN or biometrics. */
export const PASSKEY_AMR = ['hwk', 'mfa'];

/** For a password followed by the answer to a challenge. A backup code is a one-time password. */
export const amrOfAnswer = ({ type }: { type: string }): string[] => [
  ...PASSWORD_AMR,
  type === 'webauthn' ? 'hwk' : 'otp',
  'mfa',
];
