// Sends requests that need reverification, after asking for the user's password and second factor.

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Cancelled } from '../api/errors.js';
import {
  type AnyOptions,
  RequestError,
  isOutcomeUnknown,
  isTemporaryFailure,
} from '../api/request.js';
import type { BodyOf, OptionsArgs, ResponseOf, Route } from '../api/types.js';
import { FactorStep } from '../challenges/factor-step.js';
import { useChallenge } from '../challenges/use-challenge.js';
import { useAction } from '../state/use-action.js';
import { HiddenUsername } from '../ui/account-fields.js';
import { Dialog } from '../ui/dialog.js';
import { openDialog } from '../ui/dialogs.js';
import { Field } from '../ui/field.js';
import { Form } from '../ui/form.js';
import { UnknownOutcome } from '../ui/unknown-outcome.js';
import { requestWithSession, viewer } from './viewer.js';

/** The routes whose body takes a password or a second factor. */
type ReverifiedRoute = {
  [R in Route]: 'password' | '2fa' extends keyof BodyOf<R> ? R : never;
}[Exclude<Route, 'POST /api/login'>];

/** The fields that reverification adds to a body. They are the same on all of those routes. */
type Credentials = Pick<BodyOf<ReverifiedRoute>, 'password' | '2fa'>;

/** The dialog's wording. It can describe the action, so that the dialog also confirms it. */
export interface Prompt {
  title: string;
  text?: string;
  label: string;
  isDangerous?: boolean;
}

interface Props {
  prompt: Prompt;
  send: (credentials: Credentials) => Promise<void>;
  cancel: () => void;
}

function PasswordStep({
  prompt,
  send,
  cancel,
  initialError,
}: Props & { initialError: unknown }): VNode {
  return (
    <Form
      label={prompt.label}
      isDangerous={prompt.isDangerous}
      action={useAction(initialError)}
      cancel={cancel}
      submit={(read) => send({ password: read('password') })}
    >
      <HiddenUsername username={viewer.get()?.username ?? ''} />
      <Field
        label="Your password"
        name="password"
        type="password"
        autocomplete="current-password"
        hasInitialFocus
      />
    </Form>
  );
}

function Reverification({ prompt, send, cancel }: Props): VNode {
  const { challenge, restartError, attempt } = useChallenge();
  const [unknownOutcome, setUnknownOutcome] = useState<unknown>();
  const attemptWith = (credentials: Credentials): Promise<void> =>
    attempt(() => send(credentials)).catch((error: unknown) => {
      if (!isOutcomeUnknown(error)) throw error;
      setUnknownOutcome(error);
    });
  return (
    <Dialog title={prompt.title} text={prompt.text} dismiss={cancel}>
      {unknownOutcome ? (
        <UnknownOutcome error={unknownOutcome} close={cancel} />
      ) : challenge ? (
        <FactorStep
          challenge={challenge}
          label={prompt.label}
          isDangerous={prompt.isDangerous}
          cancel={cancel}
          send={(answer) => attemptWith({ '2fa': answer })}
        />
      ) : (
        <PasswordStep
          prompt={prompt}
          send={attemptWith}
          cancel={cancel}
          initialError={restartError}
        />
      )}
    </Dialog>
  );
}

type RequestArgs<R extends ReverifiedRoute> = [route: R, ...options: OptionsArgs<R>];

function sendWithCredentials<R extends ReverifiedRoute>(
  [route, options]: RequestArgs<R>,
  credentials: Credentials,
): Promise<ResponseOf<R>> {
  const { body, ...rest } = (options ?? {}) as AnyOptions;
  return requestWithSession(
    route,
    ...([{ ...rest, body: { ...body, ...credentials } }] as OptionsArgs<R>),
  );
}

/** Confirms and sends a request that has no form of its own. All errors are shown in the dialog. */
export function confirmWithReverification<R extends ReverifiedRoute>(
  prompt: Prompt,
  args: RequestArgs<R>,
  onDone: (result: ResponseOf<R>) => void,
): void {
  openDialog((close) => {
    async function send(credentials: Credentials): Promise<void> {
      const result = await sendWithCredentials(args, credentials);
      close();
      onDone(result);
    }
    return <Reverification prompt={prompt} send={send} cancel={close} />;
  });
}

const FORM_PROMPT: Prompt = {
  title: 'Confirm it’s you',
  text: 'This is a sensitive change, so we check first.',
  label: 'Confirm',
};

const isInputError = (error: unknown): error is RequestError =>
  error instanceof RequestError && error.status !== 401 && !isTemporaryFailure(error);

/**
 * Sends a form's request. The form stays open behind the dialog. If the API rejects the form's
 * input, the dialog closes and the promise rejects, so that the form shows the error.
 */
export function requestWithReverification<R extends ReverifiedRoute>(
  ...args: RequestArgs<R>
): Promise<ResponseOf<R>> {
  return new Promise((resolve, reject) => {
    openDialog((close) => {
      let settled: Promise<unknown> = Promise.resolve();
      async function send(credentials: Credentials): Promise<void> {
        const pending = sendWithCredentials(args, credentials).then(resolve);
        settled = pending.catch(() => undefined);
        try {
          await pending;
        } catch (error) {
          if (!isInputError(error) && !isOutcomeUnknown(error)) throw error;
          reject(error);
        }
        close();
      }
      function cancel(): void {
        close();
        // The Back button can cancel the dialog while a request is in flight. Wait for the
        // response, because it may contain a secret that is shown only once.
        void settled.then(() => reject(new Cancelled()));
      }
      return <Reverification prompt={FORM_PROMPT} send={send} cancel={cancel} />;
    });
  });
}
