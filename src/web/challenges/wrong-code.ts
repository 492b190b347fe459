import { hasCode } from '../api/request.js';

/** If the API has rejected the code in `container`, empties its field and puts the focus there. */
export function clearWrongCode(container: Element | null, error: unknown): void {
  const field = container?.querySelector<HTMLInputElement>('input[name=code]');
  if (!field || !hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE_ERROR')) return;
  field.value = '';
  field.focus();
}
