-- Raising a row of daily_counts costs as much as storing the token. Where no rule tests `tokens_per_day`, a batch
-- only queues its counts, and they are added up later. Whoever reads daily_counts empties its part of the queue first.

CREATE TABLE queued_counts (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    day       date NOT NULL,
    provider  text COLLATE "C" NOT NULL,
    -- These two are columns, with an element for each request and person.
    consumers text[] NOT NULL,
    -- As daily_counts.resources.
    resources text[] NOT NULL
) WITH (toast_tuple_target = 8160);
-- A row lives for seconds, which is not worth compressing it.
ALTER TABLE queued_counts ALTER consumers SET STORAGE EXTERNAL, ALTER resources SET STORAGE EXTERNAL;
CREATE INDEX queued_counts_by_provider ON queued_counts (provider, id);

-- The arrays are columns.
CREATE FUNCTION raise_counts(days date[], consumers text[], providers text[], named text[], times bigint[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    -- In order, so that two statements cannot deadlock.
    INSERT INTO daily_counts AS old (day, consumer, provider, name, resources, tokens, in_lists)
    SELECT day, consumer COLLATE "C", provider COLLATE "C", name COLLATE "C", min(resources COLLATE "C"),
           sum(requests * tokens), sum(requests * in_lists)
    FROM (SELECT unnest(days), unnest(consumers), unnest(providers), unnest(named), unnest(times)::integer)
         AS granted (day, consumer, provider, listed, requests), count_increments(listed)
    GROUP BY 2, 4, 3, 1 ORDER BY 2, 4, 3, 1
    ON CONFLICT (day, consumer, provider, name)
    DO UPDATE SET tokens = old.tokens + excluded.tokens, in_lists = old.in_lists + excluded.in_lists;
END
$$;

-- A node that knows nothing of the queue would count too few, and so must fail closed.
DROP FUNCTION failed_preconditions;

-- Checks what a batch of decisions rests on, keeps it so until the batch commits, and counts the tokens that pass.
-- Gives the numbers of the requests that must be decided again. Arrays with a common prefix are columns.
--
-- It is a function because each of its statements sees all that was committed before its locks were had.
CREATE FUNCTION check_and_count(
    -- The node has applied the change log up to this row. No later one may name a request's key.
    seen uuid, key_request integer[], key_value bigint[],
    -- No other transaction may be extending or revoking the token that a request extends.
    token_request integer[], token_value bytea[],
    -- The related counts must add up to less than the limit.
    count_request integer[], count_day date[], count_consumer text[], count_provider text[],
    count_resources text[], count_limit bigint[],
    -- If given, they must also be fewer rows than this.
    max_count_rows integer,
    -- What the tokens add to the counts.
    granted_request integer[], granted_day date[], granted_consumer text[], granted_provider text[],
    granted_resources text[],
    -- The providers of those tokens, each once; and all in the batch whose rules test `tokens_per_day`.
    providers text[], limiting_providers text[],
    OUT failed integer[], OUT latest uuid
) LANGUAGE plpgsql AS $$
DECLARE
    -- An assignment costs far less than PERFORM.
    unused text;
    one text;
BEGIN
    failed := '{}';
    -- A node gives a batch up soon after this. It must not wait on, and then commit what got a 503.
    unused := set_config('lock_timeout', '2s', true);
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        PERFORM require_read_committed();
    END IF;

    -- Counts from before a provider's rules began to test them. No more are queued while those rules hold.
    FOREACH one IN ARRAY limiting_providers LOOP
        IF EXISTS (SELECT FROM queued_counts WHERE provider = one COLLATE "C") THEN
            failed := failed || ARRAY(
                SELECT request FROM unnest(count_request || granted_request, count_provider || granted_provider)
                                    AS asked (request, provider)
                WHERE provider = one);
        END IF;
    END LOOP;

    IF cardinality(count_request) > 0 THEN
        -- In order, so that two batches cannot deadlock.
        PERFORM pg_advisory_xact_lock(2, lock)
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
        -- Without waiting, which would hold up the whole batch.
        failed := failed || ARRAY(
            SELECT request FROM unnest(token_request, token_value) AS asked (request, hash)
            WHERE NOT EXISTS (SELECT FROM token_entries WHERE token_hash = hash AND position = 0
                              FOR UPDATE SKIP LOCKED));
    END IF;

    unused := pg_advisory_xact_lock_shared(1, 1)::text;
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
        IF NOT pg_try_advisory_xact_lock_shared(3, issuing_lock(one)) THEN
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

-- Patterns are rare, so that looking for them in an index of their own costs almost nothing.
DROP INDEX daily_counts_of_patterns;
CREATE INDEX daily_counts_of_patterns ON daily_counts (consumer, day, provider) WHERE name < '+';
CREATE OR REPLACE FUNCTION related_counts(date, text, text, text) RETURNS TABLE (resources text, tokens bigint)
LANGUAGE sql STABLE AS $$
    SELECT resources, tokens FROM daily_counts WHERE (day, consumer, provider) = ($1, $2, $3) AND name < '+'
    UNION ALL
    SELECT resources, tokens FROM daily_counts
    WHERE strpos($4, '*') > 0 AND (day, consumer, provider) = ($1, $2, $3) AND name >= '+'
    UNION ALL
    -- The limit makes it one index lookup for each, whatever the planner believes of the table.
    SELECT found.* FROM (SELECT unnest(string_to_array($4, ' '))) listed (asked), LATERAL (
        SELECT resources, tokens + in_lists FROM daily_counts
        WHERE (day, consumer, provider, name) = ($1, $2, $3, asked) LIMIT 1) found
    WHERE strpos($4, '*') = 0
$$;

-- In SQL, it was parsed and planned for every commit.
CREATE OR REPLACE FUNCTION commit_durably() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    level text := current_setting('synchronous_commit');
BEGIN
    -- A value that is good already is set too, so that no reload can change it before the commit.
    RETURN set_config('synchronous_commit', CASE WHEN level IN ('off', 'local') THEN 'on' ELSE level END, true) IS NOT NULL;
END
$$;

-- By default, a fifth of a table is dead before its space is used again.
ALTER TABLE token_entries SET (autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE introspected_tokens SET (autovacuum_vacuum_scale_factor = 0.05);
