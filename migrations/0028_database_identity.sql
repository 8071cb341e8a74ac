-- Lets commands tell one database from another, and keeps a lost database from reviving anyone.

CREATE TABLE database_identity (
    only_row         boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    id               uuid NOT NULL DEFAULT gen_random_uuid(),
    may_lack_records boolean NOT NULL DEFAULT false
);
INSERT INTO database_identity (only_row) VALUES (true);
-- An older database takes its id from the time of its first migration, so that its earlier backups show the same id.
UPDATE database_identity
SET id = encode(substr(sha256(int8send((extract(epoch FROM installed_on) * 1000000)::bigint)), 1, 16), 'hex')::uuid
FROM _sqlx_migrations WHERE version = 1 AND installed_on <> now();
GRANT SELECT ON database_identity TO PUBLIC;

CREATE TABLE journaled_changes (
    id uuid PRIMARY KEY
);

CREATE TABLE revoked_addresses (
    email      text COLLATE "C" NOT NULL,
    issuer     bytea NOT NULL CHECK (length(issuer) = 32),
    revoked_at timestamptz NOT NULL,
    PRIMARY KEY (email, issuer, revoked_at)
);
CALL log_changes_of('revoked_addresses', '{insert, update, delete}', true,
    $$fact_key('revoked addresses'), fact_key('revocations')$$);
CALL stamp_buckets_of('revoked_addresses', 'email');

ALTER TABLE ca_certificates ADD COLUMN renewable_until timestamptz;

CREATE FUNCTION raise_sequences(table_names text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    counted record;
    highest bigint;
BEGIN
    FOR counted IN
        SELECT attrelid::regclass AS relation, attname AS column_name, objid::regclass AS sequence_name
        FROM pg_depend JOIN pg_sequence ON seqrelid = objid JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
        WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass
          AND refobjid IN (SELECT to_regclass(name)::oid FROM unnest(table_names) AS name)
    LOOP
        EXECUTE format('SELECT max(%I) FROM %s', counted.column_name, counted.relation) INTO highest;
        IF highest > coalesce(pg_sequence_last_value(counted.sequence_name), 0) THEN
            PERFORM setval(counted.sequence_name, highest);
        END IF;
    END LOOP;
END
$$;

-- Nodes and commands may connect as another user than the one that migrates.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(relacl) WHERE oid = 'revoked_certificates'::regclass AND privilege_type = 'INSERT'
    LOOP
        EXECUTE format('GRANT SELECT, INSERT, UPDATE ON journaled_changes, revoked_addresses TO %s', writer);
        EXECUTE format('GRANT SELECT, UPDATE ON SEQUENCE %s, %s TO %s', pg_get_serial_sequence('queued_counts', 'id'),
                       pg_get_serial_sequence('refused_entries', 'id'), writer);
    END LOOP;
END
$$;

UPDATE compatibility SET migration = 28;
