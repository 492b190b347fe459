import type { VNode } from 'preact';
import { Card } from '../auth/card.js';
import { Icon } from '../ui/icon.js';
import { isolate } from '../ui/user-text.js';
import { AllowButton, Choices, DenyButton, type StepProps, SwitchButton } from './choices.js';
import { Destination } from './destination.js';
import { describeScope } from './scope-descriptions.js';

export function ConsentStep({ authorization, user, decisions }: StepProps): VNode {
  const { client, scopes, resources, redirectUri } = authorization;
  // Every access token identifies its user, with or without the scope `openid`.
  const shownScopes = [...new Set(['openid', ...scopes])];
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
      <div class="permissions">
        <h2>It will be able to</h2>
        <ul>
          {shownScopes.map((name) => (
            <li key={name}>
              <Icon name="check" />
              <span>{describeScope(name)}</span>
            </li>
          ))}
          {resources.map((uri) => (
            <li key={uri}>
              <Icon name="check" />
              <span>
                Act for you at <code>{uri}</code>
              </span>
            </li>
          ))}
        </ul>
        <p class="hint">You can remove its access at any time, on your account page.</p>
      </div>
      <Destination redirectUri={redirectUri} />
      <Choices decisions={decisions}>
        <div class="button-pair">
          <DenyButton decisions={decisions}>Deny</DenyButton>
          <AllowButton decisions={decisions}>Allow</AllowButton>
        </div>
      </Choices>
    </Card>
  );
}
