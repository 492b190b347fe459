import { NEW_PASSWORD } from '../mail.js';

export const NEW_PASSWORDS = { 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD };

export const LONG_NAME = `A long name ${'w'.repeat(60)}`;
export const LONG_URI = `https://wiki.example.com/${'w'.repeat(120)}/callback`;

export async function openDialogs(tab, stop, headingsByButton) {
  for (const [button, heading] of Object.entries(headingsByButton)) {
    await tab.press(button);
    await stop(heading);
    await tab.press('Cancel');
  }
}
