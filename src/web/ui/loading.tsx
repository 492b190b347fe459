import type { VNode } from 'preact';

export const PageLoading = (): VNode => (
  <div class="page-loading" role="status" aria-label="Loading" aria-busy="true" />
);

export const RowsLoading = ({ rows = 2 }: { rows?: number }): VNode => (
  <div role="status" aria-label="Loading" aria-busy="true">
    {Array.from({ length: rows }, (_, index) => (
      <div key={index} class="row skeleton" />
    ))}
  </div>
);
