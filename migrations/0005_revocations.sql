-- What the exchange's own certificate authority has revoked.
CREATE TABLE revoked_certificates (
    issuer     bytea NOT NULL CHECK (length(issuer) = 32),        -- digests of the CA's name and key
    serial     text NOT NULL CHECK (serial ~ '^([0-9a-f]{2})+$'),
    revoked_at timestamptz NOT NULL,
    PRIMARY KEY (issuer, serial)
);

CREATE CONSTRAINT TRIGGER renew_stamp AFTER INSERT OR UPDATE OR DELETE ON revoked_certificates
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('certificates');

-- The lists in force from each entry of trust.crls. With them, a restart un-revokes nothing, even
-- while a list cannot be fetched or has been rolled back.
CREATE TABLE revocation_lists (
    source     bytea NOT NULL,  -- SHA-256 of the path or URL, which may hold a password
    digest     bytea NOT NULL,  -- SHA-256 of der
    der        bytea NOT NULL,
    signer_key bytea,           -- null until a node has met the list's issuer
    PRIMARY KEY (source, digest)
);
