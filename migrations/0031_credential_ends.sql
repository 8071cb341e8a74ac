-- Lists the keys, invitations, OpenID accounts and memberships of teams that have ended, or will on a set day. Whatever
-- came by one of them ends with it (src/identity/credential_ends.rs). An id that has ended is never used again.
CREATE TABLE credential_ends (
    -- It is a UUID, kept as text because bucket_of takes that.
    id          text COLLATE "C" PRIMARY KEY CHECK (id = id::uuid::text),
    -- This is null once it has ended, so that no node's clock matters.
    valid_until timestamptz,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- After this time nothing rests on the id any more, and the row may be deleted. If it is null, the row stays.
    keep_until  timestamptz
);
CALL log_changes_of('credential_ends', '{insert, update, delete}', true,
    $$fact_key('credential ends'), fact_key('revocations')$$);
CALL stamp_buckets_of('credential_ends', 'id');

-- Ends a credential now, and for good.
CREATE FUNCTION end_credential(ended uuid, kept_until timestamptz) RETURNS void LANGUAGE sql AS $$
    INSERT INTO credential_ends AS old (id, keep_until) VALUES (ended::text, kept_until)
    ON CONFLICT (id) DO UPDATE SET valid_until = NULL, keep_until = kept_until, recorded_at = excluded.recorded_at
    WHERE old.valid_until IS NOT NULL
$$;

UPDATE compatibility SET migration = 31;
