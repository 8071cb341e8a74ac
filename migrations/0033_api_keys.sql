-- Holds the API keys. A key is deleted when its holder asks or is suspended, and soon after its end.
CREATE TABLE api_keys (
    id                  uuid PRIMARY KEY,
    -- The SHA-256 of the secret, which has 256 random bits.
    secret_hash         bytea NOT NULL CHECK (length(secret_hash) = 32),
    -- The holder, who made the key.
    email               text COLLATE "C" NOT NULL,
    first_name          text NOT NULL,
    last_name           text NOT NULL,
    name                text NOT NULL,
    created_at          timestamptz NOT NULL,
    -- The expiry that the holder chose. It never changes.
    expires_at          timestamptz NOT NULL,
    -- The key ends at this time too: when the certificate that made it or its latest renewal expires, or else 90 days
    -- after the holder last signed in.
    source_ends_at      timestamptz NOT NULL,
    -- The key's provenance, as in consumer_certificates.
    lineage             bytea NOT NULL,
    -- If a certificate made the key, these four hold its issuer, its serial, its own expiry, and what a node needs to
    -- apply trust.require_crls and revoked_addresses to its chain.
    issuer              bytea,
    serial              text,
    certificate_ends_at timestamptz,
    chain_checks        bytea,
    -- The invitation or the OpenID account by which the holder had signed in, as credential_ends would name it.
    login_id            uuid,
    -- A pattern of the ids for which the key gets tokens.
    can_access          text,
    -- A provider's key has that provider's address and a role.
    provider            text COLLATE "C",
    role                text CHECK (role IN ('viewer', 'editor')),
    -- Whether the provider's own certificate made it, and not a member.
    is_providers_own    boolean NOT NULL,
    -- The end of which the holder was last reminded.
    reminded_of         timestamptz,
    CHECK ((provider IS NULL) = (role IS NULL) AND (provider IS NULL OR can_access IS NULL))
);
-- Finds one person's keys.
CREATE INDEX api_keys_by_holder ON api_keys (email);
-- Inserts are not logged, so a node must never cache that a key is unknown. It is the row of credential_ends that makes
-- a deletion wait for the tokens that are being stored.
CALL log_changes_of('api_keys', '{update, delete}', false, $$fact_key(uuid_send(id))$$);

-- Has a row for each key from when it is made until nothing can rest on it, deleted or not. So it bounds how many rows of
-- credential_ends one person can cause. Its changes are not logged, since nodes cache none of it.
CREATE TABLE api_key_history (
    id           uuid PRIMARY KEY,
    email        text COLLATE "C" NOT NULL,
    keep_until   timestamptz NOT NULL,
    -- Nodes write this every few seconds.
    last_used_at timestamptz
);
-- Counts one person's rows.
CREATE INDEX api_key_history_by_holder ON api_key_history (email);

-- Returns the time until which something may rest on a key that expires at the given time. Its tokens expire with it, and
-- a resource server may report their use for a week after that.
CREATE FUNCTION key_kept_until(expires_at timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT expires_at + interval '9 days'
$$;

-- Ends what rests on a key that is deleted. That is needless for a key whose end has passed by every node's clock.
CREATE FUNCTION end_deleted_key() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF least(OLD.expires_at, OLD.source_ends_at) > now() - interval '1 hour' THEN
        PERFORM end_credential(OLD.id, key_kept_until(OLD.expires_at));
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER end_deleted_key AFTER DELETE ON api_keys FOR EACH ROW EXECUTE FUNCTION end_deleted_key();

-- Deletes the keys that a removed member made for that provider, so that adding the member again brings none back.
CREATE FUNCTION delete_keys_of_member() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM api_keys WHERE email = OLD.member AND provider = OLD.provider;
    RETURN NULL;
END
$$;
CREATE TRIGGER delete_keys_of_member AFTER DELETE ON team_members FOR EACH ROW EXECUTE FUNCTION delete_keys_of_member();

-- Returns the ids under which credential_ends can end a stored provenance, as `Provenance::ids` does. A key's id follows
-- the first three bytes, and that of an invitation or an OpenID account is at the end. Where there is none, other bytes
-- may be taken for one, which matches no row.
CREATE FUNCTION provenance_ids(lineage bytea) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN length(lineage) >= 19 AND substr(lineage, 1, 1) = '\x02' THEN
        ARRAY[encode(substr(lineage, 4, 16), 'hex')::uuid::text, encode(substr(lineage, length(lineage) - 15), 'hex')::uuid::text]
    END
$$;

UPDATE compatibility SET migration = 33;
