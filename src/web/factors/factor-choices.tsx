import type { VNode } from 'preact';
import { whyNoKeys } from '../api/webauthn.js';
import { Button } from '../ui/button.js';
import { addAuthenticatorApp, addKey } from './enrolment.js';

export function FactorChoices(): VNode {
  const obstacle = whyNoKeys();
  return (
    <div class="panel-bar">
      <div class="cluster">
        {!obstacle && (
          <Button icon="plus" label="Add a passkey" onClick={() => addKey({ passkey: true })}>
            Passkey
          </Button>
        )}
        <Button icon="plus" label="Add an authenticator app" onClick={addAuthenticatorApp}>
          Authenticator app
        </Button>
        {!obstacle && (
          <Button icon="plus" label="Add a security key" onClick={() => addKey({ passkey: false })}>
            Security key
          </Button>
        )}
      </div>
      {obstacle && <p class="hint">{obstacle}</p>}
    </div>
  );
}
