// The steps of the /authorize page that are about which account to use.

import type { VNode } from 'preact';
import { Card } from '../auth/card.js';
import { isolate } from '../ui/user-text.js';
import { AllowButton, BackButton, Choices, type StepProps, SwitchButton } from './choices.js';
import { appNameOf } from './pending-request.js';

export const SelectAccountStep = ({ authorization, user, decisions }: StepProps): VNode => (
  <Card
    title="Choose an account"
    lead={
      <>
        Then continue to <strong>{appNameOf(authorization)}</strong>. Using another account logs you
        out of this one.
      </>
    }
  >
    <Choices decisions={decisions}>
      <AllowButton decisions={decisions}>Continue as {isolate(user.username)}</AllowButton>
      <SwitchButton decisions={decisions} />
      <BackButton authorization={authorization} decisions={decisions} kind="quiet">
        Cancel
      </BackButton>
    </Choices>
  </Card>
);

export const DeniedStep = ({ authorization, user, decisions }: StepProps): VNode => (
  <Card
    title={`You do not have access to ${appNameOf(authorization)}`}
    lead={
      <>
        You are logged in as <strong>{isolate(user.username)}</strong>, and this account lacks the
        role that the app requires. Ask the people who run this service for access.
      </>
    }
  >
    <Choices decisions={decisions}>
      <BackButton authorization={authorization} decisions={decisions} kind="primary">
        Back to the app
      </BackButton>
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
        <strong>{appNameOf(authorization)}</strong> asked for a different user. Using another
        account logs you out of this one.
      </>
    }
  >
    <Choices decisions={decisions}>
      <SwitchButton decisions={decisions} kind="primary" />
      <BackButton authorization={authorization} decisions={decisions}>
        Back to the app
      </BackButton>
    </Choices>
  </Card>
);
