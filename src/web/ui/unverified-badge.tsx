import type { VNode } from 'preact';
import { Badge } from './layout.js';

/** Goes beside the name of a self-registered client, which anyone could have chosen. */
export const UnverifiedBadge = (): VNode => <Badge tone="warning">Unverified</Badge>;
