-- Gives names to the numbers of the advisory locks, and makes every function name the columns that it reads and writes.
-- The functions do what they did, and the numbers stay, so nodes of format 2 take the same locks.

-- The first number of a lock is its class.
CREATE FUNCTION global_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 1';
CREATE FUNCTION consumer_count_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 2';
CREATE FUNCTION provider_issuing_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 3';

-- The second number of each global lock.
CREATE FUNCTION token_storing_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 1';
CREATE FUNCTION revision_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 2';
CREATE FUNCTION revocation_number_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 3';
CREATE FUNCTION quota_counter_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 4';

CREATE OR REPLACE FUNCTION number_change() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    next_revision bigint;
BEGIN
    PERFORM require_read_committed();
    PERFORM pg_advisory_xact_lock(global_locks(), token_storing_lock()) FROM change_log WHERE revision IS NULL AND blocks_tokens;
    PERFORM pg_advisory_xact_lock(global_locks(), revision_lock());
    next_revision := coalesce((SELECT revision FROM latest_change), 0) + 1;
    UPDATE change_log SET revision = next_revision WHERE id = NEW.id;
    DELETE FROM change_log WHERE revision = next_revision - 4096;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION number_revocation() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(global_locks(), revocation_number_lock());
    NEW.number := 1 + coalesce((SELECT max(number) FROM revoked_certificates), 0);
    RETURN NEW;
END
$$;

CREATE OR REPLACE FUNCTION related_counts(date, text, text, text) RETURNS TABLE (resources text, tokens bigint)
LANGUAGE sql STABLE AS $$
    SELECT resources, tokens FROM daily_counts WHERE (day, consumer, provider) = ($1, $2, $3) AND name < '+'
    UNION ALL
    SELECT resources, tokens FROM daily_counts
    WHERE strpos($4, '*') > 0 AND (day, consumer, provider) = ($1, $2, $3) AND name >= '+'
    UNION ALL
    -- The limit makes it one index lookup for each, whatever the planner believes of the table.
    SELECT found.resources, found.tokens FROM (SELECT unnest(string_to_array($4, ' '))) listed (asked), LATERAL (
        SELECT resources, tokens + in_lists AS tokens FROM daily_counts
        WHERE (day, consumer, provider, name) = ($1, $2, $3, asked) LIMIT 1) found
    WHERE strpos($4, '*') = 0
$$;

CREATE OR REPLACE FUNCTION check_and_count(
    -- The node has applied the change log up to this row. No later one may name a request's key.
    seen uuid, key_request integer[], key_value bigint[],
    -- No other transaction may be extending or revoking the token that a request extends.
    token_request integer[], token_value bytea[],
    -- The related counts must add up to less than the limit.
    count_request integer[], count_day date[], count_consumer text[], count_provider text[],
    count_resources text[], count_limit bigint[],
    -- If this is given, the related counts must also be fewer rows than this.
    max_count_rows integer,
    -- What the tokens add to the counts.
    granted_request integer[], granted_day date[], granted_consumer text[], granted_provider text[],
    granted_resources text[],
    -- The providers of those tokens, each once; and all in the batch whose rules test `tokens_per_day`.
    providers text[], limiting_providers text[],
    OUT failed integer[], OUT latest uuid
) LANGUAGE plpgsql AS $$
DECLARE
    -- This takes results that nobody needs, since an assignment costs far less than PERFORM.
    unused text;
    one text;
