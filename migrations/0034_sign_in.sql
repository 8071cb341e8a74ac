-- Lists who may sign in by a mailed link whatever their domain. An invitation's last day is in credential_ends, and one
-- that has ended there counts as absent here.
CREATE TABLE invitations (
    email      text COLLATE "C" PRIMARY KEY,
    id         uuid NOT NULL,
    invited_at timestamptz NOT NULL,
    -- The operator's user name.
    invited_by text NOT NULL
);

-- Ties an address to the first account at an OpenID provider that signed in with it. A row whose id has ended in
-- credential_ends, as one that a restore has brought back, counts as absent.
CREATE TABLE openid_accounts (
    email    text COLLATE "C" PRIMARY KEY,
    id       uuid NOT NULL,
    issuer   text COLLATE "C" NOT NULL,
    -- The `sub` of its ID tokens.
    subject  text COLLATE "C" NOT NULL,
    bound_at timestamptz NOT NULL
);

-- Ends whatever came by a deleted invitation or account.
CREATE FUNCTION end_deleted_login() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM end_credential(OLD.id, NULL);
    RETURN NULL;
END
$$;
CREATE TRIGGER end_deleted AFTER DELETE ON invitations FOR EACH ROW EXECUTE FUNCTION end_deleted_login();
CREATE TRIGGER end_deleted AFTER DELETE ON openid_accounts FOR EACH ROW EXECUTE FUNCTION end_deleted_login();

-- Holds the `state` of each OpenID sign-in that has lately succeeded, so that none does twice. One that is under way
-- is only in its browser's cookie, so a stranger adds no row.
CREATE TABLE spent_openid_states (
    state    text COLLATE "C" PRIMARY KEY,
    email    text COLLATE "C" NOT NULL,
    spent_at timestamptz NOT NULL
);
-- Finds one person's rows, to bound them.
CREATE INDEX spent_openid_states_by_person ON spent_openid_states (email, spent_at);

-- Holds the mailed links. A row outlasts its link, since it counts toward the mailbox's limit.
CREATE TABLE sign_in_links (
    -- The outbox names the link by this.
    id          uuid PRIMARY KEY,
    email       text COLLATE "C" NOT NULL,
    -- The provenance of the session that it opens (src/identity/provenance.rs).
    lineage     bytea NOT NULL,
    -- The page of the console that was asked for.
    return_path text NOT NULL,
    asked_at    timestamptz NOT NULL,
    -- This is by the database's clock. A rollback after it ends the link, whose use may have been lost.
    stored_at   timestamptz NOT NULL DEFAULT now(),
    -- The SHA-256 of the secret, which is made as the mail is sent. Until then, this column and the next are null.
    secret_hash bytea UNIQUE,
    ends_at     timestamptz,
    spent       boolean NOT NULL DEFAULT false
);
-- Counts a mailbox's recent links.
CREATE INDEX sign_in_links_by_person ON sign_in_links (email, asked_at);
-- The use of a link is logged, so that a node notices if the database goes back to a time before it.
CREATE TRIGGER log_update AFTER UPDATE ON sign_in_links REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes('CASE WHEN spent THEN fact_key(secret_hash) END', 'false');

-- Holds the times at which each IP address has lately asked for a link.
CREATE TABLE sign_in_link_requests (
    -- A short hash of the IP address, so that the table is bounded however many addresses a stranger has.
    source   integer PRIMARY KEY,
    asked_at timestamptz[] NOT NULL
);

UPDATE compatibility SET migration = 34;
