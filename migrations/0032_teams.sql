-- The person who made the version. It is null for an import, and in a version from a release that did not record it.
ALTER TABLE policy_versions ADD COLUMN changed_by text;

-- Lists the people who act for a provider. Its delegates are in `delegations`, and count as approvers.
CREATE TABLE team_members (
    -- A promotion keeps the id. Any other change of the role gives a new one, and so ends whatever rested on the old.
    id       uuid PRIMARY KEY,
    -- Both are e-mail addresses.
    provider text COLLATE "C" NOT NULL,
    member   text COLLATE "C" NOT NULL,
    role     text NOT NULL CHECK (role IN ('viewer', 'approver', 'editor', 'owner')),
    -- It is null if the operator added the member.
    added_by text,
    added_at timestamptz NOT NULL,
    -- The people who added or promoted the member, those who did that for them, and so on. The row keeps its own copy,
    -- so that it does not matter who has left since.
    sponsors text[] NOT NULL,
    -- The certificates and sign-ins with which they did it, each as in consumer_certificates.lineage.
    lineages bytea[] NOT NULL,
    -- The e-mail addresses in those certificates and in their CAs, each with its issuer and serial. A certificate that
    -- is not on record can be found by its address only here.
    certified_addresses bytea[] NOT NULL,
    UNIQUE (provider, member)
);
-- Finds a person's teams.
CREATE INDEX team_members_by_member ON team_members (member);

-- Records the end of a membership in credential_ends, which neither a rollback nor a restore undoes.
CREATE FUNCTION end_membership() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' OR NEW.id <> OLD.id THEN
        PERFORM end_credential(OLD.id, now() + interval '1 year');
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER end_membership AFTER UPDATE OR DELETE ON team_members FOR EACH ROW EXECUTE FUNCTION end_membership();

-- Removes a member again whom a rollback has brought back, once a node has stored the lost end.
CREATE FUNCTION remove_ended_member() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM team_members WHERE id = NEW.id::uuid;
    RETURN NULL;
END
$$;
CREATE TRIGGER remove_ended_member AFTER INSERT ON credential_ends FOR EACH ROW EXECUTE FUNCTION remove_ended_member();

-- Counts the roles that a team has given on its latest day. They are limited, since each may leave a row in
-- credential_ends, which every node keeps in memory.
CREATE TABLE team_additions (
    -- An e-mail address.
    provider  text COLLATE "C" PRIMARY KEY,
    -- The day is in UTC.
    day       date NOT NULL,
    additions integer NOT NULL
);

-- Names the member who made a proposal. One that the provider made has no row.
CREATE TABLE proposal_authors (
    proposal   uuid PRIMARY KEY REFERENCES proposals ON DELETE CASCADE,
    author     text NOT NULL,
    -- These two are the id and the sponsors of the author's row of team_members at that time.
    membership uuid NOT NULL,
    sponsors   text[] NOT NULL
);

-- Says whether two addresses differ only by a +tag. `names::is_same_mailbox` must say the same.
CREATE FUNCTION is_same_mailbox(one text, other text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT split_part(address_key(one), '+', 1) = split_part(address_key(other), '+', 1)
$$;

-- Marks the rows of `memberships` that a member of the team made for its own mailbox. A mark counts only while the
-- membership still ends at this valid_till, so it goes when someone else renews that.
CREATE TABLE self_granted_memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    valid_till timestamptz NOT NULL,
    PRIMARY KEY (provider, consumer, group_name)
);

UPDATE compatibility SET migration = 32;
