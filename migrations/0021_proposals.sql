-- Reviewers, and the changes that wait for them.

-- A provider with no reviewers has no row.
CREATE TABLE policy_reviewers (
    provider  text COLLATE "C" PRIMARY KEY,
    reviewers text[] NOT NULL CHECK (cardinality(reviewers) > 0),
    required  smallint NOT NULL CHECK (required BETWEEN 1 AND cardinality(reviewers))
);

CREATE TABLE proposals (
    id                 uuid PRIMARY KEY,
    proposed_at        timestamptz NOT NULL,
    closed_at          timestamptz,
    provider           text COLLATE "C" NOT NULL,
    provider_email     text NOT NULL,
    state              text NOT NULL CHECK (state IN ('pending', 'applied', 'rejected', 'withdrawn', 'stale')),
    -- What it was made against. A change of either makes it stale.
    base_version       integer NOT NULL,
    asked              text[] NOT NULL,
    approvals_required smallint NOT NULL,
    approvals          text[] NOT NULL DEFAULT '{}',
    -- An array of each reviewer's decision and comment.
    decisions          jsonb NOT NULL DEFAULT '[]',
    comment            text,
    certificate_serial text NOT NULL,
    origin             text,
    -- For a change of rules: as in policy_versions, with the whole new source.
    source             text,
    action             text,
    previous_version   integer,
    revoke_tokens      boolean NOT NULL,
    comparison         json,
    -- For a change of reviewers.
    reviewers          text[],
    required           smallint,
    CHECK ((source IS NULL) <> (reviewers IS NULL))
);
CREATE INDEX proposals_by_provider ON proposals (provider, proposed_at);
CREATE INDEX proposals_pending ON proposals (provider) WHERE state = 'pending';
CREATE INDEX proposals_by_reviewer ON proposals USING gin (asked);
CREATE INDEX proposals_by_age ON proposals (closed_at);

ALTER TABLE policy_versions ADD COLUMN approved_by text[] NOT NULL DEFAULT '{}';

-- How often a provider has removed members with revoke-tokens. Tokens that were judged before one are judged again.
CREATE TABLE member_removals (
    provider text COLLATE "C" PRIMARY KEY,
    removals bigint NOT NULL
);

-- Postgres has few locks, so providers share these.
CREATE FUNCTION issuing_lock(provider text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT hashtext(provider) & 255
$$;
