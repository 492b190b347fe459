import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { request } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { FactorStep } from '../proof/factor-step.js';
import { useChallenge } from '../proof/use-challenge.js';
import { useAction } from '../state/use-action.js';
import { NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Form } from '../ui/form.js';
import { Card } from './card.js';
import { INCOMPLETE_LINK, linkToken } from './mailed-link.js';

interface StepProps {
  firstError: unknown;
  send: (passwords: object) => Promise<void>;
}

const NewPasswordStep = ({ firstError, send }: StepProps): VNode => (
  <Form
    label="Set password"
    action={useAction(firstError)}
    submit={(read) => send(readNewPassword(read))}
  >
    <NewPasswordFields isFirst />
  </Form>
);

export function ResetPage(): VNode {
  const token = linkToken();
  const { challenge, lapse, attempt } = useChallenge();
  const [chosen, setChosen] = useState<object>({});
  const [isDone, setDone] = useState(false);
  const footer = <Link to="forgot">Ask for a new link</Link>;

  const send = (fields: object): Promise<void> =>
    attempt(async () => {
      await request('POST', 'api/password-reset/confirm', { token, ...fields });
      setDone(true);
    });

  if (!token) return <Card {...INCOMPLETE_LINK} footer={footer} />;
  if (isDone) {
    return (
      <Card
        title="Your password is set"
        lead="All your sessions and tokens have ended. Any passkey now works only after your password, until you remove it and add it again."
      >
        <Link to="login" class="button primary">
          Log in
        </Link>
      </Card>
    );
  }
  if (challenge) {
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
        firstError={lapse}
        send={(passwords) => {
          setChosen(passwords);
          return send(passwords);
        }}
      />
    </Card>
  );
}
