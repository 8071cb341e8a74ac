-- Who used what, and quotas. Every sum stops at 2^53.

CREATE FUNCTION capped(numeric) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT least($1, 9007199254740992)::bigint
$$;

-- A day's tokens are in daily_counts until the day is over, and then move here.
CREATE TABLE daily_usage (
    tokens      bigint NOT NULL DEFAULT 0,
    calls       bigint NOT NULL DEFAULT 0,
    bytes       bigint NOT NULL DEFAULT 0,
    -- In the nodes' `timezone`.
    day         date NOT NULL,
    -- Repeats a delegate's row under its delegator. Quotas count it, and reports do not.
    by_delegate boolean NOT NULL,
    -- Calls under a quota have rows of their own, so that they never wait for a large write.
    under_quota boolean NOT NULL,
    consumer    text COLLATE "C" NOT NULL,
    provider    text COLLATE "C" NOT NULL,
    -- HOST/NAME, which may hold `*`.
    resource    text COLLATE "C" NOT NULL,
    PRIMARY KEY (provider, day, consumer, resource, by_delegate, under_quota)
    -- One statement may update every row of a page. With room for that, it touches no index and takes half the time.
) WITH (fillfactor = 45);
-- With the key, these give each day's rows in every order that a report has.
CREATE INDEX daily_usage_by_resource ON daily_usage (provider, day, resource);
CREATE INDEX daily_usage_by_consumer ON daily_usage (consumer, day, provider, resource);

-- The resources for which a row of daily_counts stands, `tokens + in_lists` times. A set without a pattern
-- stands for none, since its members have rows.
CREATE FUNCTION counted_resources(name text, resources text) RETURNS SETOF text LANGUAGE sql IMMUTABLE AS $$
    SELECT unnest(string_to_array(resources, ' ')) WHERE left(name, 1) <> '+'
$$;

-- With its key, these give reports the rows of daily_counts. None holds a count, so only a new row touches them.
CREATE INDEX daily_counts_by_provider ON daily_counts (provider, day, consumer, resources) WHERE strpos(resources, ' ') = 0;
CREATE INDEX daily_counts_by_resource ON daily_counts (provider, day, resources) WHERE strpos(resources, ' ') = 0;
CREATE INDEX daily_counts_of_sets ON daily_counts (provider, day, consumer) WHERE name < '+' AND strpos(resources, ' ') > 0;
CREATE INDEX daily_counts_of_patterns ON daily_counts (consumer, day) WHERE name < '+';

-- How many rows of daily_usage were asked for by gateways that named an id within a token's pattern.
CREATE TABLE gateway_rows (
    provider    text COLLATE "C" NOT NULL,
    day         date NOT NULL,
    under_quota boolean NOT NULL,
    asked       bigint NOT NULL,
    PRIMARY KEY (day, provider, under_quota)
) WITH (fillfactor = 50);

