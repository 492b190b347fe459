-- The change log must take a change from any role and any session. src/db/confine.ts ties these
-- functions to their schema, and keeps others from calling them.

-- A subscriber that is sent the publisher's log must not write its own entries into it.
CREATE FUNCTION is_receiving_change_log() RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
  IF current_setting('session_replication_role') <> 'replica' THEN
    RETURN false;
  END IF;
  RETURN EXISTS (
    SELECT FROM pg_stat_subscription JOIN pg_subscription_rel ON srsubid = subid
    WHERE pid = pg_backend_pid() AND srrelid = 'change_log'::regclass);
END $$;

CREATE OR REPLACE FUNCTION note_change(subject text) RETURNS void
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
  IF noted = '' AND NOT is_receiving_change_log() THEN
    INSERT INTO change_log (stamp) VALUES (gen_random_uuid());
  END IF;
END $$;

CREATE OR REPLACE FUNCTION number_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
  IF is_receiving_change_log() THEN
    RETURN NULL;
  END IF;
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

-- A role that may change a user needs no right to the log, and should have none.
ALTER FUNCTION note_session SECURITY DEFINER;
ALTER FUNCTION note_user SECURITY DEFINER;
ALTER FUNCTION note_factor_owner SECURITY DEFINER;
ALTER FUNCTION note_subject SECURITY DEFINER;

-- The epoch holds the server's start time as text, which fewer digits would round.
ALTER FUNCTION read_changes SET extra_float_digits = 1;
