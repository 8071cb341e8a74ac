-- What the certificate authority signs. Several authorities may share a database: `issuer` tells
-- them apart, as it does in revoked_certificates.

CREATE TABLE ca_certificates (
    issuer       bytea NOT NULL,
    serial       text NOT NULL,
    email        text,
    -- In words, for the administrator: "class 2", "class 1 rs.example.org", "sub-CA".
    role         text NOT NULL,
    origin       text NOT NULL,
    recorded_at  timestamptz NOT NULL,
    not_after    timestamptz NOT NULL,
    -- The exact bytes to sign, committed before the key touches them.
    to_be_signed bytea NOT NULL,
    certificate  bytea,
    PRIMARY KEY (issuer, serial)
);
CREATE INDEX ca_certificates_by_email ON ca_certificates (email, recorded_at);

-- The newest revocation list, so that all nodes serve the same one and its number only grows.
CREATE TABLE ca_revocation_lists (
    issuer    bytea PRIMARY KEY,
    number    bigint NOT NULL,
    entries   bigint NOT NULL,
    signed_at timestamptz NOT NULL,
    der       bytea NOT NULL
);

-- Requests by mail, so that each is answered once. A refusal has no serial.
CREATE TABLE ca_messages (
    issuer      bytea NOT NULL,
    digest      bytea NOT NULL,
    sender      text NOT NULL,
    serial      text,
    received_at timestamptz NOT NULL,
    answered    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (issuer, digest)
);
CREATE INDEX ca_messages_by_sender ON ca_messages (sender, received_at);
