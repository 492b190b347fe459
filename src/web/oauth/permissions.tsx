import type { VNode } from 'preact';
import { Icon } from '../ui/icon.js';
import { describeScope } from './scope-descriptions.js';

/** Lists what an app asks for. */
export function Permissions(props: { scopes: string[]; resources: string[] }): VNode {
  // Every access token identifies its user, with or without the scope `openid`.
  const scopes = [...new Set(['openid', ...props.scopes])];
  return (
    <div class="permissions">
      <h2>It will be able to</h2>
      <ul>
        {scopes.map((name) => (
          <li key={name}>
            <Icon name="check" />
            <span>{describeScope(name)}</span>
          </li>
        ))}
        {props.resources.map((uri) => (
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
  );
}
