// The parts that the /device page and the steps of the /authorize page share.

import type { ComponentChildren, VNode } from 'preact';
import { ForgetSession } from '../auth/forget-session.js';
import { Button } from '../ui/button.js';
import { ErrorNotice } from '../ui/notice.js';
import { useClickDelay } from './use-click-delay.js';
import type { Decisions, Question } from './use-decisions.js';

export interface StepProps extends Question {
  decisions: Decisions;
}

interface Props {
  decisions: Decisions;
  kind?: 'primary' | 'quiet' | 'link';
  children?: ComponentChildren;
}

export const AllowButton = ({ decisions, children }: Props): VNode => (
  <Button
    kind="primary"
    isDisabled={useClickDelay()}
    isBusy={decisions.isBusyWith('allow')}
    onClick={() => decisions.choose('allow')}
  >
    {children}
  </Button>
);

/** The app gets `access_denied`. */
export const DenyButton = ({ decisions, kind, children }: Props): VNode => (
  <Button
    kind={kind}
    isBusy={decisions.isBusyWith('deny')}
    onClick={() => decisions.choose('deny')}
  >
    {children}
  </Button>
);

/** A `DenyButton` for a step that does not show where the user will be sent. */
export const BackButton = ({
  authorization: { client, redirectUri },
  children,
  ...props
}: Props & Pick<Question, 'authorization'>): VNode => (
  <DenyButton {...props}>
    {client.selfRegistered ? `Cancel and go to ${new URL(redirectUri).host}` : children}
  </DenyButton>
);

export const SwitchButton = ({ decisions, kind }: Props): VNode => (
  <Button
    kind={kind}
    isBusy={decisions.isBusyWith('switch')}
    onClick={() => decisions.choose('switch')}
  >
    Use another account
  </Button>
);

/** Shows a step's buttons, and the error of the last one that was pressed. */
export const Choices = ({ decisions, children }: Props): VNode => (
  <div class="stack account-choices">
    <ErrorNotice error={decisions.error} />
    {children}
    {decisions.hasLogoutFailed && <ForgetSession forget={() => decisions.choose('forget')} />}
  </div>
);

export const AllowOrDeny = ({ decisions }: Props): VNode => (
  <Choices decisions={decisions}>
    <div class="button-pair">
      <DenyButton decisions={decisions}>Deny</DenyButton>
      <AllowButton decisions={decisions}>Allow</AllowButton>
    </div>
  </Choices>
);
