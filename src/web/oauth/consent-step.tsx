import type { VNode } from 'preact';
import { Card } from '../auth/card.js';
import { isolate } from '../ui/user-text.js';
import { AllowOrDeny, type StepProps, SwitchButton } from './choices.js';
import { Destination } from './destination.js';
import { Permissions } from './permissions.js';

export function ConsentStep({ authorization, user, decisions }: StepProps): VNode {
  const { client, scopes, resources, redirectUri } = authorization;
  return (
    <Card
      title={`Allow ${isolate(client.name)} to use your account?`}
      lead={
        <>
          You are logged in as <strong>{isolate(user.username)}</strong>.
        </>
      }
      footer={<SwitchButton decisions={decisions} kind="link" />}
    >
      <Permissions scopes={scopes} resources={resources} />
      <Destination redirectUri={redirectUri} />
      <AllowOrDeny decisions={decisions} />
    </Card>
  );
}
