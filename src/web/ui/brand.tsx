import type { VNode } from 'preact';
import icon from '../icon.svg';
import { APP_NAME } from '../state/site.js';

export const Brand = (): VNode => (
  <p class="brand">
    <img src={icon} alt="" width="28" height="28" />
    <span>{APP_NAME}</span>
  </p>
);
