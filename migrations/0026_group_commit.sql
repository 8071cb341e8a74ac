-- Lets concurrent changes share a flush, and keeps a change from holding up tokens while it waits for the disk. Nodes of
-- format 2 and changes made by hand commit as before, and so does everyone until the upgrade is finished.

CREATE FUNCTION assign_revisions() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    last_revision bigint := coalesce((SELECT revision FROM latest_change), 0);
    unnumbered uuid;
BEGIN
    FOR unnumbered IN SELECT id FROM change_log WHERE revision IS NULL LOOP
        last_revision := last_revision + 1;
        UPDATE change_log SET revision = last_revision, id = gen_random_uuid() WHERE id = unnumbered;
        DELETE FROM change_log WHERE revision = last_revision - 4096;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION number_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM require_read_committed();
    IF current_setting('dx_auth.group_commit', true) = 'on' AND (SELECT oldest_format >= 3 FROM compatibility) THEN
        IF NOT pg_try_advisory_xact_lock(global_locks(), revision_lock()) THEN
            UPDATE change_log SET blocks_tokens = false WHERE id = NEW.id AND blocks_tokens;
            RETURN NULL;
        END IF;
    ELSE
        PERFORM pg_advisory_xact_lock(global_locks(), token_storing_lock())
        FROM change_log WHERE revision IS NULL AND blocks_tokens;
        PERFORM pg_advisory_xact_lock(global_locks(), revision_lock());
    END IF;
    PERFORM assign_revisions();
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION log_changes() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_ARGV[1]::boolean THEN
        PERFORM set_config('dx_auth.awaits_tokens', 'on', false);
    END IF;
    EXECUTE format(
        'INSERT INTO change_log (keys, blocks_tokens)
         SELECT array_agg(key), %L
         FROM (SELECT key, (row_number() OVER () - 1) / 1000 AS chunk
               FROM (SELECT DISTINCT unnest(ARRAY[%s]) AS key FROM (%s) changed) keys WHERE key IS NOT NULL) numbered
         GROUP BY chunk',
        TG_ARGV[1], TG_ARGV[0],
        CASE TG_OP WHEN 'INSERT' THEN 'TABLE new_rows' WHEN 'DELETE' THEN 'TABLE old_rows'
                   ELSE 'TABLE old_rows UNION ALL TABLE new_rows' END);
    RETURN NULL;
END
$$;

CREATE FUNCTION number_committed_changes() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    unnumbered uuid[] := ARRAY(SELECT id FROM change_log WHERE revision IS NULL);
BEGIN
    IF cardinality(unnumbered) > 0 THEN
        PERFORM require_read_committed(), set_config('dx_auth.awaits_tokens', 'on', false),
                set_config('lock_timeout', '4s', true);
        PERFORM pg_advisory_xact_lock(global_locks(), revision_lock());
        IF EXISTS (SELECT FROM change_log WHERE id = ANY (unnumbered)) THEN
            PERFORM assign_revisions();
        END IF;
    END IF;
END
$$;

CREATE FUNCTION await_token_batches() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('dx_auth.awaits_tokens', true) = 'on' THEN
        PERFORM set_config('dx_auth.awaits_tokens', 'off', false), set_config('lock_timeout', '4s', true);
        PERFORM pg_advisory_xact_lock(global_locks(), token_storing_lock());
    END IF;
END
$$;

UPDATE compatibility SET migration = 26;