-- The arrays are columns. A new row that has a pattern counts under that, once its provider has had 100,000 such in the day.
CREATE FUNCTION add_usage(
    is_under_quota boolean, days date[], consumers text[], by_delegates boolean[], providers text[], resources text[],
    patterns text[], more_calls bigint[], more_bytes bigint[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
    excess bigint;
    place bigint;
BEGIN
    IF cardinality(array_remove(patterns, NULL)) > 0 THEN
        -- Here and below in order, so that two statements cannot deadlock.
        FOR wanted IN
            SELECT provider, day, array_agg(number) AS places
            FROM unnest(days, consumers, by_delegates, providers, resources, patterns)
                 WITH ORDINALITY AS added (day, consumer, by_delegate, provider, resource, pattern, number)
            WHERE pattern IS NOT NULL AND (
                SELECT true FROM daily_usage
                WHERE (provider, day, consumer, resource, by_delegate)
                    = (added.provider, added.day, added.consumer, added.resource, added.by_delegate) LIMIT 1) IS NULL
            GROUP BY 1, 2 ORDER BY 1, 2
        LOOP
            INSERT INTO gateway_rows AS known VALUES (wanted.provider, wanted.day, is_under_quota, cardinality(wanted.places))
            ON CONFLICT (day, provider, under_quota) DO UPDATE SET asked = known.asked + excluded.asked;
            SELECT sum(asked) - 100000 INTO excess FROM gateway_rows WHERE (day, provider) = (wanted.day, wanted.provider);
            FOREACH place IN ARRAY wanted.places[1:least(excess, cardinality(wanted.places))] LOOP
                resources[place] := patterns[place];
            END LOOP;
        END LOOP;
    END IF;

    INSERT INTO daily_usage AS known (provider, day, consumer, resource, by_delegate, under_quota, calls, bytes)
    SELECT provider COLLATE "C", day, consumer COLLATE "C", resource COLLATE "C", by_delegate, is_under_quota,
           capped(sum(calls)), capped(sum(bytes))
    FROM unnest(days, consumers, by_delegates, providers, resources, more_calls, more_bytes)
         AS added (day, consumer, by_delegate, provider, resource, calls, bytes)
    GROUP BY 1, 2, 3, 4, 5 ORDER BY 1, 2, 3, 4, 5
    ON CONFLICT (provider, day, consumer, resource, by_delegate, under_quota)
    DO UPDATE SET calls = capped(known.calls + excluded.calls), bytes = capped(known.bytes + excluded.bytes);
END
$$;

-- The batches that were counted, so that one that is sent again counts once.
CREATE TABLE usage_batches (
    -- The resource server's; empty for the calls that a node has gathered.
    host        text COLLATE "C" NOT NULL,
    batch       text COLLATE "C" NOT NULL,
    received_at timestamptz NOT NULL,
    PRIMARY KEY (host, batch)
);
CREATE INDEX usage_batches_by_age ON usage_batches (received_at);

-- What quotas are on. A list may be long, so tokens and counters name it by its SHA-256.
CREATE TABLE resource_sets (
    digest    bytea PRIMARY KEY,
    -- As a rule lists them.
    resources text NOT NULL
);

-- The sum of a person's rows of daily_usage, over a period and the ids that a set overlaps. It is made
-- for the first call that needs it, and from then on whatever adds to those rows raises it too, or deletes it.
CREATE TABLE quota_counters (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    calls        bigint NOT NULL DEFAULT 0,
    bytes        bigint NOT NULL DEFAULT 0,
    first_day    date NOT NULL,
    last_day     date NOT NULL,
    -- False until the use from before it was made has been added.
    is_complete  boolean NOT NULL DEFAULT false,
    person       text COLLATE "C" NOT NULL,
    provider     text COLLATE "C" NOT NULL,
    resource_set bytea NOT NULL,
    UNIQUE (person, provider, last_day, first_day, resource_set)
) WITH (fillfactor = 50);

-- The sum of these tells one set of counters from another.
CREATE FUNCTION counter_hash(uuid) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT uuid_hash_extended($1, 0) >> 24
$$;

-- Raises all the counters or none, and gives what they held before. Arrays with a common prefix are columns.
-- Advisory lock (1, 4) is taken alone to make a counter, so that no writer can miss one.
CREATE FUNCTION raise_quota_counters(
    -- If given, it must be the change log's latest row.
    seen uuid,
    -- The hashes of each account's counters for the day must have this sum.
    account_person text[], account_provider text[], account_day date[], account_hash bigint[],
    -- In order, so that two statements cannot deadlock. Each must lie within its bounds.
    counter_id uuid[], counter_least_calls bigint[], counter_most_calls bigint[], counter_more_calls bigint[],
    counter_least_bytes bigint[], counter_most_bytes bigint[], counter_more_bytes bigint[],
    OUT is_raised boolean, OUT is_latest boolean,
    -- The places, from 1, of the accounts that have other counters.
    OUT changed_accounts bigint[],
    OUT calls_before bigint[], OUT bytes_before bigint[]
) LANGUAGE plpgsql AS $$
BEGIN
    -- As in failed_preconditions. And a node that is cut off must not keep these locks for long.
    PERFORM set_config('lock_timeout', '2s', true), set_config('idle_in_transaction_session_timeout', '2s', true),
            pg_advisory_xact_lock_shared(1, 4);
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        PERFORM require_read_committed();
    END IF;
    SELECT false, seen IS NULL OR seen = (SELECT id FROM latest_change), ARRAY(
        SELECT number FROM unnest(account_person, account_provider, account_day, account_hash)
                           WITH ORDINALITY AS account (person, provider, day, hash, number)
        WHERE hash <> (SELECT coalesce(sum(counter_hash(id)), 0) FROM quota_counters
                       WHERE (person, provider) = (account.person, account.provider)
                         AND last_day >= account.day AND first_day <= account.day))
    INTO is_raised, is_latest, changed_accounts;
    IF is_latest IS NOT TRUE OR cardinality(changed_accounts) > 0 THEN
        RETURN;
    END IF;

    SELECT array_agg(calls ORDER BY number), array_agg(bytes ORDER BY number),
           bool_and((calls BETWEEN least_calls AND most_calls AND bytes BETWEEN least_bytes AND most_bytes) IS TRUE)
               IS NOT FALSE
    INTO calls_before, bytes_before, is_raised
    FROM unnest(counter_id, counter_least_calls, counter_most_calls, counter_least_bytes, counter_most_bytes)
         WITH ORDINALITY AS asked (id, least_calls, most_calls, least_bytes, most_bytes, number)
    LEFT JOIN LATERAL (SELECT calls, bytes FROM quota_counters WHERE id = asked.id FOR NO KEY UPDATE) locked ON true;

    IF is_raised THEN
        UPDATE quota_counters SET calls = capped(calls + more_calls), bytes = capped(bytes + more_bytes)
        FROM unnest(counter_id, counter_more_calls, counter_more_bytes) AS added (id, more_calls, more_bytes)
        WHERE quota_counters.id = added.id AND more_calls + more_bytes > 0;
    END IF;
END
$$;

-- As it stands after a rule's `up to`.
ALTER TABLE access_policies ADD COLUMN quota text;
ALTER TABLE access_requests ADD COLUMN quota text;

-- JSON, if the entry has any: for each, its allowance, its resource set, and whether it is the delegator's.
ALTER TABLE token_entries ADD COLUMN quotas text;
-- For a reported record that names no delegator.
CREATE INDEX token_entries_of_delegates ON token_entries (consumer, expires_at) WHERE on_behalf_of IS NOT NULL;
-- For the quotas that a delegator is shown.
CREATE INDEX token_entries_by_delegator ON token_entries (on_behalf_of, granted_at) WHERE on_behalf_of IS NOT NULL;
