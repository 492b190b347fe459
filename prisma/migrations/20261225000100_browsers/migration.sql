-- None of these rewrites its table, and a release that does not know them leaves them null.
ALTER TABLE "sessions" ADD COLUMN "account_cookie_hash" TEXT, ADD COLUMN "pass_cookie_hash" TEXT;

ALTER TABLE "second_factors" ADD COLUMN "passkey_version" INTEGER;

CREATE TRIGGER note_cookies AFTER UPDATE ON sessions FOR EACH ROW
WHEN ((OLD.account_cookie_hash, OLD.pass_cookie_hash) IS DISTINCT FROM
      (NEW.account_cookie_hash, NEW.pass_cookie_hash))
EXECUTE FUNCTION note_session();

ALTER TABLE sessions ENABLE ALWAYS TRIGGER note_cookies;
