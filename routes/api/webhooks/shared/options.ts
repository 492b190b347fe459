import { Type } from '@sinclair/typebox';
import type { Access } from '#http/access/levels.js';

// No scope allows these routes, because a webhook receives every user's data for as long as it exists.
export const staff: Access = { level: 'login-session', staff: true };
export const reverifiedStaff: Access = { ...staff, reverify: 'always' };

export const tags = ['events'];

export const oneWebhook = {
  tags,
  params: Type.Object({ id: Type.String({ description: "The webhook's id" }) }),
  errors: ['INVALID_WEBHOOK_ERROR'],
} as const;
