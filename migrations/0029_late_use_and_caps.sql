-- Ties reported use to the tokens of its time, proposals to certificates, and rollbacks to the database's clock.

-- Names the proposals that said `"revoke-tokens": false`. For any other whose `revoke_tokens` is false, the setting
-- policy.tokens_follow decides when it is applied.
CREATE TABLE proposals_sparing_tokens (
    proposal uuid PRIMARY KEY REFERENCES proposals ON DELETE CASCADE
);

-- When the certificate that made a delegation expires, or the delegator's latest renewal. Nodes of format 2 leave it null.
ALTER TABLE delegations ADD certificate_expires_at timestamptz;

-- Says when a delegation was deleted, for as long as a resource server may report use from before that.
CREATE TABLE ended_delegations (
    id       uuid PRIMARY KEY,
    ended_at timestamptz NOT NULL DEFAULT now()
);

-- Names the certificates with which a proposal was made and approved, so that revoking one undoes what it did. What a
-- node of format 2 has stored has no row here.
CREATE TABLE proposal_certificates (
    proposal uuid NOT NULL REFERENCES proposals ON DELETE CASCADE,
    -- The e-mail address of the provider, or of a reviewer who has approved.
    person   text NOT NULL,
    -- This is as in consumer_certificates.
    lineage  bytea NOT NULL,
    PRIMARY KEY (proposal, person)
);

-- Reports show this use, and no quota counts it.
ALTER TABLE daily_usage ADD calls_without_token bigint NOT NULL DEFAULT 0, ADD bytes_without_token bigint NOT NULL DEFAULT 0;

-- The default is set apart, so that the rows which exist stay null. Nodes of format 2 get it too.
ALTER TABLE token_entries ADD is_signed boolean, ADD stored_at timestamptz,
                          ADD revoked_at timestamptz, ADD part_revoked_at timestamptz;
ALTER TABLE token_entries ALTER stored_at SET DEFAULT now();

-- Records when a row's flags were set. A trigger does it, so that it also holds for a node of format 2 and for a change
-- that is made by hand.
CREATE FUNCTION record_revocation_time() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.revoked > OLD.revoked THEN
        NEW.revoked_at := clock_timestamp();
    END IF;
    IF NEW.part_revoked > OLD.part_revoked THEN
        NEW.part_revoked_at := clock_timestamp();
    END IF;
    RETURN NEW;
END
$$;
CREATE TRIGGER record_revocation_time BEFORE UPDATE OF revoked, part_revoked ON token_entries
    FOR EACH ROW EXECUTE FUNCTION record_revocation_time();

-- Does for access policies what ended_delegations does. Their own deleted_at is a node's time, and retention may remove
-- it sooner.
CREATE TABLE ended_access_policies (
    id       uuid PRIMARY KEY,
    ended_at timestamptz NOT NULL DEFAULT now()
);

-- Adds a row's id to the table that the trigger's argument names.
CREATE FUNCTION record_end() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO %I (id, ended_at) VALUES ($1, clock_timestamp())
                    ON CONFLICT (id) DO UPDATE SET ended_at = excluded.ended_at', TG_ARGV[0]) USING OLD.id;
    RETURN NULL;
END
$$;
CREATE TRIGGER record_end AFTER DELETE ON delegations
    FOR EACH ROW EXECUTE FUNCTION record_end('ended_delegations');
CREATE TRIGGER record_end AFTER UPDATE OF deleted_at OR DELETE ON access_policies
    FOR EACH ROW WHEN (OLD.deleted_at IS NULL) EXECUTE FUNCTION record_end('ended_access_policies');

-- Whoever may end one of the two must be able to record that, and may be another user than the one that migrates.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid IN ('delegations'::regclass, 'access_policies'::regclass) AND privilege_type IN ('UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT SELECT, INSERT, UPDATE, DELETE ON ended_delegations, ended_access_policies TO %s', writer);
    END LOOP;
END
$$;

UPDATE compatibility SET migration = 29;
