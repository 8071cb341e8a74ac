-- Sign-in links of the console. Opening one turns its row into a visit, under a new secret.

CREATE TABLE console_visits (
    -- The SHA-256 of the link's secret, and later of the cookie's.
    secret_hash         bytea PRIMARY KEY,
    opened              boolean NOT NULL DEFAULT false,
    ends_at             timestamptz NOT NULL,
    -- The rest is what the certificate that asked for the link says.
    email               text COLLATE "C" NOT NULL,
    first_name          text NOT NULL,
    last_name           text NOT NULL,
    class               smallint NOT NULL,
    restricted          boolean NOT NULL,
    untrusted           boolean NOT NULL,
    is_provider         boolean NOT NULL,
    serial              text NOT NULL,
    lineage             bytea NOT NULL,
    certificate_ends_at timestamptz NOT NULL
);
CREATE INDEX console_visits_by_person ON console_visits (email);
CREATE INDEX console_visits_by_end ON console_visits (ends_at);
