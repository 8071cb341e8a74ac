-- Tokens. A row is one granted entry, so the usual token costs one insert.

-- The certificates that tokens were asked for with.
CREATE TABLE consumer_certificates (
    -- A digest of the certificate, its class and its lineage: one leaf may come with several chains.
    id          bytea PRIMARY KEY,
    -- Unknown for an imported certificate, as is its lineage.
    sha256      bytea,
    consumer    text COLLATE "C" NOT NULL,
    class       smallint NOT NULL,
    -- Lower-case hex of whole bytes; the SHA-1 in lower case, with colons.
    serial      text COLLATE "C" NOT NULL,
    fingerprint text COLLATE "C" NOT NULL,
    -- What policies may test, as JSON.
    facts       text NOT NULL,
    -- The issuers and serials of its chain, for revocation.
    lineage     bytea
);
CREATE INDEX consumer_certificates_by_fingerprint ON consumer_certificates (fingerprint);

CREATE TABLE token_entries (
    -- The first eight bytes of token_hash: its index is a third the size.
    token_key      bigint NOT NULL,
    issued_at      timestamptz NOT NULL,
    -- Later than issued_at for an entry that was added to an existing token.
    granted_at     timestamptz NOT NULL,
    -- The token ends at the earliest of its rows' ends.
    expires_at     timestamptz NOT NULL,
    -- The entry's place in the token, and that of the first entry of its request; from 0.
    position       integer NOT NULL,
    request_start  integer NOT NULL,
    -- Whether this is the provider's first entry in the token: the row that its audit lists.
    opens_part     boolean NOT NULL,
    -- By the consumer: any such row ends the token.
    revoked        boolean NOT NULL DEFAULT false,
    -- By the provider: any such row ends all its entries in the token.
    part_revoked   boolean NOT NULL DEFAULT false,
    -- What the entry rests on, if not on a rule. It ends with them.
    access_policy  uuid,
    delegation     uuid,
    token_hash     bytea NOT NULL,
    -- Set when the token spans several servers: the hash for this entry's host.
    server_token   bytea,
    -- consumer_certificates.id
    certificate    bytea NOT NULL,
    consumer       text COLLATE "C" NOT NULL,
    provider       text COLLATE "C" NOT NULL,
    -- HOST/NAME.
    resource       text COLLATE "C" NOT NULL,
    -- JSON of apis, methods, scopes, environments and body, without those at their default.
    details        text NOT NULL,
    ip             text,
    -- JSON, if the GeoIP database knew the address.
    location       text,
    origin         text,
    -- The delegator, if the consumer asked as a delegate.
    on_behalf_of   text
);
CREATE INDEX token_entries_by_token ON token_entries (token_key);
CREATE INDEX token_entries_by_consumer ON token_entries (consumer, granted_at);
CREATE INDEX token_entries_by_provider ON token_entries (provider, granted_at);
CREATE INDEX token_entries_by_age ON token_entries USING brin (expires_at) WITH (autosummarize = on);

CREATE CONSTRAINT TRIGGER changes_tokens AFTER UPDATE ON token_entries
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('tokens');

CREATE TABLE introspected_tokens (
    token_hash bytea PRIMARY KEY
);

-- The latest refused requests of each provider, for weighing a draft policy. As in token_entries.
CREATE TABLE refused_entries (
    id           bigint GENERATED ALWAYS AS IDENTITY,
    provider     text COLLATE "C" NOT NULL,
    refused_at   timestamptz NOT NULL,
    certificate  bytea NOT NULL,
    consumer     text COLLATE "C" NOT NULL,
    resource     text COLLATE "C" NOT NULL,
    details      text NOT NULL,
    ip           text,
    location     text,
    on_behalf_of text,
    PRIMARY KEY (provider, id)
);
