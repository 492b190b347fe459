import { download } from '../../api/download.js';
import { UserFacingError } from '../../api/errors.js';
import { hasCode, isLoggedOut } from '../../api/request.js';
import { refresh } from '../../state/changes.js';
import type { AuditFilter } from './view.js';

export async function exportCsv(filter: AuditFilter): Promise<void> {
  try {
    await download('audit-log.csv', 'GET /api/audit/export', { query: filter });
  } catch (error) {
    // Reloading the page's data leads to the login page.
    if (isLoggedOut(error)) refresh();
    if (!hasCode(error, 'LIMIT_REACHED_ERROR')) throw error;
    throw new UserFacingError(
      'More than 100,000 entries match, which is too many for one download. Choose a shorter time range, or run “sessiond audit --csv” on the server.',
    );
  }
}
