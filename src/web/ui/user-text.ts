// Text that users chose may contain right-to-left letters, or characters that reverse what follows.

/** These would reach beyond the text itself, or disguise it: `\u202egpj.exe` reads as `exe.jpg`. */
const DIRECTION_CONTROLS = /[\u202a-\u202e\u2066-\u2069]/g;

const LINE_BREAKS = /[\p{Cc}\u2028\u2029]/gu;

const MAY_BE_RIGHT_TO_LEFT =
  /[\u0590-\u08ff\u200f\ufb1d-\ufeff\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

/** Makes a name safe to put in a sentence, a label or a title, by giving it a direction of its own. */
export function isolate(text: string): string {
  // A line break would end the isolation early.
  const plain = text.replace(DIRECTION_CONTROLS, '').replace(LINE_BREAKS, ' ');
  return MAY_BE_RIGHT_TO_LEFT.test(plain) ? `\u2068${plain}\u2069` : plain;
}
