import type { VNode } from 'preact';
import { describeError } from '../../api/errors.js';
import { hasCode } from '../../api/request.js';
import { Card } from '../../auth/card.js';
import { Link } from '../../navigation/link.js';
import { useAction } from '../../state/use-action.js';
import { Field } from '../../ui/field.js';
import { Form } from '../../ui/form.js';
import { goToLogin, hasLostLogin } from '../use-decisions.js';
import { type DeviceQuestion, devicePageUrl, lookUp, MAX_TYPED_LENGTH } from './requests.js';

interface Props {
  typed: string;
  initialError: unknown;
  confirm: (question: DeviceQuestion) => void;
}

/** Returns nothing for an error that is not about the code. */
function problemOf(error: unknown): string | undefined {
  if (hasCode(error, 'INVALID_USER_CODE_ERROR'))
    return `${describeError(error)} Check it, or start again on your device to get a new one.`;
  if (hasCode(error, 'RATELIMITED_ERROR'))
    return `${describeError(error)} Wrong codes are limited, so that nobody can guess one. If yours has expired by then, get a new one on your device.`;
  return undefined;
}

export function CodeStep({ typed, initialError, confirm }: Props): VNode {
  const action = useAction(initialError);
  const problem = problemOf(action.error);
  const submit = (code: string): Promise<void> =>
    lookUp(code).then(confirm, (error: unknown) => {
      if (hasLostLogin(error)) return goToLogin(devicePageUrl(code));
      throw error;
    });
  return (
    <Card
      title="Connect a device"
      lead="Enter the code that your device or terminal shows. Never enter a code that someone else gave you."
      footer={<Link to="account">Go to your account</Link>}
    >
      <Form
        label="Continue"
        action={problem ? { ...action, error: undefined } : action}
        submit={(read) => submit(read('code'))}
      >
        <Field
          label="Code"
          name="code"
          class="code"
          // With `one-time-code`, a phone would offer codes that other people have sent to it.
          autocomplete="off"
          autocapitalize="characters"
          autoCorrect="off"
          maxLength={MAX_TYPED_LENGTH}
          defaultValue={typed}
          hint="Eight letters. Case, spaces and the dash do not matter."
          error={problem}
          hasInitialFocus
        />
      </Form>
    </Card>
  );
}
