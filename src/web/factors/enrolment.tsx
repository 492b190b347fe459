import { isUnusableChallenge, UserFacingError } from '../api/errors.js';
import { hasCode } from '../api/request.js';
import type { EnrolledFactor, Factor, WebauthnResponse } from '../api/types.js';
import { createKey } from '../api/webauthn.js';
import { TotpField } from '../challenges/totp-field.js';
import { confirmWithReverification } from '../shell/reverification.js';
import { requestWithSession } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { CopyButton } from '../ui/copy-button.js';
import { Field } from '../ui/field.js';
import { openForm } from '../ui/form-dialog.js';
import { lazy } from '../ui/lazy.js';
import { showBackupCodes } from './backup-codes.js';

const QrCode = lazy(
  async () => (await import('./qr-code.js')).QrCode,
  () => <p role="alert">The QR code did not load. Type the setup key into your app.</p>,
);

const REVERIFY_PROMPT = { text: 'First, confirm that it’s you.', label: 'Continue' };

const NAME_FIELD = {
  label: 'Name',
  name: 'name',
  autocomplete: 'off',
  hint: 'A name that helps you recognise it later.',
};

async function finishEnrolment(
  type: Factor['type'],
  send: () => Promise<EnrolledFactor>,
): Promise<void> {
  try {
    const { codes } = await send();
    reportChange(
      `Your second factor is added${codes ? ', and your other devices and their apps are logged out' : ''}.`,
    );
    if (codes) showBackupCodes(codes);
  } catch (error) {
    if (isUnusableChallenge(error))
      throw new UserFacingError('That took too long or too many tries. Cancel, and add it again.');
    if (type === 'webauthn' && hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE_ERROR'))
      throw new UserFacingError(
        'That key was not accepted. Try another, or open this page at its usual URL.',
      );
    throw error;
  }
}

export function addAuthenticatorApp(): void {
  const title = 'Add an authenticator app';
  confirmWithReverification(
    { title, ...REVERIFY_PROMPT },
    ['POST /api/users/me/2fa/totp'],
    ({ token, secret, uri }) =>
      openForm({
        title,
        text: 'Scan this with the app, then enter the code that it shows.',
        label: 'Add app',
        fields: (
          <>
            <div class="totp-setup">
              <div class="qr">
                <QrCode text={uri} />
              </div>
              <div>
                <p class="hint">Or enter this setup key:</p>
                <code>{secret.replace(/.{4}(?!$)/g, '$& ')}</code>
                <CopyButton text={secret} label="Copy key" />
              </div>
            </div>
            <TotpField />
            <Field {...NAME_FIELD} defaultValue="Authenticator app" />
          </>
        ),
        submit: (read) =>
          finishEnrolment('totp', () =>
            requestWithSession('POST /api/users/me/2fa/totp/confirm', {
              body: { token, name: read('name'), code: read('code') },
            }),
          ),
      }),
  );
}

export function addKey({ passkey }: { passkey: boolean }): void {
  const noun = passkey ? 'passkey' : 'security key';
  const title = `Add a ${noun}`;
  confirmWithReverification(
    { title, ...REVERIFY_PROMPT },
    ['POST /api/users/me/2fa/webauthn', { body: { passkey } }],
    ({ token, ...options }) => {
      // Reused if the API rejects the name, so that a retry does not create a second credential.
      let response: WebauthnResponse | undefined;
      openForm({
        title,
        text: passkey
          ? 'Your browser will ask where to keep it. It logs you in with no password.'
          : 'Have the key at hand. You will use it after your password.',
        label: `Add ${noun}`,
        fields: (
          <Field
            {...NAME_FIELD}
            defaultValue={passkey ? 'Passkey' : 'Security key'}
            hasInitialFocus
          />
        ),
        async submit(read) {
          response ??= await createKey(options);
          const body = { token, name: read('name'), response };
          await finishEnrolment('webauthn', () =>
            requestWithSession('POST /api/users/me/2fa/webauthn/confirm', { body }),
          ).catch((error: unknown) => {
            if (error instanceof UserFacingError) response = undefined;
            throw error;
          });
        },
      });
    },
  );
}
