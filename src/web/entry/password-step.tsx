import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { whyNoKeys } from '../api/webauthn.js';
import { Link } from '../navigation/link.js';
import { useSite } from '../state/site.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { Checkbox, Field } from '../ui/field.js';
import { Form } from '../ui/form.js';
import { askForPasskey, offerPasskeys } from './passkeys.js';
import { keepingReturn } from './returning.js';

export interface Draft {
  username: string;
  rememberMe: boolean;
}

interface Props {
  /** Filled in as the visitor types, and kept by the page over the second step. */
  draft: Draft;
  firstError: unknown;
  send: (credentials: object) => Promise<void>;
}

export function PasswordStep({ draft, firstError, send }: Props): VNode {
  const { mail } = useSite();
  const action = useAction(firstError);
  const [offers, setOffers] = useState(0);
  const withdrawOffer = useRef<() => void>(() => undefined);

  async function sendInstead(getCredentials: () => Promise<object>): Promise<void> {
    withdrawOffer.current();
    try {
      await send(await getCredentials());
    } catch (error) {
      setOffers((count) => count + 1);
      throw error;
    }
  }

  useLayoutEffect(() => {
    withdrawOffer.current = offerPasskeys((passkey) => {
      withdrawOffer.current();
      // Not offered again if it is refused: a manager that picks by itself would spend every login.
      action.run(() => send({ passkey }));
    });
    return withdrawOffer.current;
  }, [offers]);

  const logInByPasskey = (): void =>
    action.run(() => sendInstead(async () => ({ passkey: await askForPasskey() })));

  return (
    <>
      <Form
        label="Log in"
        action={action}
        submit={(read) =>
          sendInstead(() =>
            Promise.resolve({ username: read('username'), password: read('password') }),
          )
        }
      >
        <Field
          label="Username or email"
          name="username"
          autocomplete="username webauthn"
          defaultValue={draft.username}
          onInput={({ currentTarget }) => (draft.username = currentTarget.value)}
          isFirst
        />
        <Field label="Password" name="password" type="password" autocomplete="current-password" />
        <div class="spread">
          <Checkbox
            label="Stay logged in"
            defaultChecked={draft.rememberMe}
            onChange={({ currentTarget }) => (draft.rememberMe = currentTarget.checked)}
          />
          {mail && (
            <Link to={keepingReturn('forgot')} class="target">
              Forgot password?
            </Link>
          )}
        </div>
      </Form>
      {!whyNoKeys() && (
        <>
          <p class="divider">or</p>
          <Button icon="passkey" onClick={logInByPasskey}>
            Log in with a passkey
          </Button>
        </>
      )}
    </>
  );
}
