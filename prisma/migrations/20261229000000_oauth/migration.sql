-- None of these columns rewrites its table, and release 61056f5 leaves them at their defaults. No
-- index is built on an existing table, because that would block logins.
ALTER TABLE "users" ADD COLUMN "display_name" TEXT;

ALTER TABLE "sessions"
    ADD COLUMN "app_id" TEXT COLLATE "C",
    ADD COLUMN "amr" TEXT[],
    ADD COLUMN "reauthenticated_at" TIMESTAMP(3);

ALTER TABLE "clients"
    ADD COLUMN "audiences" TEXT[] DEFAULT ARRAY[]::TEXT[],
    ADD COLUMN "previous_secret_hash" TEXT,
    ADD COLUMN "previous_secret_expires_at" TIMESTAMP(3);

CREATE TABLE "apps" (
    "id" TEXT COLLATE "C" NOT NULL,
    "name" TEXT NOT NULL,
    "secret_hash" TEXT,
    "previous_secret_hash" TEXT,
    "previous_secret_expires_at" TIMESTAMP(3),
    "redirect_uris" TEXT[] NOT NULL,
    "post_logout_uris" TEXT[] NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "resources" TEXT[] NOT NULL,
    "roles" TEXT[] NOT NULL,
    "consent" BOOLEAN NOT NULL,
    "offline" BOOLEAN NOT NULL,
    "unverified_email" BOOLEAN NOT NULL,
    "access_token_lifetime" INTEGER NOT NULL,
    "offline_lifetime" INTEGER NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "apps_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "grants" (
    "id" TEXT COLLATE "C" NOT NULL,
    "app_id" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "login_id" TEXT COLLATE "C" NOT NULL,
    "offline" BOOLEAN NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "dropped_scopes" TEXT[] NOT NULL,
    "resources" TEXT[] NOT NULL,
    "auth_time" TIMESTAMP(3) NOT NULL,
    "amr" TEXT[] NOT NULL,
    "redemption_hash" TEXT COLLATE "C" NOT NULL,
    "refresh_key" TEXT NOT NULL,
    "refresh_hash" TEXT NOT NULL,
    "refresh_salt" TEXT NOT NULL,
    "refreshed_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "grants_pkey" PRIMARY KEY ("id")
) WITH (fillfactor = 90);

CREATE TABLE "authorization_codes" (
    "code_hash" TEXT COLLATE "C" NOT NULL,
    "app_id" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "login_id" TEXT COLLATE "C" NOT NULL,
    "redirect_uri" TEXT NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "dropped_scopes" TEXT[] NOT NULL,
    "resources" TEXT[] NOT NULL,
    "auth_time" TIMESTAMP(3) NOT NULL,
    "amr" TEXT[] NOT NULL,
    "nonce" TEXT,
    "code_challenge" TEXT,
    "ip" TEXT NOT NULL,
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "authorization_codes_pkey" PRIMARY KEY ("code_hash")
);

CREATE TABLE "consents" (
    "user_id" TEXT COLLATE "C" NOT NULL,
    "app_id" TEXT COLLATE "C" NOT NULL,
    "scopes" TEXT[] NOT NULL,
    "resources" TEXT[] NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "consents_pkey" PRIMARY KEY ("user_id","app_id")
);

