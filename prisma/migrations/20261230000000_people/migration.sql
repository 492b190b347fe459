ALTER TABLE "users" ADD COLUMN "metadata" TEXT, ADD COLUMN "ban_details" JSONB;

CREATE TABLE "invitations" (
    "id" TEXT COLLATE "C" NOT NULL,
    "email" TEXT NOT NULL,
    "email_key" TEXT COLLATE "C" NOT NULL,
    "roles" TEXT[],
    "token_hash" TEXT COLLATE "C" NOT NULL,
    "mailed" BOOLEAN NOT NULL,
    "inviter_id" TEXT COLLATE "C",
    "expires_at" TIMESTAMP(3) NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "invitations_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "invitations_email_key_key" ON "invitations"("email_key");

CREATE UNIQUE INDEX "invitations_token_hash_key" ON "invitations"("token_hash");

CREATE INDEX "invitations_expires_at_idx" ON "invitations"("expires_at");

CREATE TABLE "reverification_windows" (
    "session_id" TEXT COLLATE "C" NOT NULL,
    "password_version" INTEGER NOT NULL,
    "opened_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "reverification_windows_pkey" PRIMARY KEY ("session_id")
);

-- A copy of users.created_at, so that a role's holders can be sorted without reading each user.
-- Filling it here would block requests, so the server does that afterwards, in batches.
ALTER TABLE "role_grants" ADD COLUMN "user_created_at" TIMESTAMP(3);

CREATE FUNCTION copy_user_created_at() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
  -- A subscriber is sent the publisher's copy.
  IF is_receiving_change_log() THEN
    RETURN NEW;
  ELSIF TG_TABLE_NAME = 'users' THEN
    UPDATE role_grants SET user_created_at = NEW.created_at WHERE user_id = NEW.id;
  ELSE
    NEW.user_created_at := (SELECT created_at FROM users WHERE id = NEW.user_id);
  END IF;
  RETURN NEW;
END $$;

CREATE TRIGGER copy_created_at BEFORE INSERT OR UPDATE OF user_id ON role_grants
FOR EACH ROW EXECUTE FUNCTION copy_user_created_at();

CREATE TRIGGER copy_created_at AFTER UPDATE OF created_at ON users
FOR EACH ROW EXECUTE FUNCTION copy_user_created_at();

-- Checks do not read the copy, so filling it must not evict users from their caches.
DROP TRIGGER note_write ON role_grants;

CREATE TRIGGER note_write AFTER INSERT OR UPDATE OF user_id, role OR DELETE ON role_grants
FOR EACH ROW EXECUTE FUNCTION note_factor_owner();

ALTER TABLE role_grants ENABLE ALWAYS TRIGGER note_write, ENABLE ALWAYS TRIGGER copy_created_at;

ALTER TABLE users ENABLE ALWAYS TRIGGER copy_created_at;
