CREATE TABLE "links" (
    "token_hash" TEXT COLLATE "C" NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "purpose" TEXT NOT NULL,
    "email_key" TEXT,
    "password_version" INTEGER NOT NULL,
    "mailed" BOOLEAN NOT NULL,
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "links_pkey" PRIMARY KEY ("token_hash")
);

CREATE TABLE "outbox" (
    "id" TEXT COLLATE "C" NOT NULL,
    "kind" TEXT NOT NULL,
    "user_id" TEXT COLLATE "C" NOT NULL,
    "link_hash" TEXT COLLATE "C",
    "sealed" TEXT NOT NULL,
    "attempts" INTEGER NOT NULL DEFAULT 0,
    "due_at" TIMESTAMP(3) NOT NULL,
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "outbox_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "reset_requests" (
    "id" TEXT COLLATE "C" NOT NULL,
    "sealed" TEXT NOT NULL,
    "expires_at" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "reset_requests_pkey" PRIMARY KEY ("id")
);

CREATE INDEX "links_user_id_idx" ON "links"("user_id");

CREATE INDEX "links_expires_at_idx" ON "links"("expires_at");

CREATE INDEX "outbox_link_hash_idx" ON "outbox"("link_hash");

CREATE INDEX "outbox_due_at_idx" ON "outbox"("due_at");

CREATE INDEX "outbox_expires_at_idx" ON "outbox"("expires_at");

CREATE INDEX "reset_requests_expires_at_idx" ON "reset_requests"("expires_at");

ALTER TABLE "links" ADD CONSTRAINT "links_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "outbox" ADD CONSTRAINT "outbox_link_hash_fkey" FOREIGN KEY ("link_hash") REFERENCES "links"("token_hash") ON DELETE CASCADE ON UPDATE CASCADE;
