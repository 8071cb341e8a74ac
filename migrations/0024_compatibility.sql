-- Lets nodes of two releases serve side by side, and shuts the older ones out once none is connected.

CREATE TABLE compatibility (
    only_row      boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- The latest migration that this row speaks for. Every migration sets it to its own number.
    migration     bigint NOT NULL,
    -- Nodes of this format version or a later one may run on the schema.
    oldest_format integer NOT NULL
);
INSERT INTO compatibility (migration, oldest_format) VALUES (24, 2);
-- Nodes read the table in every statement, and may connect as another user than the one that migrates.
GRANT SELECT ON compatibility TO PUBLIC;

-- A statement that began before this migration committed does not see the row above. A volatile function does.
CREATE FUNCTION latest_oldest_format() RETURNS integer LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RETURN (SELECT oldest_format FROM compatibility WHERE only_row);
END
$$;

CREATE FUNCTION require_format(node_format integer) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF (coalesce((SELECT oldest_format FROM compatibility WHERE only_row), latest_oldest_format()) <= node_format) IS NOT TRUE THEN
        RAISE 'the exchange has been upgraded, and no longer admits a node of format %; run the newer release', node_format;
    END IF;
    RETURN true;
END
$$;

CREATE FUNCTION require_primary(node_format integer) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF pg_is_in_recovery() OR current_setting('default_transaction_read_only')::boolean THEN
        RAISE read_only_sql_transaction USING MESSAGE = 'it is a standby or read-only, and dx-auth needs the primary';
    END IF;
    RETURN require_format(node_format);
END
$$;

CREATE FUNCTION commit_durably(node_format integer) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    level text := current_setting('synchronous_commit');
BEGIN
    -- A value that is good already is set too, so that no reload can change it before the commit.
    RETURN set_config('synchronous_commit', CASE WHEN level IN ('off', 'local') THEN 'on' ELSE level END, true) IS NOT NULL
       AND require_format(node_format);
END
$$;

-- It checks the format once more, so that a transaction which began before its node was shut out cannot commit.
CREATE FUNCTION commit_after_standby(node_format integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF require_format(node_format) AND current_setting('synchronous_standby_names') <> '' THEN
        PERFORM setval('standby_wait', 1);
    END IF;
END
$$;

-- A node of format 2 gives no answer without one of these. They keep their language, since a statement that is under
-- way when this migration commits would run the new text in the old language.
CREATE OR REPLACE FUNCTION require_primary() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN require_primary(2);
END
$$;
CREATE OR REPLACE FUNCTION commit_durably() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN commit_durably(2);
END
$$;
CREATE OR REPLACE FUNCTION commit_after_standby() RETURNS void LANGUAGE sql AS $$
    SELECT commit_after_standby(2)
$$;

CREATE OR REPLACE FUNCTION record_rollback(until timestamptz) RETURNS void LANGUAGE sql AS $$
    INSERT INTO rollbacks (revokes_until) SELECT until FROM compatibility
    WHERE commit_durably(oldest_format) AND NOT EXISTS (SELECT FROM rollbacks WHERE revokes_until >= until)
    ON CONFLICT DO NOTHING;
    DELETE FROM console_visits;
$$;
