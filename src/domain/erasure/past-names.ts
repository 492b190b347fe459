import { mailboxOf } from '#domain/accounts/email-addresses.js';
import { actionsMatching } from '#domain/audit/actions.js';
import { allEntries } from '#domain/audit/queries.js';
import type { Service } from '#platform/service.js';

export interface PastNames {
  usernames: Set<string>;
  /** When the user gave up each email address, which someone else may have had since. */
  mailboxesHeldUntil: Map<string, Date>;
}

const stringsOf = (...values: unknown[]): string[] =>
  values.filter((value) => typeof value === 'string');

/** The usernames and email addresses that the audit log shows a deleted user to have had. */
export async function findPastNames(service: Service, userId: string): Promise<PastNames> {
  const usernames = new Set<string>();
  const mailboxesHeldUntil = new Map<string, Date>();
  const hold = (until: Date, ...emails: unknown[]): void => {
    for (const mailbox of stringsOf(...emails).map(mailboxOf))
      if (!mailboxesHeldUntil.has(mailbox)) mailboxesHeldUntil.set(mailbox, until);
  };

  const actions = [...actionsMatching('user.'), ...actionsMatching('invitation.')];
  // The entries come newest first, so this is when the address in the next entry was given up.
  let givenUpAt = new Date();
  for await (const events of allEntries(service, { userId, actions })) {
    for (const { action, details, at } of events) {
      const { username, email, from, to } = details as Record<string, unknown>;
      const renamed = action === 'user.username_changed' ? [from, to] : [];
      for (const name of stringsOf(username, ...renamed)) usernames.add(name);
      if (action === 'user.deleted') givenUpAt = at;
      if (action === 'user.email_changed') {
        hold(givenUpAt, to);
        hold(at, from);
        givenUpAt = at;
      }
      hold(givenUpAt, email);
    }
  }
  return { usernames, mailboxesHeldUntil };
}
