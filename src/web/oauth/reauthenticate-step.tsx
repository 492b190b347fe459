import type { VNode } from 'preact';
import { request } from '../api/request.js';
import type { BodyOf } from '../api/types.js';
import { Card } from '../auth/card.js';
import { redirectToApp } from '../auth/redirects.js';
import { ReverificationStep } from '../challenges/reverification-step.js';
import { StartStep } from '../challenges/start-step.js';
import { useChallenge } from '../challenges/use-challenge.js';
import { useSite } from '../state/site.js';
import { useAction } from '../state/use-action.js';
import { HiddenUsername } from '../ui/account-fields.js';
import { Field } from '../ui/field.js';
import { Form } from '../ui/form.js';
import { isolate } from '../ui/user-text.js';
import { BackButton, Choices, type StepProps, SwitchButton } from './choices.js';
import { goToLogin, hasLostLogin } from './use-decisions.js';

type Credentials = BodyOf<'POST /api/reauthenticate'>;

interface PasswordProps {
  username: string;
  initialError: unknown;
  send: (credentials: Credentials) => Promise<void>;
}

const PasswordForm = ({ username, initialError, send }: PasswordProps): VNode => (
  <Form
    label="Continue"
    action={useAction(initialError)}
    submit={(read) => send({ password: read('password') })}
  >
    <HiddenUsername username={username} />
    <Field
      label="Password"
      name="password"
      type="password"
      autocomplete="current-password"
      hasInitialFocus
    />
  </Form>
);

/** For `prompt=login` and `max_age`. The user stays logged in, also to their other apps. */
export function ReauthenticateStep({
  authorization,
  user,
  isPasswordless,
  decisions,
}: StepProps): VNode {
  const site = useSite();
  const { client, resumeUrl } = authorization;
  const { challenge, restartError, attempt } = useChallenge();

  const attemptWhileLoggedIn = (work: () => Promise<unknown>): Promise<void> =>
    attempt(work).catch((error: unknown) => {
      if (hasLostLogin(error)) return goToLogin(resumeUrl);
      throw error;
    });

  const send = (body: Credentials): Promise<void> =>
    attemptWhileLoggedIn(async () => {
      await request('POST /api/reauthenticate', { body });
      await redirectToApp(site, resumeUrl);
    });

  const firstStep = isPasswordless ? (
    <StartStep restartError={restartError} start={() => send({})} />
  ) : (
    <PasswordForm username={user.username} initialError={restartError} send={send} />
  );

  return (
    <Card
      title="Confirm it’s you"
      lead={
        <>
          <strong>{client.selfRegistered ? 'An unverified app' : isolate(client.name)}</strong> asks
          you to log in again as <strong>{isolate(user.username)}</strong>.
        </>
      }
      footer={<SwitchButton decisions={decisions} kind="link" />}
    >
      {challenge ? (
        <ReverificationStep
          challenge={challenge}
          email={user.email}
          attempt={attemptWhileLoggedIn}
          label="Continue"
          send={(answer) => send({ '2fa': answer })}
        />
      ) : (
        firstStep
      )}
      <Choices decisions={decisions}>
        <BackButton authorization={authorization} decisions={decisions} kind="quiet">
          Cancel
        </BackButton>
      </Choices>
    </Card>
  );
}
