/**
 * Formats a CSV cell. A leading ' stops a spreadsheet from running the cell as a formula, and the
 * import removes it again.
 */
export function csvCell(value: string | boolean | null): string {
  const text = String(value ?? '').replace(/^(?=[=+\-@'＝＋－＠\s])/, "'");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
