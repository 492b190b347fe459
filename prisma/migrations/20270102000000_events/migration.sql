-- See "Events" in docs/architecture.md.

ALTER TABLE "apps" ADD COLUMN "backchannel_logout_uri" TEXT;

CREATE TABLE "events" (
    "seq" BIGINT NOT NULL,
    "stamp" TEXT NOT NULL,
    "entry_id" BIGINT NOT NULL,
    "latest_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "events_pkey" PRIMARY KEY ("seq")
);

CREATE TABLE "event_head" (
    "id" INTEGER NOT NULL,
    "seq" BIGINT NOT NULL,
    "expired_seq" BIGINT NOT NULL,
    "expired_stamp" TEXT NOT NULL,

    CONSTRAINT "event_head_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "unnumbered_entries" (
    "first_id" BIGINT NOT NULL,

    CONSTRAINT "unnumbered_entries_pkey" PRIMARY KEY ("first_id")
);

CREATE TABLE "webhooks" (
    "id" TEXT COLLATE "C" NOT NULL,
    "url" TEXT NOT NULL,
    "events" TEXT[] NOT NULL,
    "sealed_secrets" TEXT NOT NULL,
    "previous_secret_expires_at" TIMESTAMP(3),
    "queued_seq" BIGINT NOT NULL,
    "delivered_at" TIMESTAMP(3),
    "missed_at" TIMESTAMP(3),
    "paused_at" TIMESTAMP(3),
    "pause_reason" TEXT,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "webhooks_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "webhook_deliveries" (
    "id" TEXT COLLATE "C" NOT NULL,
    "webhook_id" TEXT COLLATE "C" NOT NULL,
    "seq" BIGINT,
    "event_id" TEXT NOT NULL,
    "type" TEXT NOT NULL,
    "state" TEXT NOT NULL,
    "attempts" INTEGER NOT NULL DEFAULT 0,
    "due_at" TIMESTAMP(3),
    "attempted_at" TIMESTAMP(3),
    "first_failed_at" TIMESTAMP(3),
    "status" INTEGER,
    "error" TEXT,

    CONSTRAINT "webhook_deliveries_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "app_logouts" (
    "id" TEXT COLLATE "C" NOT NULL,
    "app_id" TEXT COLLATE "C" NOT NULL,
    "login_id" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "uri" TEXT NOT NULL,
    "only_if_denied" BOOLEAN NOT NULL,
    "attempts" INTEGER NOT NULL DEFAULT 0,
    "due_at" TIMESTAMP(3) NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "app_logouts_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "events_entry_id_key" ON "events"("entry_id");

CREATE INDEX "events_latest_at_seq_idx" ON "events"("latest_at", "seq");

CREATE INDEX "webhooks_secret_idx" ON "webhooks" (split_part("sealed_secrets", '.', 1));

CREATE UNIQUE INDEX "webhook_deliveries_webhook_id_seq_key" ON "webhook_deliveries"("webhook_id", "seq");

CREATE INDEX "webhook_deliveries_webhook_id_due_at_seq_idx" ON "webhook_deliveries"("webhook_id", "due_at", "seq");

CREATE UNIQUE INDEX "app_logouts_app_id_login_id_key" ON "app_logouts"("app_id", "login_id");

CREATE INDEX "app_logouts_app_id_due_at_idx" ON "app_logouts"("app_id", "due_at");

ALTER TABLE "webhook_deliveries" ADD CONSTRAINT "webhook_deliveries_webhook_id_fkey" FOREIGN KEY ("webhook_id") REFERENCES "webhooks"("id") ON DELETE CASCADE ON UPDATE CASCADE;

INSERT INTO event_head VALUES (1, 0, 0, right(gen_random_uuid()::text, 12));

-- Notes where a statement's new entries start, in each block of 1,000 ids. So an import of a million
-- users adds about a thousand rows.
CREATE FUNCTION note_new_entries() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
  IF NOT is_receiving_change_log() THEN
    INSERT INTO unnumbered_entries SELECT min(id) FROM added GROUP BY id / 1000 ON CONFLICT DO NOTHING;
  END IF;
  RETURN NULL;
END $$;

-- Removes the events of deleted entries, whichever release deletes them, and records the highest
-- number that is gone. A reader or a webhook that has not reached that number has missed something.
CREATE FUNCTION expire_events() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
  gone record;
  was_unnumbered boolean := true;
BEGIN
  IF is_receiving_change_log() THEN
    RETURN NULL;
  END IF;
  IF TG_OP = 'DELETE' THEN
    IF NOT EXISTS (SELECT FROM removed) THEN
      RETURN NULL;
    END IF;
  END IF;

  PERFORM FROM event_head FOR UPDATE;
  IF TG_OP = 'TRUNCATE' THEN
    DELETE FROM events;
  ELSE
    WITH deleted AS (
      DELETE FROM events WHERE entry_id = ANY(ARRAY(SELECT id FROM removed)) RETURNING seq, stamp)
    SELECT seq, stamp, count(*) OVER () AS total INTO gone FROM deleted ORDER BY seq DESC LIMIT 1;
    was_unnumbered := gone.total IS DISTINCT FROM (SELECT count(*) FROM removed);
  END IF;

  IF was_unnumbered THEN
    -- Every reader has missed an entry that was never numbered, so it uses up the next number.
    UPDATE event_head
    SET seq = seq + 1, expired_seq = seq + 1, expired_stamp = right(gen_random_uuid()::text, 12);
    UPDATE webhooks SET missed_at = now() AT TIME ZONE 'UTC';
  ELSE
    UPDATE event_head SET expired_seq = gone.seq, expired_stamp = gone.stamp WHERE expired_seq < gone.seq;
    -- Locked first, so that the update sees the deliveries that were just being queued.
    PERFORM FROM webhooks FOR NO KEY UPDATE;
    UPDATE webhooks SET missed_at = now() AT TIME ZONE 'UTC' WHERE queued_seq < gone.seq OR EXISTS (
      SELECT FROM webhook_deliveries AS delivery
      WHERE webhook_id = webhooks.id AND seq <= gone.seq AND state <> 'delivered'
        AND NOT EXISTS (SELECT FROM events WHERE seq = delivery.seq));
  END IF;
  RETURN NULL;
END $$;

CREATE TRIGGER note_insert AFTER INSERT ON audit_events REFERENCING NEW TABLE AS added
FOR EACH STATEMENT EXECUTE FUNCTION note_new_entries();

CREATE TRIGGER expire_deleted AFTER DELETE ON audit_events REFERENCING OLD TABLE AS removed
FOR EACH STATEMENT EXECUTE FUNCTION expire_events();

CREATE TRIGGER expire_all AFTER TRUNCATE ON audit_events
FOR EACH STATEMENT EXECUTE FUNCTION expire_events();

ALTER TABLE audit_events ENABLE ALWAYS TRIGGER note_insert, ENABLE ALWAYS TRIGGER expire_deleted,
  ENABLE ALWAYS TRIGGER expire_all;

-- The existing entries are numbered after the start. Noting them takes one index lookup for each
-- block. Creating the triggers locked the table, so no entry is still uncommitted.
WITH RECURSIVE blocks (first_id) AS (
  SELECT min(id) FROM audit_events
  UNION ALL
  SELECT (SELECT min(id) FROM audit_events WHERE id >= (first_id / 1000 + 1) * 1000)
  FROM blocks WHERE first_id IS NOT NULL)
INSERT INTO unnumbered_entries SELECT first_id FROM blocks WHERE first_id IS NOT NULL;

-- Queues a back-channel logout for each grant that this row's change ends, or may end. These are
-- triggers because a cascade writes no audit entry, and release 61056f5 knows nothing about apps.
CREATE FUNCTION queue_app_logouts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
  listening text[] := ARRAY(SELECT id FROM apps WHERE backchannel_logout_uri IS NOT NULL);
  ended grants[];
  -- The sender drops a logout that is in doubt if the login still has a working grant for the app.
  is_in_doubt boolean := TG_TABLE_NAME IN ('role_grants', 'apps');
BEGIN
  IF listening = '{}' OR is_receiving_change_log() THEN
    RETURN NULL;
  END IF;

  CASE TG_TABLE_NAME
  WHEN 'grants' THEN
    -- A login's grants for one app share a `sid`. If the app has moved on to a newer grant, a logout
    -- would end the session that it has now.
    ended := ARRAY[OLD];
    is_in_doubt := EXISTS (SELECT FROM grants
      WHERE login_id = OLD.login_id AND app_id = OLD.app_id AND refreshed_at >= OLD.refreshed_at);
  WHEN 'sessions' THEN
    ended := ARRAY(SELECT g FROM grants g WHERE login_id = OLD.id);
  WHEN 'users' THEN
    ended := ARRAY(SELECT g FROM grants g WHERE app_id = ANY(listening) AND user_id = OLD.id);
  WHEN 'role_grants' THEN
    -- Otherwise this change and one to the app's roles could each miss the other.
    PERFORM FROM apps WHERE id = ANY(ARRAY(
      SELECT app_id FROM grants WHERE app_id = ANY(listening) AND user_id = OLD.user_id)) FOR SHARE;
    ended := ARRAY(SELECT g FROM grants g WHERE user_id = OLD.user_id
      AND app_id = ANY(ARRAY(SELECT id FROM apps WHERE OLD.role = ANY(roles))));
  WHEN 'apps' THEN
    -- An app may have millions of grants, so this one row stands for them all. The sender expands it.
    ended := ARRAY[json_populate_record(NULL::grants,
      json_build_object('app_id', NEW.id, 'login_id', '', 'user_id', ''))];
  END CASE;

  -- The new id keeps an attempt that is under way from deleting the row.
  INSERT INTO app_logouts (id, app_id, login_id, user_id, uri, only_if_denied, due_at, created_at)
  SELECT DISTINCT ON (app_id, login_id) gen_random_uuid(), app_id, login_id, user_id,
    backchannel_logout_uri, is_in_doubt, now() AT TIME ZONE 'UTC', now() AT TIME ZONE 'UTC'
  FROM unnest(ended) AS g JOIN apps ON apps.id = app_id WHERE backchannel_logout_uri IS NOT NULL
  ON CONFLICT (app_id, login_id) DO UPDATE
  SET id = excluded.id, user_id = excluded.user_id, uri = excluded.uri, attempts = 0,
    due_at = excluded.due_at, created_at = excluded.created_at,
    only_if_denied = app_logouts.only_if_denied AND excluded.only_if_denied;
  RETURN NULL;
END $$;

CREATE TRIGGER queue_logout AFTER DELETE ON grants FOR EACH ROW EXECUTE FUNCTION queue_app_logouts();

-- For offline grants, which outlive their login. Its expiry is not a logout.
CREATE TRIGGER queue_logout AFTER DELETE ON sessions FOR EACH ROW
WHEN (OLD.account_cookie_hash IS NOT NULL AND OLD.expires_at > now() AT TIME ZONE 'UTC')
EXECUTE FUNCTION queue_app_logouts();

CREATE TRIGGER queue_logout AFTER UPDATE OF banned_at ON users FOR EACH ROW
WHEN (OLD.banned_at IS NULL AND NEW.banned_at IS NOT NULL) EXECUTE FUNCTION queue_app_logouts();

CREATE TRIGGER queue_logout AFTER DELETE ON role_grants FOR EACH ROW
EXECUTE FUNCTION queue_app_logouts();

CREATE TRIGGER queue_logout AFTER UPDATE OF roles, offline ON apps FOR EACH ROW
WHEN (OLD.roles <> NEW.roles AND NEW.roles <> '{}' AND 'everyone' <> ALL(NEW.roles)
      OR OLD.offline AND NOT NEW.offline)
EXECUTE FUNCTION queue_app_logouts();

ALTER TABLE grants ENABLE ALWAYS TRIGGER queue_logout;
ALTER TABLE sessions ENABLE ALWAYS TRIGGER queue_logout;
ALTER TABLE users ENABLE ALWAYS TRIGGER queue_logout;
ALTER TABLE role_grants ENABLE ALWAYS TRIGGER queue_logout;
ALTER TABLE apps ENABLE ALWAYS TRIGGER queue_logout;
