export async function tourErrors(site, tab, stop, staff) {
  const onward = '/login?return=%2Fbounce';
  const bouncing = {
    contentType: 'text/html',
    body: `<meta http-equiv="refresh" content="0;${onward}">`,
  };
  await tab.page.route('**/bounce', (route) => route.fulfill(bouncing));
  await tab.open(onward);
  await stop('The app keeps sending you back');
  await tab.page.unrouteAll();
  await site.sql('UPDATE users SET staff = false WHERE id = $1', [staff.id]);
  await tab.open('/admin');
  await stop('This page is for staff');
  await site.sql('INSERT INTO kill_switches VALUES (8)');
  await tab.press('Log out');
  await stop('You are still logged in');
  await tab.open('/account');
  await stop('Not available just now');
  await tab.follow('Log in as staff');
  await stop('Log in', 'while paused');
  await site.sql('DELETE FROM kill_switches');
  await site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [staff.id]);
  await tab.open('/account');
  await stop('This account is suspended');
}
