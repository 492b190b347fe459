CREATE TYPE "session_proof" AS ENUM ('factor', 'command_line', 'password', 'unknown');

-- Neither column rewrites its table. The default is for releases that do not know the column.
ALTER TABLE "sessions" ADD COLUMN "proof" "session_proof" NOT NULL DEFAULT 'unknown';

ALTER TABLE "audit_events" ADD COLUMN "actor_session_id" TEXT COLLATE "C";

CREATE TRIGGER note_proof AFTER UPDATE ON sessions FOR EACH ROW
WHEN (OLD.proof <> NEW.proof) EXECUTE FUNCTION note_session();

ALTER TABLE sessions ENABLE ALWAYS TRIGGER note_proof;
