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
