import fc from 'fast-check';

const AWKWARD = [
  '',
  ' ',
  '\0',
  'a\0b',
  '\ud800',
  '%',
  '\\',
  "'",
  '../..',
  'me',
  'all',
  '__proto__',
  'constructor',
  '-1',
  '1e400',
  '9'.repeat(40),
  'é'.repeat(3000),
  '\r\nX: y',
];

/** Generates text that often breaks parsers, queries and headers. */
export const text = fc.oneof(
  fc.constantFrom(...AWKWARD),
  fc.string(),
  fc.string({ unit: 'binary' }),
);
