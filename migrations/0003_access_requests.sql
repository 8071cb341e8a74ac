-- Access policies, access requests and delegations.

-- Everyone who has called, and the owners that the AAA server named.
CREATE TABLE users (
    -- How items name their owner: DOMAIN/SHA1 for a certificate, else the AAA server's UUID.
    handle     text COLLATE "C" PRIMARY KEY,
    from_aaa   boolean NOT NULL,
    email      text COLLATE "C" NOT NULL,
    first_name text NOT NULL,
    last_name  text NOT NULL,
    learnt_at  timestamptz NOT NULL
);
CREATE INDEX users_by_email ON users (email);

-- Changes to one provider's policies and requests take turns under an advisory lock. That is what
-- keeps a consumer to one active policy an item: no index can, since "active" depends on the time.
CREATE TABLE access_policies (
    id          uuid PRIMARY KEY,
    -- DOMAIN/SHA1 for a resource id, the owner's UUID for a catalogue item.
    provider    text COLLATE "C" NOT NULL,
    consumer    text COLLATE "C" NOT NULL,
    item_id     text COLLATE "C" NOT NULL,
    item_type   text NOT NULL CHECK (item_type IN ('RESOURCE', 'RESOURCE_GROUP')),
    server      text COLLATE "C" NOT NULL,
    constraints json NOT NULL,
    constraints_bytes integer NOT NULL GENERATED ALWAYS AS (octet_length(constraints::text)) STORED,
    expires_at  timestamptz NOT NULL,
    deleted_at  timestamptz,
    created_at  timestamptz NOT NULL,
    updated_at  timestamptz NOT NULL,
    -- The delegate, if one made the latest change.
    acted_by    text
);
-- Look-ups match this very expression and order by expires_at. With `consumer =` or `provider =`, stale
-- statistics would send them to one of the next two indexes, to read all of that party's rows.
CREATE INDEX access_policies_in_force ON access_policies ((consumer || ' ' || item_id), expires_at)
    WHERE deleted_at IS NULL;
CREATE INDEX access_policies_by_provider ON access_policies (provider, updated_at, id);
CREATE INDEX access_policies_by_consumer ON access_policies (consumer, updated_at, id);

CREATE CONSTRAINT TRIGGER ends_tokens AFTER UPDATE OF deleted_at OR DELETE ON access_policies
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('tokens');

CREATE TABLE access_requests (
    id              uuid PRIMARY KEY,
    provider        text COLLATE "C" NOT NULL,
    consumer        text COLLATE "C" NOT NULL,
    item_id         text COLLATE "C" NOT NULL,
    item_type       text NOT NULL CHECK (item_type IN ('RESOURCE', 'RESOURCE_GROUP')),
    server          text COLLATE "C" NOT NULL,
    status          text NOT NULL CHECK (status IN ('PENDING', 'GRANTED', 'REJECTED', 'WITHDRAWN')),
    additional_info json NOT NULL,
    -- Filled by a grant.
    constraints     json,
    expires_at      timestamptz,
    -- False until the provider's address is known and its mail is queued.
    announced       boolean NOT NULL DEFAULT false,
    created_at      timestamptz NOT NULL,
    updated_at      timestamptz NOT NULL,
    acted_by        text
);
-- Not spelt with =, or on stale statistics the planner reads all of it to find a pending request by id.
CREATE UNIQUE INDEX access_requests_pending ON access_requests (consumer, item_id, provider)
    WHERE status IS NOT DISTINCT FROM 'PENDING';
CREATE INDEX access_requests_unannounced ON access_requests (provider)
    WHERE status = 'PENDING' AND NOT announced;
CREATE INDEX access_requests_by_provider ON access_requests (provider, updated_at, id);
CREATE INDEX access_requests_by_consumer ON access_requests (consumer, updated_at, id);

-- A delegation ends by being deleted.
CREATE TABLE delegations (
    id         uuid PRIMARY KEY,
    delegator  text COLLATE "C" NOT NULL,
    delegate   text COLLATE "C" NOT NULL,
    role       text NOT NULL CHECK (role IN ('provider', 'consumer')),
    created_at timestamptz NOT NULL,
    UNIQUE (delegator, delegate, role)
);
CREATE INDEX delegations_by_delegator ON delegations (delegator, created_at, id);
CREATE INDEX delegations_by_delegate ON delegations (delegate, created_at, id);

CREATE CONSTRAINT TRIGGER ends_tokens AFTER DELETE ON delegations
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('tokens');

-- One row for each change to the three tables above.
CREATE TABLE audit_events (
    id          uuid PRIMARY KEY,
    happened_at timestamptz NOT NULL,
    event       json NOT NULL
);
CREATE INDEX audit_events_by_age ON audit_events USING brin (happened_at);
