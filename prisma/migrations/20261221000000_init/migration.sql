CREATE TYPE "factor_type" AS ENUM ('totp', 'webauthn');

CREATE TABLE "users" (
    "id" TEXT COLLATE "C" NOT NULL,
    "username" TEXT NOT NULL,
    "username_key" TEXT COLLATE "C" NOT NULL,
    "email" TEXT,
    "email_key" TEXT COLLATE "C",
    "password_hash" TEXT NOT NULL,
    "password_imported" BOOLEAN NOT NULL DEFAULT false,
    "password_version" INTEGER NOT NULL DEFAULT 1,
    "staff" BOOLEAN NOT NULL DEFAULT false,
    "verified_at" TIMESTAMP(3),
    "banned_at" TIMESTAMP(3),
    "backup_code_used_at" TIMESTAMP(3),
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "users_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "sessions" (
    "id" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "key_id" TEXT COLLATE "C" NOT NULL,
    "name" TEXT NOT NULL,
    "permission_flags" BIGINT,
    "ip" TEXT,
    "expires_at" TIMESTAMP(3) NOT NULL,
    "used_at" TIMESTAMP(3),
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "sessions_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "signing_keys" (
    "id" TEXT COLLATE "C" NOT NULL,
    "public_key" TEXT NOT NULL,
    "sealed_private_key" TEXT NOT NULL,
    "activates_at" TIMESTAMP(3) NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "signing_keys_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "second_factors" (
    "id" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "name" TEXT NOT NULL,
    "type" "factor_type" NOT NULL,
    "sealed_secret" TEXT,
    "used_steps" INTEGER[] DEFAULT ARRAY[]::INTEGER[],
    "credential_id" TEXT,
    "public_key" TEXT,
    "counter" BIGINT NOT NULL DEFAULT 0,
    "transports" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "used_at" TIMESTAMP(3),
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "second_factors_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "backup_codes" (
    "user_id" TEXT COLLATE "C" NOT NULL,
    "hash" TEXT NOT NULL,

    CONSTRAINT "backup_codes_pkey" PRIMARY KEY ("user_id","hash")
);

CREATE TABLE "challenges" (
    "token_hash" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "session_id" TEXT COLLATE "C",
    "purpose" TEXT NOT NULL,
    "password_version" INTEGER NOT NULL,
    "types" TEXT[],
    "webauthn_challenge" TEXT,
    "sealed_secret" TEXT,
    "wrong_answers" INTEGER NOT NULL DEFAULT 0,
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "challenges_pkey" PRIMARY KEY ("token_hash")
);

CREATE TABLE "known_addresses" (
    "user_id" TEXT COLLATE "C" NOT NULL,
    "network" TEXT NOT NULL,
    "seen_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "known_addresses_pkey" PRIMARY KEY ("user_id","network")
);

CREATE TABLE "counters" (
    "key" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C",
    "count" INTEGER NOT NULL,
    "resets_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "counters_pkey" PRIMARY KEY ("key")
);

CREATE TABLE "kill_switches" (
    "id" INTEGER NOT NULL,

    CONSTRAINT "kill_switches_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "clients" (
    "id" TEXT COLLATE "C" NOT NULL,
    "name" TEXT NOT NULL,
    "secret_hash" TEXT NOT NULL,
    "created_at" TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "clients_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "audit_events" (
    "id" BIGSERIAL NOT NULL,
    "at" TIMESTAMP(3) NOT NULL,
    "action" TEXT NOT NULL,
    "actor_id" TEXT COLLATE "C",
    "user_id" TEXT COLLATE "C",
    "ip" TEXT,
    "details" JSONB NOT NULL,

    CONSTRAINT "audit_events_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "change_log" (
    "stamp" TEXT COLLATE "C" NOT NULL,
    "seq" BIGINT,
    "subjects" TEXT NOT NULL DEFAULT '',

    CONSTRAINT "change_log_pkey" PRIMARY KEY ("stamp")
);

CREATE TABLE "change_head" (
    "id" INTEGER NOT NULL,
    "seq" BIGINT NOT NULL,
    "stamp" TEXT COLLATE "C" NOT NULL,

    CONSTRAINT "change_head_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "users_username_key_key" ON "users"("username_key");

CREATE UNIQUE INDEX "users_email_key_key" ON "users"("email_key");

CREATE INDEX "users_created_at_id_idx" ON "users"("created_at", "id");

CREATE INDEX "sessions_user_id_created_at_id_idx" ON "sessions"("user_id", "created_at", "id");

CREATE INDEX "sessions_key_id_idx" ON "sessions"("key_id");

CREATE INDEX "sessions_expires_at_idx" ON "sessions"("expires_at");

CREATE UNIQUE INDEX "second_factors_credential_id_key" ON "second_factors"("credential_id");

CREATE INDEX "second_factors_user_id_idx" ON "second_factors"("user_id");

CREATE INDEX "challenges_user_id_idx" ON "challenges"("user_id");

CREATE INDEX "challenges_session_id_idx" ON "challenges"("session_id");

CREATE INDEX "challenges_expires_at_idx" ON "challenges"("expires_at");

CREATE INDEX "known_addresses_seen_at_idx" ON "known_addresses"("seen_at");

CREATE INDEX "counters_resets_at_idx" ON "counters"("resets_at");

CREATE UNIQUE INDEX "clients_name_key" ON "clients"("name");

CREATE INDEX "audit_events_user_id_id_idx" ON "audit_events"("user_id", "id");

CREATE INDEX "audit_events_at_idx" ON "audit_events"("at");

CREATE UNIQUE INDEX "change_log_seq_key" ON "change_log"("seq");

ALTER TABLE "sessions" ADD CONSTRAINT "sessions_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "sessions" ADD CONSTRAINT "sessions_key_id_fkey" FOREIGN KEY ("key_id") REFERENCES "signing_keys"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "second_factors" ADD CONSTRAINT "second_factors_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "backup_codes" ADD CONSTRAINT "backup_codes_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "challenges" ADD CONSTRAINT "challenges_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "challenges" ADD CONSTRAINT "challenges_session_id_fkey" FOREIGN KEY ("session_id") REFERENCES "sessions"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "known_addresses" ADD CONSTRAINT "known_addresses_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;
-- Room on each page lets the frequent write of used_at leave the indexes alone.
ALTER TABLE "sessions" SET (fillfactor = 90);
