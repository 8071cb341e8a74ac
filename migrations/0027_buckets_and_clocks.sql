-- Lets a node read only the suspensions and revocations that have changed, finds suspensions by index, and gives a
-- revocation a second clock. Nodes of format 2 stamp the buckets too, through the triggers.

-- Nodes keep two lists whole in memory: suspensions and revoked_certificates (src/db/mirror.rs). Each list is split into
-- 1,024 buckets, so that a node need only read the buckets that have changed.
CREATE FUNCTION bucket_of(name text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT hashtext(name) & 1023
$$;

-- Has a row for each bucket that has ever changed. A bucket without one may still hold rows from before this table.
CREATE TABLE bucket_stamps (
    -- The name of the list's table.
    list   text COLLATE "C" NOT NULL,
    bucket integer NOT NULL,
    -- Every change replaces it. It is random, so that a database which has gone back in time cannot repeat one.
    stamp  uuid NOT NULL DEFAULT gen_random_uuid(),
    PRIMARY KEY (list, bucket)
);
-- Whoever may change a list must be able to stamp it, and may be another user than the one that migrates.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid IN ('suspensions'::regclass, 'revoked_certificates'::regclass)
          AND privilege_type IN ('INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT SELECT, INSERT, UPDATE ON bucket_stamps TO %s', writer);
    END LOOP;
END
$$;

-- Stamps the buckets of all the rows that one statement has changed. The trigger's argument is the column that gives a
-- row's bucket. The stamps are locked in order, so that two statements cannot deadlock.
CREATE FUNCTION stamp_buckets() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(
        'INSERT INTO bucket_stamps (list, bucket) SELECT DISTINCT %L, bucket_of(%I) FROM (%s) changed ORDER BY 2
         ON CONFLICT (list, bucket) DO UPDATE SET stamp = excluded.stamp',
        TG_TABLE_NAME, TG_ARGV[0],
        CASE TG_OP WHEN 'INSERT' THEN 'TABLE new_rows' WHEN 'DELETE' THEN 'TABLE old_rows'
                   ELSE 'TABLE old_rows UNION ALL TABLE new_rows' END);
    RETURN NULL;
END
$$;

-- Makes a list's index of buckets, and its triggers: stamp_insert, stamp_update and stamp_delete.
CREATE PROCEDURE stamp_buckets_of(table_name text, column_name text) LANGUAGE plpgsql AS $$
DECLARE
    event text;
BEGIN
    EXECUTE format('CREATE INDEX %I ON %I (bucket_of(%I))', table_name || '_by_bucket', table_name, column_name);
    FOREACH event IN ARRAY ARRAY['insert', 'update', 'delete'] LOOP
        EXECUTE format(
            'CREATE TRIGGER %I AFTER %s ON %I REFERENCING %s %s FOR EACH STATEMENT EXECUTE FUNCTION stamp_buckets(%L)',
            'stamp_' || event, event, table_name,
            CASE WHEN event <> 'insert' THEN 'OLD TABLE AS old_rows' END,
            CASE WHEN event <> 'delete' THEN 'NEW TABLE AS new_rows' END,
            column_name);
    END LOOP;
END
$$;
CALL stamp_buckets_of('revoked_certificates', 'serial');
CALL stamp_buckets_of('suspensions', 'subject');

-- Returns the buckets whose stamps differ from the known ones, of which the first is that of bucket 0. A bucket that was
-- never stamped has the stamp of all zeros, so a null among the known stamps differs from every stamp.
CREATE FUNCTION changed_buckets(list_name text, known_stamps uuid[], at_most integer)
RETURNS TABLE (bucket integer, stamp uuid) LANGUAGE sql STABLE AS $$
    SELECT asked.number::integer - 1, stored.stamp
    FROM unnest(known_stamps) WITH ORDINALITY AS asked (known, number),
         coalesce((SELECT stamp FROM bucket_stamps WHERE list = list_name AND bucket = asked.number::integer - 1),
                  '00000000-0000-0000-0000-000000000000') AS stored (stamp)
    WHERE stored.stamp IS DISTINCT FROM asked.known LIMIT at_most
$$;

-- Returns every subject that covers an address, so that an index can find its suspensions: @DOMAIN, and the address cut
-- off at each `+` and whole.
CREATE FUNCTION covering_subjects(address text) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT array_to_string(parts[:length], '+') || '@' || split_part(address, '@', 2)
                 FROM string_to_array(split_part(address, '@', 1), '+') AS parts,
                      generate_series(0, cardinality(parts)) AS length)
$$;

-- Says whether any suspension covers an address.
CREATE OR REPLACE FUNCTION is_suspended(address text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM unnest(covering_subjects(address)) AS covering
                   WHERE (SELECT true FROM suspensions WHERE subject = covering))
$$;

-- Writes an address as DOMAIN@LOCAL+. An address covers just those whose key starts with its own, so an index can find
-- them as a range.
CREATE FUNCTION address_key(address text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT split_part(address, '@', 2) || '@' || split_part(address, '@', 1) || '+'
$$;
-- Finds the users whom a suspension covers.
CREATE INDEX users_by_address_key ON users (address_key(email));
-- Finds the holders whom a suspension covers.
CREATE INDEX ca_certificates_by_address_key ON ca_certificates ((address_key(email) COLLATE "C"));

-- Returns a node's time, or the database's if that is earlier. What ends after it counts as live when it is revoked or
-- deleted, so that a node whose clock is ahead does not answer that it had expired.
CREATE FUNCTION earlier_of_clocks(node_time timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT least(node_time, statement_timestamp())
$$;

UPDATE compatibility SET migration = 27;
