-- Providers' policies, their history, and their groups. A provider is DOMAIN/SHA1.

CREATE TABLE policy_versions (
    provider           text COLLATE "C" NOT NULL,
    version            integer NOT NULL CHECK (version > 0),
    source             text NOT NULL,
    action             text NOT NULL CHECK (action IN ('set', 'append', 'revert', 'import')),
    -- What a plain revert goes back to.
    previous_version   integer,
    comment            text,
    changed_at         timestamptz NOT NULL,
    certificate_serial text,
    origin             text,
    PRIMARY KEY (provider, version)
);

-- The version in force.
CREATE TABLE policies (
    provider        text COLLATE "C" PRIMARY KEY,
    version         integer NOT NULL,
    -- New with each version; nodes cache the compiled form under it.
    stamp           bigint NOT NULL,
    compiled        bytea NOT NULL,
    compiled_format integer NOT NULL,
    FOREIGN KEY (provider, version) REFERENCES policy_versions
);

CREATE TABLE memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    since      timestamptz NOT NULL,
    valid_till timestamptz NOT NULL,
    PRIMARY KEY (provider, consumer, group_name)
);
CREATE INDEX memberships_by_group ON memberships (provider, group_name, consumer);

-- Ended memberships, so that a replayed request has the groups that it had.
CREATE TABLE past_memberships (LIKE memberships);
CREATE INDEX past_memberships_by_consumer ON past_memberships (provider, consumer);
