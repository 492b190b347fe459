export interface Message {
  /** Stays the same on each try, so that a mailbox can tell a repeat. */
  id: string;
  to: string;
  date: string;
  subject: string;
  text: string;
  html: string;
}

/** A message as it is sent. */
export interface Composed {
  id: string;
  envelope: { from: string; to: string[] };
  bytes: Buffer;
}

/** The message was not delivered. The text holds no credentials. */
export class Undelivered extends Error {
  constructor(
    message: string,
    /** Another try would end the same way. */
    readonly isPermanent: boolean,
  ) {
    super(message);
  }
}
