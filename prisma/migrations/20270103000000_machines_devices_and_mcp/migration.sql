ALTER TABLE "users" ADD COLUMN "machine" BOOLEAN NOT NULL DEFAULT false;

-- This also binds release 61056f5, which knows nothing about machines. NOT VALID skips a scan of the
-- existing rows, none of which is a machine. '!' stands for no password.
ALTER TABLE "users" ADD CONSTRAINT "users_machine_check" CHECK (
  NOT machine OR password_hash = '!' AND email IS NULL AND email_key IS NULL AND NOT staff) NOT VALID;

ALTER TABLE "apps"
    ADD COLUMN "device" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "account_id" TEXT COLLATE "C",
    ADD COLUMN "self_registered" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "document_url" TEXT,
    ADD COLUMN "document_expires_at" TIMESTAMP(3),
    ADD COLUMN "approved_at" TIMESTAMP(3),
    ADD COLUMN "serial" BIGSERIAL NOT NULL;

CREATE TABLE "resources" (
    "uri" TEXT COLLATE "C" NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "resources_pkey" PRIMARY KEY ("uri")
);

CREATE TABLE "device_requests" (
    "device_code_hash" TEXT COLLATE "C" NOT NULL,
    "user_code_hash" TEXT COLLATE "C" NOT NULL,
    "serial" BIGSERIAL NOT NULL,
    "app_id" TEXT COLLATE "C" NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "resources" TEXT[] NOT NULL,
    "ip" TEXT NOT NULL,
    "state" TEXT NOT NULL,
    "polled_at" TIMESTAMP(3),
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "device_requests_pkey" PRIMARY KEY ("device_code_hash")
);

-- A self-registered client chooses its own name, and must not be able to reserve one.
DROP INDEX "apps_name_key";

CREATE UNIQUE INDEX "apps_name_key" ON "apps"("name") WHERE NOT self_registered;

CREATE UNIQUE INDEX "apps_account_id_key" ON "apps"("account_id");

CREATE INDEX "apps_unapproved_idx" ON "apps"("serial") WHERE self_registered AND approved_at IS NULL;

-- Ending any grant looks for these apps, and must not read every self-registered client to find them.
CREATE INDEX "apps_listening_idx" ON "apps"("id") WHERE backchannel_logout_uri IS NOT NULL;

CREATE UNIQUE INDEX "device_requests_user_code_hash_key" ON "device_requests"("user_code_hash");

CREATE INDEX "device_requests_serial_idx" ON "device_requests"("serial");

CREATE INDEX "device_requests_app_id_idx" ON "device_requests"("app_id");

CREATE INDEX "device_requests_expires_at_idx" ON "device_requests"("expires_at");

ALTER TABLE "apps" ADD CONSTRAINT "apps_account_id_fkey" FOREIGN KEY ("account_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "device_requests" ADD CONSTRAINT "device_requests_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "apps"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- An instance or a backup job that does not own the tables needs the same privileges on the two new
-- sequences as on the one that existed before.
DO $$
DECLARE
  held record;
BEGIN
  FOR held IN
    SELECT privilege_type, rolname FROM pg_class, aclexplode(relacl) JOIN pg_roles ON pg_roles.oid = grantee
    WHERE pg_class.oid = 'audit_events_id_seq'::regclass AND rolname <> current_user
  LOOP
    EXECUTE format('GRANT %s ON SEQUENCE apps_serial_seq, device_requests_serial_seq TO %I',
      held.privilege_type, held.rolname);
  END LOOP;
END $$;

-- No index finds the grants for a resource, and only an operator changes one.
CREATE TRIGGER note_change AFTER UPDATE OR DELETE ON resources
FOR EACH ROW EXECUTE FUNCTION note_subject('all');

CREATE TRIGGER note_truncate AFTER TRUNCATE ON resources
FOR EACH STATEMENT EXECUTE FUNCTION note_subject('all');

ALTER TABLE resources ENABLE ALWAYS TRIGGER note_change, ENABLE ALWAYS TRIGGER note_truncate;

-- As before, except for housekeeping. It deletes only the consents of clients that have no grants,
-- and logging many users at once would empty every cache.
DROP TRIGGER note_delete ON consents;

CREATE TRIGGER note_delete AFTER DELETE ON consents FOR EACH ROW
WHEN ('offline_access' = ANY(OLD.scopes) AND current_setting('sessiond.sweeping', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION note_factor_owner();

ALTER TABLE consents ENABLE ALWAYS TRIGGER note_delete;

-- As before, except that the case of `role_grants` also uses apps_listening_idx.
CREATE OR REPLACE FUNCTION queue_app_logouts() RETURNS trigger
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
      AND app_id = ANY(ARRAY(
        SELECT id FROM apps WHERE backchannel_logout_uri IS NOT NULL AND OLD.role = ANY(roles))));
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