BEGIN
    failed := '{}';
    -- A node gives a batch up soon after two seconds. The statement must not wait longer, and commit what got a 503.
    unused := set_config('lock_timeout', '2s', true);
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        PERFORM require_read_committed();
    END IF;

    -- A provider may have counts queued from before its rules began to test them. Its requests fail until those are
    -- added up. No more are queued while such rules hold.
    FOREACH one IN ARRAY limiting_providers LOOP
        IF EXISTS (SELECT FROM queued_counts WHERE provider = one COLLATE "C") THEN
            failed := failed || ARRAY(
                SELECT request FROM unnest(count_request || granted_request, count_provider || granted_provider)
                                    AS asked (request, provider)
                WHERE provider = one);
        END IF;
    END LOOP;

    IF cardinality(count_request) > 0 THEN
        -- The locks are taken in order, so that two batches cannot deadlock.
        PERFORM pg_advisory_xact_lock(consumer_count_locks(), lock)
        FROM (SELECT DISTINCT hashtext(unnest(count_consumer)) AS lock ORDER BY 1) locks;
        failed := failed || ARRAY(
            SELECT request
            FROM unnest(count_request, count_day, count_consumer, count_provider, count_resources, count_limit)
                 AS asked (request, day, consumer, provider, resources, below)
            WHERE (SELECT sum(tokens) >= below OR below <= 0 OR count(*) = max_count_rows
                   FROM (SELECT tokens FROM related_counts(asked.day, asked.consumer, asked.provider, asked.resources)
                         LIMIT max_count_rows) related));
    END IF;

    IF cardinality(token_request) > 0 THEN
        -- A locked token fails its request, since waiting for it would hold up the whole batch.
        failed := failed || ARRAY(
            SELECT request FROM unnest(token_request, token_value) AS asked (request, hash)
            WHERE NOT EXISTS (SELECT FROM token_entries WHERE token_hash = hash AND position = 0
                              FOR UPDATE SKIP LOCKED));
    END IF;

    unused := pg_advisory_xact_lock_shared(global_locks(), token_storing_lock())::text;
    SELECT id INTO latest FROM latest_change;
    IF latest IS DISTINCT FROM seen THEN
        failed := failed || CASE
            WHEN NOT EXISTS (SELECT FROM change_log WHERE id = seen) THEN key_request
            ELSE ARRAY(
                SELECT request FROM unnest(key_request, key_value) AS asked (request, key)
                WHERE key IN (SELECT unnest(keys) FROM change_log
                              WHERE revision > (SELECT revision FROM change_log WHERE id = seen)) IS TRUE)
        END;
    END IF;

    FOREACH one IN ARRAY providers LOOP
        IF NOT pg_try_advisory_xact_lock_shared(provider_issuing_locks(), issuing_lock(one)) THEN
            failed := failed || ARRAY(
                SELECT request FROM unnest(granted_request, granted_provider) AS asked (request, provider)
                WHERE provider = one);
        END IF;
    END LOOP;

    IF providers && limiting_providers THEN
        PERFORM raise_counts(array_agg(day), array_agg(consumer), array_agg(provider), array_agg(listed), array_agg(1::bigint))
        FROM (SELECT unnest(granted_request), unnest(granted_day), unnest(granted_consumer), unnest(granted_provider),
                     unnest(granted_resources)) AS granted (request, day, consumer, provider, listed)
        WHERE request <> ALL (failed) AND provider = ANY (limiting_providers) HAVING count(*) > 0;
    END IF;
    IF NOT providers <@ limiting_providers THEN
        INSERT INTO queued_counts (day, provider, consumers, resources)
        SELECT day, provider COLLATE "C", array_agg(consumer), array_agg(listed)
        FROM (SELECT unnest(granted_request), unnest(granted_day), unnest(granted_consumer), unnest(granted_provider),
                     unnest(granted_resources)) AS granted (request, day, consumer, provider, listed)
        WHERE request <> ALL (failed) AND provider <> ALL (limiting_providers) GROUP BY 1, 2;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION add_usage(
    is_under_quota boolean, days date[], consumers text[], by_delegates boolean[], providers text[], resources text[],
    patterns text[], more_calls bigint[], more_bytes bigint[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
    excess bigint;
    place bigint;
BEGIN
    IF cardinality(array_remove(patterns, NULL)) > 0 THEN
        -- Here and below, rows are locked in order, so that two statements cannot deadlock.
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
            INSERT INTO gateway_rows AS known (provider, day, under_quota, asked)
            VALUES (wanted.provider, wanted.day, is_under_quota, cardinality(wanted.places))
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

CREATE OR REPLACE FUNCTION raise_quota_counters(
    -- If this is given, nothing is raised unless it is the change log's latest row.
    seen uuid,
    -- For each account, the checksum of the counters that the node knows for the day. If it differs, a counter has been
    -- added or deleted, and nothing is raised.
    account_person text[], account_provider text[], account_day date[], account_hash bigint[],
    -- The counters come sorted by id, so that two statements cannot deadlock. Each must lie within its bounds.
    counter_id uuid[], counter_least_calls bigint[], counter_most_calls bigint[], counter_more_calls bigint[],
    counter_least_bytes bigint[], counter_most_bytes bigint[], counter_more_bytes bigint[],
    OUT is_raised boolean, OUT is_latest boolean,
    -- The places, from 1, of the accounts that have other counters.
    OUT changed_accounts bigint[],
    OUT calls_before bigint[], OUT bytes_before bigint[]
) LANGUAGE plpgsql AS $$
BEGIN
    -- A node gives a batch up after about two seconds, and one that is cut off must not keep these locks for long.
    PERFORM set_config('lock_timeout', '2s', true), set_config('idle_in_transaction_session_timeout', '2s', true),
            pg_advisory_xact_lock_shared(global_locks(), quota_counter_lock());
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

UPDATE compatibility SET migration = 25;
