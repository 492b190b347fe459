-- The change log: see "Checking a session" in docs/architecture.md.
--
-- An entry's subjects are separated by spaces:
--   s:<id> a session    u:<id> a user    shared (switches, keys, clients)    all

-- Adds a subject to this transaction's entry. The subjects gather in a transaction-local setting,
-- which follows savepoints and costs no row version for each change.
CREATE FUNCTION note_change(subject text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
  noted text := coalesce(current_setting('sessiond.changes', true), '');
BEGIN
  IF noted = ' all ' OR strpos(noted, ' ' || subject || ' ') > 0 THEN
    RETURN;
  END IF;
  -- Past this size, starting afresh costs an instance less than reading the list.
  PERFORM set_config('sessiond.changes',
    CASE WHEN subject = 'all' OR length(noted) > 8000 THEN ' all '
         ELSE coalesce(nullif(noted, ''), ' ') || subject || ' ' END, true);
  IF noted = '' THEN
    INSERT INTO change_log (stamp) VALUES (gen_random_uuid());
  END IF;
END $$;

-- Runs at commit. The lock on change_head lasts until the commit is visible, so entries are
-- numbered in commit order with no gaps.
CREATE FUNCTION number_change() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  WITH head AS (
    INSERT INTO change_head AS old_head (id, seq, stamp)
    VALUES (1, (SELECT coalesce(max(seq), 0) + 1 FROM change_log), NEW.stamp)
    ON CONFLICT (id) DO UPDATE SET seq = old_head.seq + 1, stamp = NEW.stamp
    RETURNING seq
  )
  UPDATE change_log
  SET seq = head.seq,
      subjects = coalesce(nullif(trim(current_setting('sessiond.changes', true)), ''), 'all')
  FROM head WHERE stamp = NEW.stamp;
  PERFORM set_config('sessiond.changes', '', true);
  RETURN NULL;
END $$;

CREATE CONSTRAINT TRIGGER number_change AFTER INSERT ON change_log
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.seq IS NULL) EXECUTE FUNCTION number_change();

CREATE FUNCTION note_session() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  -- Many sessions at once are noted by owner, so one user's logout cannot empty every cache.
  IF length(current_setting('sessiond.changes', true)) > 2000 THEN
    PERFORM note_change('u:' || OLD.user_id);
  ELSE
    PERFORM note_change('s:' || OLD.id);
  END IF;
  RETURN NULL;
END $$;

CREATE FUNCTION note_user() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  PERFORM note_change('u:' || OLD.id);
  RETURN NULL;
END $$;

CREATE FUNCTION note_factor_owner() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  IF TG_OP <> 'INSERT' THEN PERFORM note_change('u:' || OLD.user_id); END IF;
  IF TG_OP <> 'DELETE' THEN PERFORM note_change('u:' || NEW.user_id); END IF;
  RETURN NULL;
END $$;

CREATE FUNCTION note_subject() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  PERFORM note_change(TG_ARGV[0]);
  RETURN NULL;
END $$;

-- A cache drops an expired session by itself. Only the sweep goes unlogged, so that no clock
-- decides whether a revocation is seen.
CREATE TRIGGER note_delete AFTER DELETE ON sessions FOR EACH ROW
WHEN (current_setting('sessiond.sweeping', true) IS DISTINCT FROM 'on'
      OR OLD.expires_at > now() AT TIME ZONE 'UTC')
EXECUTE FUNCTION note_session();

CREATE TRIGGER note_update AFTER UPDATE ON sessions FOR EACH ROW
WHEN ((OLD.id, OLD.user_id, OLD.key_id, OLD.permission_flags, OLD.expires_at) IS DISTINCT FROM
      (NEW.id, NEW.user_id, NEW.key_id, NEW.permission_flags, NEW.expires_at))
EXECUTE FUNCTION note_session();

CREATE TRIGGER note_delete AFTER DELETE ON users FOR EACH ROW EXECUTE FUNCTION note_user();

