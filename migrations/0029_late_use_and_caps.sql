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
ALTER TABLE token_entries ADD stored_at timestamptz;
ALTER TABLE token_entries ALTER stored_at SET DEFAULT now();

UPDATE compatibility SET migration = 29;
