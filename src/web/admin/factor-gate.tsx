import type { VNode } from 'preact';
import { FactorChoices } from '../factors/factor-choices.js';
import { useFactors } from '../factors/factor-list.js';
import { Empty, Page } from '../ui/layout.js';

export function FactorGate(): VNode {
  const hasFactor = Boolean(useFactors('api/users/me').value?.count);
  return (
    <Page
      title="Staff need a second factor"
      lead="Staff can change any account, so a password is not enough."
    >
      <div class="panel">
        {hasFactor ? (
          <Empty icon="key" title="This login did not use yours">
            Log out, and log in again with your second factor.
          </Empty>
        ) : (
          <>
            <Empty icon="key" title="Add one to go on">
              The staff pages open as soon as you have.
            </Empty>
            <FactorChoices />
          </>
        )}
      </div>
    </Page>
  );
}
