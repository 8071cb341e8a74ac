-- Lists the grants and memberships of over a month that are about to end. A row goes when its end passes or is moved.
CREATE TABLE ending_access (
    -- As in memberships and access_policies.
    provider text COLLATE "C" NOT NULL,
    consumer text COLLATE "C" NOT NULL,
    is_grant boolean NOT NULL,
    -- The grant's item, or the group's name.
    name     text COLLATE "C" NOT NULL,
    ends_at  timestamptz NOT NULL,
    -- The number of the search that found the row. A later search has a higher one.
    search   bigint NOT NULL,
    PRIMARY KEY (consumer, provider, is_grant, name, ends_at)
);
-- Finds what a provider and its team have not heard of.
CREATE INDEX ending_access_by_provider ON ending_access (provider, search);

-- Holds the latest reminder of ending access that each person was sent.
CREATE TABLE reminded_people (
    email       text COLLATE "C" PRIMARY KEY,
    -- The day in the server's time zone.
    day         date NOT NULL,
    -- The person has heard of what this search and the earlier ones found.
    last_search bigint NOT NULL
);

UPDATE compatibility SET migration = 37;
