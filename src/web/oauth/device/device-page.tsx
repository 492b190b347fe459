// The page where a user types the code that a device shows, and allows or denies its request
// (RFC 8628, section 3.3).

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { User } from '../../api/types.js';
import { Card } from '../../auth/card.js';
import { loadCurrentLogin } from '../../auth/current-login.js';
import { Unavailable } from '../../auth/unavailable.js';
import { Link } from '../../navigation/link.js';
import { currentLocation } from '../../navigation/router.js';
import { useLoad } from '../../state/use-load.js';
import { PageLoading } from '../../ui/loading.js';
import { goToLogin } from '../use-decisions.js';
import { CodeStep } from './code-step.js';
import { ConfirmStep } from './confirm-step.js';
import { type DeviceQuestion, devicePageUrl, MAX_TYPED_LENGTH } from './requests.js';

type State =
  | { step: 'code'; typed: string; error?: unknown }
  | { step: 'confirm'; question: DeviceQuestion }
  | { step: 'done'; isAllowed: boolean };

const Done = ({ isAllowed }: { isAllowed: boolean }): VNode => (
  <Card
    title={isAllowed ? 'Return to your device' : 'The request is denied'}
    lead={
      isAllowed
        ? 'It will finish logging in within a few seconds. You can close this page.'
        : 'The device gets no access, and its code no longer works. You can close this page.'
    }
    footer={<Link to="account">Go to your account</Link>}
  />
);

function Steps({ linkedCode }: { linkedCode: string }): VNode {
  // A link only fills the field. If it were looked up, any site could use up the user's guesses.
  const [state, setState] = useState<State>({ step: 'code', typed: linkedCode });
  if (state.step === 'done') return <Done isAllowed={state.isAllowed} />;
  if (state.step === 'code') {
    return (
      <CodeStep
        typed={state.typed}
        initialError={state.error}
        confirm={(question) => setState({ step: 'confirm', question })}
      />
    );
  }
  const typed = state.question.device.userCode;
  return (
    <ConfirmStep
      {...state.question}
      finish={(isAllowed) => setState({ step: 'done', isAllowed })}
      restart={(error) => setState({ step: 'code', typed, error })}
    />
  );
}

/** If the browser is not logged in, this leaves the page and never resolves. */
async function requireLogin(linkedCode: string): Promise<User> {
  const login = await loadCurrentLogin();
  return login?.kind === 'user' ? login.user : goToLogin(devicePageUrl(linkedCode));
}

export function DevicePage(): VNode {
  const linkedCode = currentLocation.get().query.get('user_code')?.slice(0, MAX_TYPED_LENGTH) ?? '';
  const { value: user, error, reload } = useLoad(() => requireLogin(linkedCode), []);
  if (error) return <Unavailable error={error} retry={reload} />;
  return user ? <Steps linkedCode={linkedCode} /> : <PageLoading />;
}
