import type { VNode } from 'preact';
import { FactorChoices } from '../factors/factor-choices.js';
import { useFactors } from '../factors/factor-list.js';
import { Empty, Page } from '../ui/layout.js';
import { PageLoading } from '../ui/loading.js';
import { ProblemNotice } from '../ui/notice.js';

export function FactorGate(): VNode {
  const { value: factors, error, reload } = useFactors('api/users/me');
  if (!factors && !error) return <PageLoading />;
  return (
    <Page
      title="Staff need a second factor"
      lead="Staff can change any account, so a password is not enough."
    >
      <ProblemNotice error={error} retry={reload} />
      {factors && (
        <div class="panel">
          {factors.count > 0 ? (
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
      )}
    </Page>
  );
}