CREATE TABLE "oauth_keys" (
    "id" TEXT COLLATE "C" NOT NULL,
    "public_key" TEXT NOT NULL,
    "sealed_private_key" TEXT NOT NULL,
    "activates_at" TIMESTAMP(3) NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "oauth_keys_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "apps_name_key" ON "apps"("name");

CREATE UNIQUE INDEX "grants_redemption_hash_key" ON "grants"("redemption_hash");

CREATE INDEX "grants_app_id_user_id_idx" ON "grants"("app_id", "user_id");

CREATE INDEX "grants_login_id_idx" ON "grants"("login_id");

CREATE INDEX "authorization_codes_app_id_user_id_idx" ON "authorization_codes"("app_id", "user_id");

CREATE INDEX "authorization_codes_expires_at_idx" ON "authorization_codes"("expires_at");

CREATE INDEX "consents_app_id_idx" ON "consents"("app_id");

CREATE INDEX "oauth_keys_secret_idx" ON "oauth_keys" (split_part("sealed_private_key", '.', 1));

ALTER TABLE "grants" ADD CONSTRAINT "grants_id_fkey" FOREIGN KEY ("id") REFERENCES "sessions"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "grants" ADD CONSTRAINT "grants_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "apps"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "authorization_codes" ADD CONSTRAINT "authorization_codes_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "apps"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "consents" ADD CONSTRAINT "consents_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "consents" ADD CONSTRAINT "consents_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "apps"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- Ends a login's grants when the login ends, whichever release or SQL statement ends it. A foreign
-- key from `sessions` to itself would do the same, but would need a new index on that table.
CREATE FUNCTION end_grants_with_login() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
  grant_ids text[] := ARRAY(SELECT id FROM grants WHERE login_id = OLD.id AND NOT offline);
BEGIN
  -- A logical replication subscriber receives these changes from the publisher.
  IF grant_ids = '{}' OR is_receiving_change_log() THEN
    RETURN NULL;
  ELSIF TG_OP = 'DELETE' THEN
    DELETE FROM sessions WHERE id = ANY(grant_ids);
  ELSE
    UPDATE sessions SET expires_at = least(expires_at, NEW.expires_at) WHERE id = ANY(grant_ids);
  END IF;
  RETURN NULL;
END $$;

-- Only a browser's login can have grants.
CREATE TRIGGER end_grants AFTER DELETE ON sessions FOR EACH ROW
WHEN (OLD.account_cookie_hash IS NOT NULL) EXECUTE FUNCTION end_grants_with_login();

CREATE TRIGGER shorten_grants AFTER UPDATE ON sessions FOR EACH ROW
WHEN (OLD.account_cookie_hash IS NOT NULL AND NEW.expires_at < OLD.expires_at)
EXECUTE FUNCTION end_grants_with_login();

-- As before, except that extending a grant is not logged. Each refresh of an offline grant does
-- that, and it changes no access token that has already been issued.
DROP TRIGGER note_update ON sessions;

CREATE TRIGGER note_update AFTER UPDATE ON sessions FOR EACH ROW
WHEN ((OLD.id, OLD.user_id, OLD.key_id, OLD.permission_flags, OLD.app_id) IS DISTINCT FROM
      (NEW.id, NEW.user_id, NEW.key_id, NEW.permission_flags, NEW.app_id)
      OR NEW.expires_at < OLD.expires_at
      OR NEW.expires_at > OLD.expires_at AND NEW.app_id IS NULL)
EXECUTE FUNCTION note_session();

ALTER TABLE sessions ENABLE ALWAYS TRIGGER end_grants, ENABLE ALWAYS TRIGGER shorten_grants,
  ENABLE ALWAYS TRIGGER note_update;

CREATE TRIGGER note_delete AFTER DELETE ON grants FOR EACH ROW
WHEN (current_setting('sessiond.sweeping', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION note_session();

CREATE TRIGGER note_update AFTER UPDATE OF id, app_id, login_id, offline, scopes, resources ON grants
FOR EACH ROW EXECUTE FUNCTION note_session();

CREATE TRIGGER note_truncate AFTER TRUNCATE ON grants
FOR EACH STATEMENT EXECUTE FUNCTION note_subject('all');

ALTER TABLE grants ENABLE ALWAYS TRIGGER note_delete, ENABLE ALWAYS TRIGGER note_update,
  ENABLE ALWAYS TRIGGER note_truncate;

-- Logs the users who have grants for the app. Creating a grant locks its app, so none is missed.
CREATE FUNCTION note_app_users() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
  user_ids text[] := ARRAY(SELECT DISTINCT user_id FROM grants WHERE app_id = OLD.id LIMIT 401);
BEGIN
  IF cardinality(user_ids) > 400 THEN
    PERFORM note_change('all');
  ELSE
    PERFORM note_change('u:' || user_id) FROM unnest(user_ids) AS user_id;
  END IF;
  RETURN NULL;
END $$;

-- These are the columns that a check reads.
CREATE TRIGGER note_update AFTER UPDATE ON apps FOR EACH ROW
WHEN ((OLD.name, OLD.secret_hash, OLD.previous_secret_hash, OLD.previous_secret_expires_at,
       OLD.scopes, OLD.resources, OLD.roles, OLD.offline, OLD.unverified_email) IS DISTINCT FROM
      (NEW.name, NEW.secret_hash, NEW.previous_secret_hash, NEW.previous_secret_expires_at,
       NEW.scopes, NEW.resources, NEW.roles, NEW.offline, NEW.unverified_email))
EXECUTE FUNCTION note_app_users();

CREATE TRIGGER note_delete AFTER DELETE ON apps FOR EACH ROW EXECUTE FUNCTION note_app_users();

ALTER TABLE apps ENABLE ALWAYS TRIGGER note_update, ENABLE ALWAYS TRIGGER note_delete;

-- An offline grant may depend on a consent. The function logs the row's user_id, whatever the table.
CREATE TRIGGER note_delete AFTER DELETE ON consents FOR EACH ROW
WHEN ('offline_access' = ANY(OLD.scopes)) EXECUTE FUNCTION note_factor_owner();

CREATE TRIGGER note_update AFTER UPDATE ON consents FOR EACH ROW
WHEN ('offline_access' = ANY(OLD.scopes) AND 'offline_access' <> ALL(NEW.scopes))
EXECUTE FUNCTION note_factor_owner();

CREATE TRIGGER note_truncate AFTER TRUNCATE ON consents
FOR EACH STATEMENT EXECUTE FUNCTION note_subject('all');

ALTER TABLE consents ENABLE ALWAYS TRIGGER note_delete, ENABLE ALWAYS TRIGGER note_update,
  ENABLE ALWAYS TRIGGER note_truncate;

CREATE TRIGGER note_write AFTER INSERT OR UPDATE ON oauth_keys
FOR EACH ROW EXECUTE FUNCTION note_subject('shared');

-- Cached access tokens were verified with the key as it was.
CREATE TRIGGER note_loss AFTER DELETE OR UPDATE OF id, public_key ON oauth_keys
FOR EACH ROW EXECUTE FUNCTION note_subject('all');

CREATE TRIGGER note_truncate AFTER TRUNCATE ON oauth_keys
FOR EACH STATEMENT EXECUTE FUNCTION note_subject('all');

ALTER TABLE oauth_keys ENABLE ALWAYS TRIGGER note_write, ENABLE ALWAYS TRIGGER note_loss,
  ENABLE ALWAYS TRIGGER note_truncate;
