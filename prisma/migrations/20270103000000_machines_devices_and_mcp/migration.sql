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