CREATE TRIGGER note_update AFTER UPDATE ON users FOR EACH ROW
WHEN ((OLD.id, OLD.username, OLD.staff, OLD.banned_at) IS DISTINCT FROM
      (NEW.id, NEW.username, NEW.staff, NEW.banned_at))
EXECUTE FUNCTION note_user();

CREATE TRIGGER note_write AFTER INSERT OR DELETE OR UPDATE OF user_id ON second_factors
FOR EACH ROW EXECUTE FUNCTION note_factor_owner();

CREATE TRIGGER note_write AFTER INSERT OR UPDATE OR DELETE ON kill_switches
FOR EACH ROW EXECUTE FUNCTION note_subject('shared');

CREATE TRIGGER note_write AFTER INSERT OR UPDATE OR DELETE ON clients
FOR EACH ROW EXECUTE FUNCTION note_subject('shared');

CREATE TRIGGER note_write AFTER INSERT OR UPDATE OR DELETE ON signing_keys
FOR EACH ROW EXECUTE FUNCTION note_subject('shared');

-- Cached tokens were checked against the key as it was.
CREATE TRIGGER note_loss AFTER DELETE OR UPDATE OF id, public_key ON signing_keys
FOR EACH ROW EXECUTE FUNCTION note_subject('all');

DO $$
DECLARE
  watched text;
  noting record;
BEGIN
  FOREACH watched IN ARRAY
    ARRAY['sessions', 'users', 'second_factors', 'kill_switches', 'clients', 'signing_keys']
  LOOP
    EXECUTE format('CREATE TRIGGER note_truncate AFTER TRUNCATE ON %I '
      'FOR EACH STATEMENT EXECUTE FUNCTION note_subject(''all'')', watched);
  END LOOP;

  -- Bulk tools set session_replication_role, which turns ordinary triggers off.
  FOR noting IN
    SELECT tgrelid::regclass AS on_table, tgname FROM pg_trigger
    WHERE tgfoid::regproc::text IN
      ('number_change', 'note_session', 'note_user', 'note_factor_owner', 'note_subject')
  LOOP
    EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', noting.on_table, noting.tgname);
  END LOOP;
END $$;

-- Null if nothing has changed since the given position. Otherwise the head of the log and, unless
-- the backlog is long, the entries from that position on. STABLE makes it one snapshot.
--
-- New sessions are not logged, so a restore or a failover can lose some and leave the head as it
-- was. The epoch shows that: it changes when the server restarts or the table's file is replaced.
CREATE FUNCTION read_changes(seen_epoch text, seen_seq bigint, seen_stamp text) RETURNS json
LANGUAGE plpgsql STABLE AS $$
DECLARE
  head record;
BEGIN
  SELECT seq, stamp, pg_is_in_recovery() AS standby,
    date_part('epoch', pg_postmaster_start_time()) || '/' || pg_relation_filepath(tableoid) AS epoch
  INTO head FROM change_head WHERE id = 1;

  IF NOT FOUND THEN
    RETURN json_build_object('epoch', gen_random_uuid(), 'seq', 0, 'stamp', '', 'entries', '[]'::json);
  ELSIF head.standby THEN
    RAISE 'a standby may not have seen the latest revocation' USING ERRCODE = 'read_only_sql_transaction';
  ELSIF head.epoch = seen_epoch AND head.stamp = seen_stamp THEN
    RETURN NULL;
  END IF;

  RETURN json_build_object('epoch', head.epoch, 'seq', head.seq, 'stamp', head.stamp, 'entries', (
    SELECT coalesce(json_agg(entry ORDER BY seq), '[]') FROM change_log AS entry
    WHERE seq BETWEEN seen_seq AND head.seq AND head.seq - seen_seq <= 1000));
END $$;

INSERT INTO change_log (stamp, seq, subjects) VALUES (gen_random_uuid(), 1, 'all');
INSERT INTO change_head (id, seq, stamp) SELECT 1, seq, stamp FROM change_log;
