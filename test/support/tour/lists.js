export async function tourLists(site, tab, stop) {
  await tab.follow('Audit');
  await stop('Audit log');
}
