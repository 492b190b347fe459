import type { VNode } from 'preact';
import { Card } from '../auth/card.js';
import { isolate } from '../ui/user-text.js';
import { AllowOrDeny, type StepProps, SwitchButton } from './choices.js';
import { Destination } from './destination.js';
import { appNameOf } from './pending-request.js';
import { Permissions } from './permissions.js';
import { UnverifiedFacts, UnverifiedWarning } from './unverified-app.js';

export function ConsentStep({ authorization, user, decisions }: StepProps): VNode {
  const { client, scopes, resources, redirectUri } = authorization;
  return (
    <Card
      title={`Allow ${appNameOf(authorization)} to use your account?`}
      lead={
        <>
          You are logged in as <strong>{isolate(user.username)}</strong>.
        </>
      }
      footer={<SwitchButton decisions={decisions} kind="link" />}
    >
      {client.selfRegistered && (
        <>
          <UnverifiedWarning />
          <UnverifiedFacts {...authorization} />
        </>
      )}
      <Permissions scopes={scopes} resources={resources} />
      <Destination redirectUri={redirectUri} />
      <AllowOrDeny decisions={decisions} />
    </Card>
  );
}
