-- Access policies, access requests and delegations.

CREATE TABLE access_policies (
    id          uuid PRIMARY KEY,
    -- DOMAIN/SHA1 for a resource id, the owner's UUID for a catalogue item.
    provider    text COLLATE "C" NOT NULL,
    consumer    text COLLATE "C" NOT NULL,
    item_id     text COLLATE "C" NOT NULL,
    item_type   text NOT NULL CHECK (item_type IN ('RESOURCE', 'RESOURCE_GROUP')),
    constraints json NOT NULL,
    expires_at  timestamptz NOT NULL,
    deleted_at  timestamptz
);

CREATE CONSTRAINT TRIGGER ends_tokens AFTER UPDATE OF deleted_at OR DELETE ON access_policies
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('tokens');

-- A delegation ends by being deleted.
CREATE TABLE delegations (
    id uuid PRIMARY KEY
);

CREATE CONSTRAINT TRIGGER ends_tokens AFTER DELETE ON delegations
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION renew_stamp('tokens');
