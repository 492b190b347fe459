import axe from 'axe-core';

const DESKTOP = { width: 1280, height: 800 };
const PHONE = { width: 360, height: 740 };

/** The rules that depend on the theme or the viewport width. The other rules need only one run. */
const VISUAL_RULES = [
  'color-contrast',
  'link-in-text-block',
  'target-size',
  'scrollable-region-focusable',
];

async function problemsOn(page, colorScheme, viewport, runOnly) {
  await page.emulateMedia({ colorScheme });
  await page.setViewportSize(viewport);
  if (!(await page.evaluate(() => 'axe' in globalThis))) await page.evaluate(axe.source);
  return page.evaluate(async (runOnly) => {
    const { axe, document } = globalThis;
    const { violations } = await axe.run({
      ...(runOnly && { runOnly }),
      resultTypes: ['violations'],
      preload: false,
    });
    const tooWide = [...document.querySelectorAll('html, dialog, .panel')].filter(
      ({ scrollWidth, clientWidth }) => scrollWidth > clientWidth,
    );
    return [
      ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
      ...tooWide.map(({ localName }) => `too wide: ${localName}`),
      ...(document.activeElement === document.body ? ['nothing has the focus'] : []),
    ];
  }, runOnly);
}

/** Asserts that the page passes axe in both themes, fits its screen and holds the focus. */
export async function checkAccessibility(t, page, name) {
  t.strictSame(await problemsOn(page, 'dark', PHONE, VISUAL_RULES), [], `${name}, dark`);
  t.strictSame(await problemsOn(page, 'light', DESKTOP), [], `${name}, light`);
}
