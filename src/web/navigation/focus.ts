export function focusOn(element: HTMLElement | null | undefined): void {
  if (!element) return;
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus({ preventScroll: true });
  if (element instanceof HTMLInputElement) element.select();
}

/** Focuses the field that asks for it, or else the heading, which a screen reader then reads out. */
export function focusStartOf(container: Element | null): void {
  const find = (selector: string): HTMLElement | null | undefined =>
    container?.querySelector<HTMLElement>(selector);
  focusOn(find('[data-first]') ?? find('h1, h2'));
}

/** When what had the focus is removed, such as a row's button, the part around it takes over. */
export function rescueLostFocus(): void {
  let focused: Element | undefined;
  let surroundings: Element | null = null;
  addEventListener('focusin', ({ target }) => {
    if (!(target instanceof Element)) return;
    focused = target;
    surroundings = target.closest('dialog, section');
  });
  new MutationObserver(() => {
    if (!focused || focused.isConnected || document.activeElement !== document.body) return;
    focusStartOf(surroundings?.isConnected ? surroundings : document.querySelector('main'));
  }).observe(document.body, { childList: true, subtree: true });
}
