import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { hasCode, request } from '../api/request.js';
import type { BodyOf } from '../api/types.js';
import { FactorStep } from '../challenges/factor-step.js';
import { useChallenge } from '../challenges/use-challenge.js';
import { Link } from '../navigation/link.js';
import { useAction } from '../state/use-action.js';
import { useLoad } from '../state/use-load.js';
import { NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Field } from '../ui/field.js';
import { Form } from '../ui/form.js';
import { PageLoading } from '../ui/loading.js';
import { Card } from './card.js';
import { INCOMPLETE_LINK, linkToken } from './mailed-link.js';
import { withReturnUrl } from './redirects.js';
import { savedReturnUrl, saveReturnUrl } from './saved-return-url.js';
import { suggestedUsername } from './suggested-username.js';

type ResetFields = Omit<BodyOf<'POST /api/password-reset/confirm'>, 'token'>;

interface StepProps {
  username?: string;
  initialError: unknown;
  send: (passwords: ResetFields) => Promise<void>;
}

const NewPasswordStep = ({ username, initialError, send }: StepProps): VNode => (
  <Form
    label="Set password"
    action={useAction(initialError)}
    submit={(read) => send(readNewPassword(read))}
  >
    {/* A password manager saves the new password under this name. */}
    {username && (
      <Field
        label="Username"
        name="username"
        autocomplete="username"
        defaultValue={username}
        readOnly
      />
    )}
    <NewPasswordFields hasInitialFocus />
  </Form>
);

const AskAgain = (props: { class?: string }): VNode => (
  <Link to={withReturnUrl('forgot', savedReturnUrl())} {...props}>
    Ask for a new link
  </Link>
);

const InvalidLink = (): VNode => (
  <Card
    title="This link no longer works"
    lead="It has expired, or has already been used."
    footer={
      <>
        Know your password? <Link to={withReturnUrl('login', savedReturnUrl())}>Log in</Link>
      </>
    }
  >
    <AskAgain class="button primary" />
  </Card>
);

function Reset({ token, username }: { token: string; username?: string }): VNode {
  const { challenge, restartError, attempt } = useChallenge();
  const [chosen, setChosen] = useState<ResetFields>();
  // Set once the password is reset.
  const [loginLink, setLoginLink] = useState<string>();
  const footer = <AskAgain />;

  const send = (fields: ResetFields): Promise<void> =>
    attempt(async () => {
      await request('POST /api/password-reset/confirm', { body: { token, ...fields } });
      suggestedUsername.set(username ?? '');
      setLoginLink(withReturnUrl('login', savedReturnUrl()));
      saveReturnUrl(null);
    });

  if (loginLink) {
    return (
      <Card
        title="Your password is set"
        lead="All your sessions and tokens have ended. Any passkey now works only after your password, until you remove it and add it again."
      >
        <Link to={loginLink} class="button primary">
          Log in
        </Link>
      </Card>
    );
  }
  if (challenge && chosen) {
    return (
      <Card title="Confirm it’s you" footer={footer}>
        <FactorStep
          challenge={challenge}
          label="Set password"
          send={(answer) => send({ ...chosen, '2fa': answer })}
        />
      </Card>
    );
  }
  return (
    <Card title="Choose a new password" lead="This logs you out everywhere." footer={footer}>
      <NewPasswordStep
        username={username}
        initialError={restartError}
        send={(passwords) => {
          setChosen(passwords);
          return send(passwords);
        }}
      />
    </Card>
  );
}

/** Fetches the username from the server, because a username in the link could be forged. */
function ResetByLink({ token }: { token: string }): VNode {
  const { value: account, error } = useLoad(
    () => request('POST /api/password-reset/account', { body: { token } }),
    [token],
  );
  if (hasCode(error, 'INVALID_RESET_TOKEN_ERROR')) return <InvalidLink />;
  // The reset works without the username, so show the form after any other error.
  return account || error ? <Reset token={token} username={account?.username} /> : <PageLoading />;
}

export function ResetPage(): VNode {
  const token = linkToken();
  return token ? (
    <ResetByLink token={token} />
  ) : (
    <Card {...INCOMPLETE_LINK} footer={<AskAgain />} />
  );
}
