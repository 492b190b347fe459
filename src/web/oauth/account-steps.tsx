// The steps of the /authorize page that are about which account to use.

import type { VNode } from 'preact';
import { Card } from '../auth/card.js';
import { isolate } from '../ui/user-text.js';
import { AllowButton, Choices, DenyButton, type StepProps, SwitchButton } from './choices.js';

export const SelectAccountStep = ({ authorization, user, decisions }: StepProps): VNode => (
  <Card
    title="Choose an account"
    lead={
      <>
        Then continue to <strong>{isolate(authorization.client.name)}</strong>. Using another
        account logs you out of this one.
      </>
    }
  >
    <Choices decisions={decisions}>
      <AllowButton decisions={decisions}>Continue as {isolate(user.username)}</AllowButton>
      <SwitchButton decisions={decisions} />
      <DenyButton decisions={decisions} kind="quiet">
        Cancel
      </DenyButton>
    </Choices>
  </Card>
);

export const DeniedStep = ({ authorization: { client }, user, decisions }: StepProps): VNode => (
  <Card
    title={`You do not have access to ${isolate(client.name)}`}
    lead={
      <>
        You are logged in as <strong>{isolate(user.username)}</strong>, and this account lacks the
        role that the app requires. Ask the people who run this service for access.
      </>
    }
  >
    <Choices decisions={decisions}>
      <DenyButton decisions={decisions} kind="primary">
        Back to the app
      </DenyButton>
      <SwitchButton decisions={decisions} />
    </Choices>
  </Card>
);

export const WrongAccountStep = ({ authorization, user, decisions }: StepProps): VNode => (
  <Card
    title="This needs another account"
    lead={
      <>
        You are logged in as <strong>{isolate(user.username)}</strong>, but{' '}
        <strong>{isolate(authorization.client.name)}</strong> asked for a different user. Using
        another account logs you out of this one.
      </>
    }
  >
    <Choices decisions={decisions}>
      <SwitchButton decisions={decisions} kind="primary" />
      <DenyButton decisions={decisions}>Back to the app</DenyButton>
    </Choices>
  </Card>
);
