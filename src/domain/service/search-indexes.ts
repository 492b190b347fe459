import { DISPLAY_NAME_KEY, SEARCHED_TEXT } from '#domain/accounts/search-conditions.js';
import type { Index } from '#platform/db/indexes.js';

/** The indexes that make searches and filters fast. Every query also works without them. */
export const SEARCH_INDEXES: Index[] = [
  { name: 'users_staff_idx', table: 'users', definition: '(created_at, id) WHERE staff' },
  {
    name: 'users_banned_idx',
    table: 'users',
    definition: '(created_at, id) WHERE banned_at IS NOT NULL',
  },
  {
    name: 'users_display_name_idx',
    table: 'users',
    definition: `(${DISPLAY_NAME_KEY}) WHERE display_name IS NOT NULL`,
  },
  { name: 'users_text_idx', table: 'users', definition: SEARCHED_TEXT, isTrigram: true },
  { name: 'audit_events_at_id_idx', table: 'audit_events', definition: '(at, id)' },
  { name: 'audit_events_action_idx', table: 'audit_events', definition: '(action, at, id)' },
  {
    name: 'audit_events_actor_idx',
    table: 'audit_events',
    definition: '(actor_id, at, id) WHERE actor_id IS NOT NULL',
  },
];
