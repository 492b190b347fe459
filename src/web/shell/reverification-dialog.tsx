import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { hasCode, isOutcomeUnknown } from '../api/request.js';
import { FactorStep } from '../challenges/factor-step.js';
import { useChallenge } from '../challenges/use-challenge.js';
import { useAction } from '../state/use-action.js';
import { HiddenUsername } from '../ui/account-fields.js';
import { Dialog } from '../ui/dialog.js';
import { describeSeconds } from '../ui/durations.js';
import { Field } from '../ui/field.js';
import { Form, type FormProps } from '../ui/form.js';
import { Notice } from '../ui/notice.js';
import { UnknownOutcome } from '../ui/unknown-outcome.js';
import { asksForPassword, type Credentials } from './reverified-change.js';
import { viewer } from './viewer.js';

/** The dialog's wording. It can describe the action, so that the dialog also confirms it. */
export interface Prompt {
  title: string;
  text?: string;
  label: string;
  isDangerous?: boolean;
}

interface Props {
  prompt: Prompt;
  change: { readonly isCovered: boolean; readonly windowSeconds: number | null };
  /** Whether the change has already been refused because the window had ended. */
  hasWindowEnded?: boolean;
  send: (credentials: Credentials) => Promise<void>;
  cancel: () => void;
}

type Step =
  | { name: 'ask'; hasWindowEnded?: boolean }
  | { name: 'confirm'; error?: unknown }
  | { name: 'unknown'; error: unknown };

const FormWithError = ({ error, ...form }: FormProps & { error: unknown }): VNode => (
  <Form {...form} action={useAction(error)} />
);

function PasswordField({ windowSeconds }: { windowSeconds: number | null }): VNode {
  const hint =
    windowSeconds === null
      ? undefined
      : `Staff changes will not ask again for ${describeSeconds(windowSeconds)}.`;
  return (
    <>
      <HiddenUsername username={viewer.get()?.username ?? ''} />
      <Field
        label="Your password"
        name="password"
        type="password"
        autocomplete="current-password"
        hint={hint}
        hasInitialFocus
      />
    </>
  );
}

export function ReverificationDialog({
  prompt,
  change,
  hasWindowEnded,
  send,
  cancel,
}: Props): VNode {
  const { challenge, restartError, attempt, abandon } = useChallenge();
  const [step, setStep] = useState<Step>(
    change.isCovered ? { name: 'confirm' } : { name: 'ask', hasWindowEnded },
  );

  function stepAfter(error: unknown): Step | undefined {
    if (isOutcomeUnknown(error)) return { name: 'unknown', error };
    if (asksForPassword(error)) return { name: 'ask', hasWindowEnded: true };
    // The code opened the window and then the change failed, so a retry needs no new code.
    if (challenge && change.isCovered && !hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE_ERROR'))
      return { name: 'confirm', error };
    return undefined;
  }

  const attemptWith = (credentials: Credentials): Promise<void> =>
    attempt(() => send(credentials)).catch((error: unknown) => {
      const next = stepAfter(error);
      if (!next) throw error;
      abandon();
      setStep(next);
    });

  function content(): VNode {
    const form = { label: prompt.label, isDangerous: prompt.isDangerous, cancel };
    if (step.name === 'unknown') return <UnknownOutcome error={step.error} close={cancel} />;
    if (step.name === 'confirm')
      return (
        <FormWithError key="confirm" {...form} error={step.error} submit={() => attemptWith({})} />
      );
    if (challenge)
      return (
        <FactorStep
          {...form}
          challenge={challenge}
          send={(answer) => attemptWith({ '2fa': answer })}
        />
      );
    return (
      <FormWithError
        key="password"
        {...form}
        error={restartError}
        submit={(read) => attemptWith({ password: read('password') })}
      >
        {step.hasWindowEnded && (
          <Notice tone="info" isAlert>
            Your last confirmation has run out. Nothing has changed yet.
          </Notice>
        )}
        <PasswordField windowSeconds={change.windowSeconds} />
      </FormWithError>
    );
  }

  return (
    <Dialog title={prompt.title} text={prompt.text} dismiss={cancel}>
      {content()}
    </Dialog>
  );
}
