/**
 * Formats a CSV cell. A leading ' stops a spreadsheet from running the cell as a formula. In some
 * languages a spreadsheet also starts a cell at each semicolon, even inside quotes, so a formula
 * after a semicolon gets a ' too.
 */
export function csvCell(value: string | boolean | null): string {
  const text = String(value ?? '')
    .replace(/^(?=[=+\-@'＝＋－＠\s])/, "'")
    .replace(/;(?='*["\s]*[=+\-@＝＋－＠])/g, ";'");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Removes each ' that `csvCell` added. */
export const unescapeCell = (text: string): string =>
  text.replace(/^'/, '').replace(/;'(?='*["\s]*[=+\-@＝＋－＠])/g, ';');
