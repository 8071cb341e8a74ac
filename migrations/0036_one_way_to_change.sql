-- Names the groups that the latest apply of groups named. The next one that omits a group empties it.
CREATE TABLE managed_groups (
    provider   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    PRIMARY KEY (provider, group_name)
);

ALTER TABLE access_policies ADD managed boolean NOT NULL DEFAULT false;
ALTER TABLE access_requests ADD renewal boolean NOT NULL DEFAULT false;
ALTER TABLE policy_reviewers ADD covers text NOT NULL DEFAULT 'rules' CHECK (covers IN ('rules', 'everything'));

-- A proposal may now change only members or grants.
ALTER TABLE proposals DROP CONSTRAINT proposals_check, ADD CHECK (source IS NULL OR reviewers IS NULL);

-- Holds what a proposal has beyond its rules or reviewers, if anything. Nodes of format 2 read `proposals` with `*`, so that
-- table can take no new column.
CREATE TABLE proposal_details (
    proposal uuid PRIMARY KEY REFERENCES proposals ON DELETE CASCADE,
    -- Each member, grant and entry of the directory that it changes, before and after, as JSON (src/acl/delta.rs).
    delta    text,
    -- A hash for each of those rows. A change of one of them makes the proposal stale.
    touched  bigint[],
    -- The access request that it grants. The proposal is stale once that is no longer pending.
    request  uuid,
    -- For a change of reviewers, this is as in policy_reviewers. Null stands for 'rules'.
    covers   text
);

UPDATE compatibility SET migration = 36;
