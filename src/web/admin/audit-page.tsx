import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { queryString } from '../api/request.js';
import { changeQuery, readerOf } from '../navigation/query.js';
import { currentLocation } from '../navigation/router.js';
import { useRefreshable } from '../state/changes.js';
import { useStore } from '../state/store.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { IgnoredParameters } from '../ui/ignored-parameters.js';
import { Page } from '../ui/layout.js';
import { RowsLoading } from '../ui/loading.js';
import { ErrorNotice } from '../ui/notice.js';
import { exportCsv } from './audit/export.js';
import { Filters } from './audit/filters.js';
import { loadView } from './audit/loading.js';
import { Results } from './audit/results.js';
import { readView } from './audit/view.js';

export function AuditPage(): VNode {
  const reader = readerOf(useStore(currentLocation).query);
  const view = readView(reader);
  const filterKey = queryString(view.filter);
  const pageKey = queryString({ ...view.filter, cursor: view.cursor });
  const { value, error, reload } = useRefreshable(
    async () => ({ outcome: await loadView(view), pageKey }),
    [pageKey],
  );
  const outcome = value?.outcome;
  const isOutdated = value?.pageKey !== pageKey;
  useLayoutEffect(() => {
    if (outcome?.kind === 'id' && !isOutdated) changeQuery(outcome.changes, { replace: true });
  }, [outcome]);

  const download = useAction();
  const [exportedKey, setExportedKey] = useState('');
  function startExport(): void {
    setExportedKey(filterKey);
    download.run(() => exportCsv(view.filter));
  }

  return (
    <Page
      title="Audit log"
      lead="Every login and change, newest first."
      actions={
        <Button icon="download" isBusy={download.isBusy} onClick={startExport}>
          Export CSV
        </Button>
      }
    >
      <IgnoredParameters names={reader.ignored} />
      {exportedKey === filterKey && <ErrorNotice error={download.error} />}
      <div class="panel">
        <Filters
          filter={view.filter}
          items={outcome?.kind === 'entries' ? outcome.entries.items : []}
        />
        <ErrorNotice error={error} retry={reload} />
        {!error &&
          (outcome ? (
            <Results outcome={outcome} view={view} isOutdated={isOutdated} />
          ) : (
            <RowsLoading />
          ))}
      </div>
    </Page>
  );
}
