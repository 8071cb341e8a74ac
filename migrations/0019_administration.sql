-- Suspensions, reminders of expiry, and tokens from the console.

CREATE TABLE suspensions (
    -- An e-mail address, or @DOMAIN.
    subject        text COLLATE "C" PRIMARY KEY,
    reason         text,
    -- Whether the resources of the providers that it covers are closed too.
    with_resources boolean NOT NULL,
    suspended_at   timestamptz NOT NULL,
    -- The operating system's user.
    suspended_by   text NOT NULL
);
-- Every token request already depends on the key of the revocations.
CALL log_changes_of('suspensions', '{insert, update, delete}', true, $$fact_key('suspensions'), fact_key('revocations')$$);

-- As `names::Mailboxes`: LOCAL@DOMAIN covers LOCAL+anything@DOMAIN too.
CREATE FUNCTION covers_address(subject text, address text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT split_part(subject, '@', 2) = split_part(address, '@', 2)
       AND (left(subject, 1) = '@' OR strpos(split_part(address, '@', 1) || '+', split_part(subject, '@', 1) || '+') = 1)
$$;

CREATE FUNCTION is_suspended(address text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM suspensions WHERE covers_address(subject, address))
$$;

-- The days before its expiry of the latest reminder: 30, and then 7.
ALTER TABLE ca_certificates ADD COLUMN reminded_days smallint;
CREATE INDEX ca_certificates_by_expiry ON ca_certificates (not_after);
CREATE INDEX ca_certificates_by_origin ON ca_certificates (origin);

-- The certificate that asked for the link, and its CAs. Earlier sessions have none.
ALTER TABLE console_visits ADD COLUMN chain bytea[];
