import assert from 'node:assert/strict';
import { parse } from 'node:querystring';
import fc from 'fast-check';
import t from 'tap';
import { parseForm } from '#http/requests/forms.js';

const PIECES = [
  'a',
  'b',
  '&',
  '&',
  '=',
  '=',
  '+',
  '%',
  '%41',
  '%26',
  '%3D',
  '%2B',
  '%ff',
  '%C3%A9',
];

t.test("a form has the same fields as with Node's own parser", async (t) => {
  const text = fc.array(fc.constantFrom(...PIECES, 'toString'), { maxLength: 20, size: 'max' });
  const isSame = (pieces) =>
    assert.deepEqual(parseForm(pieces.join('')), { ...parse(pieces.join('')) });
  t.doesNotThrow(() => fc.assert(fc.property(text, isSame), { seed: 1, numRuns: 2000 }));
  t.strictSame(parseForm('__proto__=a&__proto__=b&c=d'), { c: 'd' });
});
