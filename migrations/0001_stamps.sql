-- Nodes cache tokens and revoked certificates, and compare these stamps on every request.

CREATE FUNCTION new_stamp() RETURNS bigint LANGUAGE sql VOLATILE AS $$
    SELECT ('x' || left(md5(gen_random_uuid()::text), 16))::bit(64)::bigint
$$;

CREATE TABLE stamps (
    only_row     boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    tokens       bigint NOT NULL DEFAULT new_stamp(),
    certificates bigint NOT NULL DEFAULT new_stamp()
);
INSERT INTO stamps DEFAULT VALUES;

-- For deferred constraint triggers, with 'tokens' or 'certificates' as the argument. Running at
-- commit makes this row the last lock that a transaction takes, so it cannot deadlock.
CREATE FUNCTION renew_stamp() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    done text := 'dx_auth.renewed_' || TG_ARGV[0];
BEGIN
    IF current_setting(done, true) IS DISTINCT FROM 'yes' THEN
        EXECUTE format('UPDATE stamps SET %I = new_stamp()', TG_ARGV[0]);
        PERFORM set_config(done, 'yes', true);
    END IF;
    RETURN NULL;
END
$$;
