-- Each membership as `dx-auth import` last saw it. A later import follows the old server only
-- while the membership here still ends at this time, so what a provider changed here stays.
CREATE TABLE imported_memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    valid_till timestamptz NOT NULL,
    PRIMARY KEY (provider, consumer, group_name)
);
