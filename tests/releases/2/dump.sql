SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.add_usage(is_under_quota boolean, days date[], consumers text[], by_delegates boolean[], providers text[], resources text[], patterns text[], more_calls bigint[], more_bytes bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.capped(numeric) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $_$
    SELECT least($1, 9007199254740992)::bigint
$_$;
CREATE FUNCTION public.check_and_count(seen uuid, key_request integer[], key_value bigint[], token_request integer[], token_value bytea[], count_request integer[], count_day date[], count_consumer text[], count_provider text[], count_resources text[], count_limit bigint[], max_count_rows integer, granted_request integer[], granted_day date[], granted_consumer text[], granted_provider text[], granted_resources text[], providers text[], limiting_providers text[], OUT failed integer[], OUT latest uuid) RETURNS record
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.commit_after_standby() RETURNS void
    LANGUAGE sql
    AS $$
    SELECT setval('standby_wait', 1) WHERE current_setting('synchronous_standby_names') <> ''
$$;
CREATE FUNCTION public.commit_durably() RETURNS boolean
    LANGUAGE plpgsql
    AS $$
DECLARE
    level text := current_setting('synchronous_commit');
BEGIN
    -- A value that is good already is set too, so that no reload can change it before the commit.
    RETURN set_config('synchronous_commit', CASE WHEN level IN ('off', 'local') THEN 'on' ELSE level END, true) IS NOT NULL;
END
$$;
CREATE FUNCTION public.count_increments(text) RETURNS TABLE(name text, resources text, tokens integer, in_lists integer)
    LANGUAGE sql STABLE
    AS $_$
    SELECT CASE WHEN strpos($1, '*') + strpos($1, ' ') = 0 THEN $1
                ELSE CASE WHEN strpos($1, '*') = 0 THEN '+' ELSE '*' END || encode(sha256(convert_to($1, 'UTF8')), 'base64')
           END, $1, 1, 0
    UNION ALL
    SELECT one, one, 0, 1 FROM unnest(string_to_array($1, ' ')) one WHERE strpos($1, ' ') > 0 AND strpos($1, '*') = 0
$_$;
CREATE FUNCTION public.counted_resources(name text, resources text) RETURNS SETOF text
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT unnest(string_to_array(resources, ' ')) WHERE left(name, 1) <> '+'
$$;
CREATE FUNCTION public.counter_hash(uuid) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $_$
    SELECT uuid_hash_extended($1, 0) >> 24
$_$;
CREATE FUNCTION public.covers_address(subject text, address text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT split_part(subject, '@', 2) = split_part(address, '@', 2)
       AND (left(subject, 1) = '@' OR strpos(split_part(address, '@', 1) || '+', split_part(subject, '@', 1) || '+') = 1)
$$;
CREATE FUNCTION public.fact_key(VARIADIC words text[]) RETURNS bigint
    LANGUAGE sql STABLE
    AS $$
    SELECT fact_key(sha256(convert_to(array_to_string(words, ' '), 'UTF8')))
$$;
CREATE FUNCTION public.fact_key(random bytea) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT ('x' || encode(substr(random, 1, 8), 'hex'))::bit(64)::bigint
$$;
CREATE FUNCTION public.is_restored_whole() RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
    SELECT count(*) = 2 FROM pg_trigger
    WHERE (tgrelid, tgname) IN (('change_log'::regclass, 'number_change'), ('token_entries'::regclass, 'log_update'))
$$;
CREATE FUNCTION public.is_suspended(address text) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
    SELECT EXISTS (SELECT FROM suspensions WHERE covers_address(subject, address))
$$;
CREATE FUNCTION public.issuing_lock(provider text) RETURNS integer
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT hashtext(provider) & 255
$$;
CREATE FUNCTION public.log_changes() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    EXECUTE format(
        'INSERT INTO change_log (keys, blocks_tokens)
         SELECT array_agg(key), %L
         FROM (SELECT key, (row_number() OVER () - 1) / 1000 AS chunk
               FROM (SELECT DISTINCT unnest(ARRAY[%s]) AS key FROM (%s) changed) keys WHERE key IS NOT NULL) numbered
         GROUP BY chunk',
        TG_ARGV[1], TG_ARGV[0],
        CASE TG_OP WHEN 'INSERT' THEN 'TABLE new_rows' WHEN 'DELETE' THEN 'TABLE old_rows'
                   ELSE 'TABLE old_rows UNION ALL TABLE new_rows' END);
    RETURN NULL;
END
$$;
CREATE PROCEDURE public.log_changes_of(IN table_name text, IN events text[], IN blocks_tokens boolean, IN keys text)
    LANGUAGE plpgsql
    AS $$
DECLARE
    event text;
BEGIN
    EXECUTE format('CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON %I EXECUTE FUNCTION refuse_truncate()', table_name);
    FOREACH event IN ARRAY events LOOP
        EXECUTE format(
            'CREATE TRIGGER %I AFTER %s ON %I REFERENCING %s %s FOR EACH STATEMENT EXECUTE FUNCTION log_changes(%L, %L)',
            'log_' || event, event, table_name,
            CASE WHEN event <> 'insert' THEN 'OLD TABLE AS old_rows' END,
            CASE WHEN event <> 'delete' THEN 'NEW TABLE AS new_rows' END,
            keys, blocks_tokens::text);
    END LOOP;
END
$$;
CREATE FUNCTION public.number_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
DECLARE
    next_revision bigint;
BEGIN
    PERFORM require_read_committed();
    PERFORM pg_advisory_xact_lock(1, 1) FROM change_log WHERE revision IS NULL AND blocks_tokens;
    PERFORM pg_advisory_xact_lock(1, 2);
    next_revision := coalesce((SELECT revision FROM latest_change), 0) + 1;
    UPDATE change_log SET revision = next_revision WHERE id = NEW.id;
    DELETE FROM change_log WHERE revision = next_revision - 4096;
    RETURN NULL;
END
$$;
CREATE FUNCTION public.number_revocation() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(1, 3);
    NEW.number := 1 + coalesce((SELECT max(number) FROM revoked_certificates), 0);
    RETURN NEW;
END
$$;
CREATE FUNCTION public.raise_counts(days date[], consumers text[], providers text[], named text[], times bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.raise_quota_counters(seen uuid, account_person text[], account_provider text[], account_day date[], account_hash bigint[], counter_id uuid[], counter_least_calls bigint[], counter_most_calls bigint[], counter_more_calls bigint[], counter_least_bytes bigint[], counter_most_bytes bigint[], counter_more_bytes bigint[], OUT is_raised boolean, OUT is_latest boolean, OUT changed_accounts bigint[], OUT calls_before bigint[], OUT bytes_before bigint[]) RETURNS record
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.record_rollback(until timestamp with time zone) RETURNS void
    LANGUAGE sql
    AS $$
    INSERT INTO rollbacks (revokes_until) SELECT until
    WHERE commit_durably() AND NOT EXISTS (SELECT FROM rollbacks WHERE revokes_until >= until) ON CONFLICT DO NOTHING;
    DELETE FROM console_visits;
$$;
CREATE FUNCTION public.refuse_truncate() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE 'nodes would not learn of a TRUNCATE of %; use DELETE', TG_TABLE_NAME;
END
$$;
CREATE FUNCTION public.related_counts(date, text, text, text) RETURNS TABLE(resources text, tokens bigint)
    LANGUAGE sql STABLE
    AS $_$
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
$_$;
CREATE FUNCTION public.require_primary() RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    IF pg_is_in_recovery() OR current_setting('default_transaction_read_only')::boolean THEN
        RAISE read_only_sql_transaction USING MESSAGE = 'it is a standby or read-only, and dx-auth needs the primary';
    END IF;
    RETURN true;
END
$$;
CREATE FUNCTION public.require_read_committed() RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF current_setting('transaction_isolation') NOT IN ('read committed', 'read uncommitted') THEN
        RAISE 'dx-auth''s tables can be changed only at READ COMMITTED; set default_transaction_isolation to that';
    END IF;
END
$$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.access_policies (
    id uuid NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    consumer text NOT NULL COLLATE pg_catalog."C",
    item_id text NOT NULL COLLATE pg_catalog."C",
    item_type text NOT NULL,
    server text NOT NULL COLLATE pg_catalog."C",
    constraints json NOT NULL,
    constraints_bytes integer GENERATED ALWAYS AS (octet_length((constraints)::text)) STORED NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    deleted_at timestamp with time zone,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    acted_by text,
    constraints_hash bigint GENERATED ALWAYS AS (hashtextextended((constraints)::text, (0)::bigint)) STORED NOT NULL,
    quota text,
    CONSTRAINT access_policies_item_type_check CHECK ((item_type = ANY (ARRAY['RESOURCE'::text, 'RESOURCE_GROUP'::text])))
);
CREATE TABLE public.access_requests (
    id uuid NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    consumer text NOT NULL COLLATE pg_catalog."C",
    item_id text NOT NULL COLLATE pg_catalog."C",
    item_type text NOT NULL,
    server text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL,
    additional_info json NOT NULL,
    constraints json,
    expires_at timestamp with time zone,
    announced boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    acted_by text,
    object_bytes integer GENERATED ALWAYS AS ((octet_length((additional_info)::text) + COALESCE(octet_length((constraints)::text), 0))) STORED NOT NULL,
    quota text,
    CONSTRAINT access_requests_item_type_check CHECK ((item_type = ANY (ARRAY['RESOURCE'::text, 'RESOURCE_GROUP'::text]))),
    CONSTRAINT access_requests_status_check CHECK ((status = ANY (ARRAY['PENDING'::text, 'GRANTED'::text, 'REJECTED'::text, 'WITHDRAWN'::text])))
);
CREATE TABLE public.audit_events (
    id uuid NOT NULL,
    happened_at timestamp with time zone NOT NULL,
    event json NOT NULL
);
CREATE TABLE public.ca_certificates (
    issuer bytea NOT NULL,
    serial text NOT NULL,
    email text,
    role text NOT NULL,
    origin text NOT NULL,
    recorded_at timestamp with time zone NOT NULL,
    not_after timestamp with time zone NOT NULL,
    to_be_signed bytea NOT NULL,
    certificate bytea,
    reminded_days smallint,
    is_ca boolean GENERATED ALWAYS AS ((role = ANY (ARRAY['sub-CA'::text, 'intermediate'::text]))) STORED NOT NULL
);
CREATE TABLE public.ca_messages (
    issuer bytea NOT NULL,
    digest bytea NOT NULL,
    sender text NOT NULL,
    serial text,
    received_at timestamp with time zone NOT NULL,
    answered boolean DEFAULT false NOT NULL
);
CREATE TABLE public.ca_revocation_lists (
    issuer bytea NOT NULL,
    number bigint NOT NULL,
    entries bigint NOT NULL,
    signed_at timestamp with time zone NOT NULL,
    der bytea NOT NULL
);
CREATE TABLE public.change_log (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    revision bigint,
    keys bigint[] NOT NULL,
    blocks_tokens boolean NOT NULL
);
CREATE TABLE public.console_visits (
    secret_hash bytea NOT NULL,
    opened boolean DEFAULT false NOT NULL,
    ends_at timestamp with time zone NOT NULL,
    email text NOT NULL COLLATE pg_catalog."C",
    first_name text NOT NULL,
    last_name text NOT NULL,
    class smallint NOT NULL,
    restricted boolean NOT NULL,
    untrusted boolean NOT NULL,
    is_provider boolean NOT NULL,
    serial text NOT NULL,
    lineage bytea NOT NULL,
    certificate_ends_at timestamp with time zone NOT NULL,
    certificate_facts text,
    chain bytea[]
);
CREATE TABLE public.consumer_certificates (
    id bytea NOT NULL,
    sha256 bytea,
    consumer text NOT NULL COLLATE pg_catalog."C",
    class smallint NOT NULL,
    serial text NOT NULL COLLATE pg_catalog."C",
    fingerprint text NOT NULL COLLATE pg_catalog."C",
    facts text NOT NULL,
    lineage bytea
);
CREATE TABLE public.daily_counts (
    day date NOT NULL,
    tokens bigint NOT NULL,
    in_lists bigint NOT NULL,
    consumer text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    resources text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='70');
CREATE TABLE public.daily_usage (
    tokens bigint DEFAULT 0 NOT NULL,
    calls bigint DEFAULT 0 NOT NULL,
    bytes bigint DEFAULT 0 NOT NULL,
    day date NOT NULL,
    by_delegate boolean NOT NULL,
    under_quota boolean NOT NULL,
    consumer text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    resource text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='45');
CREATE TABLE public.delegations (
    id uuid NOT NULL,
    delegator text NOT NULL COLLATE pg_catalog."C",
    delegate text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    lineage bytea,
    certificate_facts text,
    CONSTRAINT delegations_role_check CHECK ((role = ANY (ARRAY['provider'::text, 'consumer'::text])))
);
CREATE TABLE public.gateway_rows (
    provider text NOT NULL COLLATE pg_catalog."C",
    day date NOT NULL,
    under_quota boolean NOT NULL,
    asked bigint NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE public.imported_memberships (
    provider text NOT NULL COLLATE pg_catalog."C",
    consumer text NOT NULL COLLATE pg_catalog."C",
    group_name text NOT NULL COLLATE pg_catalog."C",
    valid_till timestamp with time zone NOT NULL
);
CREATE TABLE public.introspected_tokens (
    token_hash bytea NOT NULL,
    "position" integer DEFAULT 0 NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.05');
CREATE VIEW public.latest_change AS
 SELECT change_log.id,
    change_log.revision
   FROM public.change_log
  WHERE (change_log.revision IS NOT NULL)
  ORDER BY change_log.revision DESC
 LIMIT 1;
CREATE TABLE public.member_removals (
    provider text NOT NULL COLLATE pg_catalog."C",
    removals bigint NOT NULL
);
CREATE TABLE public.memberships (
    provider text NOT NULL COLLATE pg_catalog."C",
    consumer text NOT NULL COLLATE pg_catalog."C",
    group_name text NOT NULL COLLATE pg_catalog."C",
    since timestamp with time zone NOT NULL,
    valid_till timestamp with time zone NOT NULL
);
CREATE TABLE public.outbox (
    id uuid NOT NULL,
    channel text NOT NULL COLLATE pg_catalog."C",
    payload text NOT NULL,
    queued_at timestamp with time zone NOT NULL,
    due_at timestamp with time zone NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    trouble text,
    sender text COLLATE pg_catalog."C",
    turn integer DEFAULT 0 NOT NULL
);
CREATE TABLE public.past_memberships (
    provider text NOT NULL COLLATE pg_catalog."C",
    consumer text NOT NULL COLLATE pg_catalog."C",
    group_name text NOT NULL COLLATE pg_catalog."C",
    since timestamp with time zone NOT NULL,
    valid_till timestamp with time zone NOT NULL,
    id uuid DEFAULT gen_random_uuid() NOT NULL
);
CREATE TABLE public.policies (
    provider text NOT NULL COLLATE pg_catalog."C",
    version integer NOT NULL,
    compiled bytea NOT NULL,
    compiled_format integer NOT NULL,
    etag uuid DEFAULT gen_random_uuid() NOT NULL
);
CREATE TABLE public.policy_reviewers (
    provider text NOT NULL COLLATE pg_catalog."C",
    reviewers text[] NOT NULL,
    required smallint NOT NULL,
    CONSTRAINT policy_reviewers_check CHECK (((required >= 1) AND (required <= cardinality(reviewers)))),
    CONSTRAINT policy_reviewers_reviewers_check CHECK ((cardinality(reviewers) > 0))
);
CREATE TABLE public.policy_versions (
    provider text NOT NULL COLLATE pg_catalog."C",
    version integer NOT NULL,
    source text NOT NULL,
    action text NOT NULL,
    previous_version integer,
    comment text,
    changed_at timestamp with time zone NOT NULL,
    certificate_serial text,
    origin text,
    approved_by text[] DEFAULT '{}'::text[] NOT NULL,
    CONSTRAINT policy_versions_action_check CHECK ((action = ANY (ARRAY['set'::text, 'append'::text, 'revert'::text, 'import'::text]))),
    CONSTRAINT policy_versions_version_check CHECK ((version > 0))
);
CREATE TABLE public.proposals (
    id uuid NOT NULL,
    proposed_at timestamp with time zone NOT NULL,
    closed_at timestamp with time zone,
    provider text NOT NULL COLLATE pg_catalog."C",
    provider_email text NOT NULL,
    state text NOT NULL,
    base_version integer NOT NULL,
    asked text[] NOT NULL,
    approvals_required smallint NOT NULL,
    approvals text[] DEFAULT '{}'::text[] NOT NULL,
    decisions jsonb DEFAULT '[]'::jsonb NOT NULL,
    comment text,
    certificate_serial text NOT NULL,
    origin text,
    source text,
    action text,
    previous_version integer,
    revoke_tokens boolean NOT NULL,
    comparison json,
    reviewers text[],
    required smallint,
    CONSTRAINT proposals_check CHECK (((source IS NULL) <> (reviewers IS NULL))),
    CONSTRAINT proposals_state_check CHECK ((state = ANY (ARRAY['pending'::text, 'applied'::text, 'rejected'::text, 'withdrawn'::text, 'stale'::text])))
);
CREATE TABLE public.queued_counts (
    id bigint NOT NULL,
    day date NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    consumers text[] NOT NULL,
    resources text[] NOT NULL
)
WITH (toast_tuple_target='8160');
ALTER TABLE ONLY public.queued_counts ALTER COLUMN consumers SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.queued_counts ALTER COLUMN resources SET STORAGE EXTERNAL;
ALTER TABLE public.queued_counts ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.queued_counts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.quota_counters (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    calls bigint DEFAULT 0 NOT NULL,
    bytes bigint DEFAULT 0 NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    is_complete boolean DEFAULT false NOT NULL,
    person text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    resource_set bytea NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE public.refused_entries (
    id bigint NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    refused_at timestamp with time zone NOT NULL,
    certificate bytea NOT NULL,
    consumer text NOT NULL COLLATE pg_catalog."C",
    resource text NOT NULL COLLATE pg_catalog."C",
    details text NOT NULL,
    ip text,
    location text,
    on_behalf_of text
);
ALTER TABLE public.refused_entries ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.refused_entries_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.resource_sets (
    digest bytea NOT NULL,
    resources text NOT NULL
);
CREATE TABLE public.revocation_lists (
    source bytea NOT NULL,
    digest bytea NOT NULL,
    der bytea NOT NULL,
    signer_key bytea
);
CREATE TABLE public.revoked_certificates (
    issuer bytea NOT NULL,
    serial text NOT NULL,
    revoked_at timestamp with time zone NOT NULL,
    number bigint DEFAULT 0 NOT NULL,
    CONSTRAINT revoked_certificates_issuer_check CHECK ((length(issuer) = 32)),
    CONSTRAINT revoked_certificates_serial_check CHECK ((serial ~ '^([0-9a-f]{2})+$'::text))
);
CREATE TABLE public.rollbacks (
    revokes_until timestamp with time zone NOT NULL,
    noticed_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE SEQUENCE public.standby_wait
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE public.suspensions (
    subject text NOT NULL COLLATE pg_catalog."C",
    reason text,
    with_resources boolean NOT NULL,
    suspended_at timestamp with time zone NOT NULL,
    suspended_by text NOT NULL
);
CREATE TABLE public.token_entries (
    issued_at timestamp with time zone NOT NULL,
    granted_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    "position" integer NOT NULL,
    request_start integer NOT NULL,
    opens_part boolean NOT NULL,
    revoked boolean DEFAULT false NOT NULL,
    part_revoked boolean DEFAULT false NOT NULL,
    access_policy uuid,
    delegation uuid,
    token_hash bytea NOT NULL,
    server_token bytea,
    certificate bytea NOT NULL,
    consumer text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    resource text NOT NULL COLLATE pg_catalog."C",
    details text NOT NULL,
    ip text,
    location text,
    origin text,
    on_behalf_of text,
    quotas text
)
WITH (autovacuum_vacuum_scale_factor='0.05');
CREATE TABLE public.usage_batches (
    host text NOT NULL COLLATE pg_catalog."C",
    batch text NOT NULL COLLATE pg_catalog."C",
    received_at timestamp with time zone NOT NULL
);
CREATE TABLE public.users (
    handle text NOT NULL COLLATE pg_catalog."C",
    from_aaa boolean NOT NULL,
    email text NOT NULL COLLATE pg_catalog."C",
    first_name text NOT NULL,
    last_name text NOT NULL,
    learnt_at timestamp with time zone NOT NULL
);
INSERT INTO public._sqlx_migrations VALUES (1, 'stamps', '2026-12-25 10:08:42.038477+00', true, '\xa43e526291d6d911148c14d3179fd7bf9efe42b721cf5aacf1e48460ee1bd81e9bc88ce14e2b57864447fcca0759832d', 6846737);
INSERT INTO public._sqlx_migrations VALUES (2, 'policies', '2026-12-25 10:08:42.038477+00', true, '\x5af20678fb113a82b5a10532d0b18aabec4329c6ca9c3db210c3f4605a4763dc8a7f05394780cab9b138c36ccb126b4c', 16272423);
INSERT INTO public._sqlx_migrations VALUES (3, 'access requests', '2026-12-25 10:08:42.038477+00', true, '\xf07414b6b82048212f77764806c421542d7a685bb9c5f9263abca1817111f19ed1e13b24c13afea1e184a4849de5f662', 67920385);
INSERT INTO public._sqlx_migrations VALUES (4, 'tokens', '2026-12-25 10:08:42.038477+00', true, '\xd5154b5268be5adcc06dabf323aec8159d064d6c74c640a4e1bfacd3e86cadd440e43963ef909d63ab4ca45f990752d8', 22896077);
INSERT INTO public._sqlx_migrations VALUES (5, 'revocations', '2026-12-25 10:08:42.038477+00', true, '\xedd3d35b7872f33d54077846d3e7a806b9f28abf160152b7169f2de9bbff87d386161505b406fb246a72ea9e6d538c26', 8769155);
INSERT INTO public._sqlx_migrations VALUES (6, 'certificate authority', '2026-12-25 10:08:42.038477+00', true, '\x882c52693e3257b9b455506cbb5f43f358a71c2bc851f95e890dca6b86d380d4e99f42228764ec8985c2f6c168d27197', 16700472);
INSERT INTO public._sqlx_migrations VALUES (7, 'outbox', '2026-12-25 10:08:42.038477+00', true, '\x1eaf08e347858221ba0957660103de65082076f7f297f9c3960387378b8e3b046ae0c494555e5525bd786bacbd6e0e35', 6514491);
INSERT INTO public._sqlx_migrations VALUES (8, 'console visits', '2026-12-25 10:08:42.038477+00', true, '\x71f1a457afe5c9bb06b0f1107876774e23240da1eb2645beabdf47205886a37e4b1f241f2bdd800d4c82c9754b695672', 8008901);
INSERT INTO public._sqlx_migrations VALUES (9, 'imports', '2026-12-25 10:08:42.038477+00', true, '\xa5d5d4a602936eb4141219188a158380b7398cfe633bb77550cdc574bcf2620013bf616fda9c4d83ea0edda10f0d54aa', 4337983);
INSERT INTO public._sqlx_migrations VALUES (10, 'change log', '2026-12-25 10:08:42.038477+00', true, '\xd943f15e908ad1ee2f1e0ce763090ca2b52aaf2a23b5d93938c62e43a11913bb191fec88376dcab51d67d273a718e09e', 15662383);
INSERT INTO public._sqlx_migrations VALUES (11, 'primary keys', '2026-12-25 10:08:42.038477+00', true, '\x894488688826ef357a1873a0419f4302e95945393b2b47eb9196f3555c3e16a216a963f49aa03735d1e374180f826ef6', 13203764);
INSERT INTO public._sqlx_migrations VALUES (12, 'daily counts', '2026-12-25 10:08:42.038477+00', true, '\xbe9d7cb0c43edac9d8872b9b3dfa478ab630dc082c0c13071eecb65ae822e0aa6b3bd5caee5f0569a4b919b6085cd68e', 6560460);
INSERT INTO public._sqlx_migrations VALUES (13, 'preconditions', '2026-12-25 10:08:42.038477+00', true, '\x1a2334cae6a986fcbbfd40e5ec678081dc25286fc8d2b25973bdf95677aa579e33a4f387215a700fcaa8bb4d6b8e2be1', 753154);
INSERT INTO public._sqlx_migrations VALUES (14, 'introspected parts', '2026-12-25 10:08:42.038477+00', true, '\x2969834dcf93a51a18ecf16013b323f9cbf1cf9aedab211e0086946e2b2ccdf6ee4e152e77683587752c2fd7863f7bb3', 3103191);
INSERT INTO public._sqlx_migrations VALUES (15, 'appointing certificates', '2026-12-25 10:08:42.038477+00', true, '\x5e849c05bd53d369cc922117199f18516c3b45165c5632ebcb83914caea119c54270afbb6644afae0c4142ff14ac6b06', 535188);
INSERT INTO public._sqlx_migrations VALUES (16, 'bounded reads', '2026-12-25 10:08:42.038477+00', true, '\xfeb0c7efdae5983ef8b064b41808f89407cc7e0049dc514fe75dca28ab2e758e9bb76f6345d1ceaad67326c65195cb5e', 34650137);
INSERT INTO public._sqlx_migrations VALUES (17, 'failover', '2026-12-25 10:08:42.038477+00', true, '\xeb2519be6fce00799b08d6934dca6113825b47fdb480acdb705e6cf758cb33e577e67a32aeaf3cc1330be601617607ff', 3295798);
INSERT INTO public._sqlx_migrations VALUES (18, 'accounting', '2026-12-25 10:08:42.038477+00', true, '\xa901ba5bd4700f027202a1a614072f71194ce11b29977290dd3f6d620b2cebd64d6bfc0d63161cd9702f34cf07c5f54f', 42530046);
INSERT INTO public._sqlx_migrations VALUES (19, 'administration', '2026-12-25 10:08:42.038477+00', true, '\xd462e572c48a1b29d51f3b8a0c71397478a1c793b53386b76d501cbfca8f28284e46311a9692f8924b74eaa47352c242', 9126048);
INSERT INTO public._sqlx_migrations VALUES (20, 'issued cas', '2026-12-25 10:08:42.038477+00', true, '\xe204560b17208d6a06fdf1837fab423041751f5e166f3eb94f0122618dc9ec161597854c57ee093f623a9d7c3f43441d', 12017974);
INSERT INTO public._sqlx_migrations VALUES (21, 'proposals', '2026-12-25 10:08:42.038477+00', true, '\x77a241eedd39052e8f532f8196f5ffdd9bca4e9e8072332a51517d0e0fe2d044974e1064ad976d90d3f517b87e920360', 20383338);
INSERT INTO public._sqlx_migrations VALUES (22, 'queued counts', '2026-12-25 10:08:42.038477+00', true, '\x354e39fde68e749721be7798ca3669be49c5eb6995ca45c07c665637f5e1a7b21d3d60e1c8f3fdd040ec9a4c81a40d7f', 11306342);
INSERT INTO public._sqlx_migrations VALUES (23, 'wait for standby', '2026-12-25 10:08:42.038477+00', true, '\x77892d908ddbfef5a55427943b3583815c6c6648a8e0ad18a0bbf1e1c0faec7e9a42248777c76443e4668c6e2467dd62', 1855649);
INSERT INTO public.access_policies VALUES ('7871e6eb-ddb3-4e36-876f-860e35097bc2', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/ward', 'RESOURCE_GROUP', 'rs.city.example', '{"access":["api"]}', DEFAULT, '2027-01-06 10:08:44+00', NULL, '2026-12-25 10:08:44.299961+00', '2026-12-25 10:08:44.299961+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('cb63ca2e-384e-40a6-b8d5-19a9e95c127c', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/park', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:44+00', '2026-12-25 10:08:44.423099+00', '2026-12-25 10:08:44.363866+00', '2026-12-25 10:08:44.423099+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('7b461ce7-869b-43ee-9a3e-ea6acfa1112f', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/dock', 'RESOURCE_GROUP', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:44+00', NULL, '2026-12-25 10:08:44.590062+00', '2026-12-25 10:08:44.590062+00', NULL, DEFAULT, '9 calls a day, 1 MB a month');
INSERT INTO public.access_policies VALUES ('d2c54e89-fd99-45fc-a59e-22f96590a1d0', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/crane', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:44+00', NULL, '2026-12-25 10:08:44.608364+00', '2026-12-25 10:08:44.608364+00', NULL, DEFAULT, '4 calls a month');
INSERT INTO public.access_policies VALUES ('6d11a1f2-d67b-4ccf-afa1-7557d216ff96', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-00', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('ca8ea8bb-ff5d-4ffd-9c4d-85762a1901d7', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-01', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('7e8ecdab-3a66-43b3-b72d-dec14130fbe5', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-02', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('c85f28b3-c8aa-4293-8a29-534fa99e7b62', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-03', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('49682a82-5bed-4593-b568-c909d33eec6a', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-04', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('6effdd13-4975-438a-8db8-55109ca2ffc7', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-05', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('3aea4d4c-d0ce-4954-88b6-980d71385752', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-06', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('fe4c2c8f-e594-4532-91da-f3bd4c7da4f2', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-07', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('b6afc1bd-d8a7-4041-9f00-26ca48989aac', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-08', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('0f0653c6-3b90-40b9-9ac5-8d72f5c746c8', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-09', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('6ab10522-b17c-4f30-a5ae-51a774415fec', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-10', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('f25cd9f3-f5df-474a-b559-7e6a19cbbdc4', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-11', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('a6e29fb1-9d2d-4185-9c9c-531142ff5980', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-12', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('dda0202b-e52e-4b5e-b5fe-6c9154682563', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-13', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('d2b2c759-b26c-45c9-a236-610a6d9fbe3c', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-14', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('a611be2f-0410-4732-83a3-5d165d3a97b7', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-15', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('9023f35a-225d-4aec-aa4a-e2a355f846e8', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-16', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('d86f32d8-cfe0-45b4-85da-0dd2534fa511', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-17', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('93cb5eb4-587a-4ff1-9f96-8c02af5a3c83', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-18', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('5ee2e3ef-23b1-4336-8593-1e84c05e7726', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-19', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('d9105c30-28f5-40a5-9ccc-3dae363e1b00', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-20', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('60d723ad-5cf7-43ae-bdbc-c93bcf65f2bf', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-21', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('bcc52161-aff7-4973-b1e4-0c95d96af597', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-22', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('37bee9e0-1359-4848-9984-92d34e4cda42', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-23', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('c1346932-02b0-43db-baa2-1b20f67b2f9a', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-24', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('5fe6d651-41de-4a83-9b2b-03ebefe4f505', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-25', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_policies VALUES ('4d7314ee-16a0-4471-ab23-c36ffd70be87', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-26', 'RESOURCE', 'rs.city.example', '{}', DEFAULT, '2027-01-06 10:08:45+00', NULL, '2026-12-25 10:08:45.980004+00', '2026-12-25 10:08:45.980004+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('fc812608-3bb7-4f7c-826e-626e7944b78b', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/ward', 'RESOURCE_GROUP', 'rs.city.example', 'GRANTED', '{"purpose":"research"}', '{"access":["api"]}', '2027-01-06 10:08:44+00', true, '2026-12-25 10:08:44.276153+00', '2026-12-25 10:08:44.299961+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('ff9e9726-cf1b-4d05-852c-0962472d1619', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/tunnel', 'RESOURCE', 'rs.city.example', 'REJECTED', '{"purpose":"research"}', NULL, NULL, true, '2026-12-25 10:08:44.317937+00', '2026-12-25 10:08:44.332321+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('688c5e90-8c0e-40f6-81ae-a4bc53aef7c1', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/bridge', 'RESOURCE', 'rs.city.example', 'PENDING', '{"purpose":"research"}', NULL, NULL, true, '2026-12-25 10:08:44.347084+00', '2026-12-25 10:08:44.347084+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('619a9716-6071-4366-ad4f-2bf85c51944e', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/crane', 'RESOURCE', 'rs.city.example', 'GRANTED', '{}', '{}', '2027-01-06 10:08:44+00', true, '2026-12-25 10:08:44.601817+00', '2026-12-25 10:08:44.608364+00', NULL, DEFAULT, '4 calls a month');
INSERT INTO public.access_requests VALUES ('0c872a8a-8a8a-48ed-a09c-24d67ec12564', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-00', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.321305+00', '2026-12-25 10:08:45.321305+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('2dbe6786-c81d-4a25-b879-0f5dfd916194', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-01', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.34831+00', '2026-12-25 10:08:45.34831+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('f47c9eba-0ac5-47b6-a9b2-1f3b6f49278c', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-02', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.37182+00', '2026-12-25 10:08:45.37182+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('ad02e6e5-db21-440f-afa4-ea06cd170dbe', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-03', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.395361+00', '2026-12-25 10:08:45.395361+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('52aac011-cd19-4fb9-a618-1d0c44a570f2', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-04', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.419351+00', '2026-12-25 10:08:45.419351+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('3280b3b7-16da-4b50-a2ae-543fa3178c89', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-05', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.44254+00', '2026-12-25 10:08:45.44254+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('d505fc9e-4ac8-477b-b6b0-7826e9bd3368', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-06', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.4661+00', '2026-12-25 10:08:45.4661+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('b39f5f90-ec73-42ad-87d2-cdb73524a8c7', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-07', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.488982+00', '2026-12-25 10:08:45.488982+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('144a3d91-ec40-4c94-8278-807f0e37dff5', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-08', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.520668+00', '2026-12-25 10:08:45.520668+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('6c95d70f-7b29-44b6-bb02-a24207435845', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-09', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.545049+00', '2026-12-25 10:08:45.545049+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('6d5b2809-98b4-4c30-b824-0db5db49436d', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-10', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.576291+00', '2026-12-25 10:08:45.576291+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('d461c775-1762-4a59-9406-085d7e8f60f4', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-11', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.605804+00', '2026-12-25 10:08:45.605804+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('97fe9c2f-8cf5-43db-b146-1f3a37e0528d', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-12', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.632187+00', '2026-12-25 10:08:45.632187+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('8817f145-5da0-4b5a-af2f-155528cdedf4', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-13', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.656904+00', '2026-12-25 10:08:45.656904+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('28e04c1b-1dda-4196-829e-8bccc013f442', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-14', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.681229+00', '2026-12-25 10:08:45.681229+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('3cd14c91-2a0a-41ce-848c-30e8064a9c8f', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-15', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.705587+00', '2026-12-25 10:08:45.705587+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('58fcf41b-46ea-4266-b11a-5ce6a4367d1f', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-16', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.72963+00', '2026-12-25 10:08:45.72963+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('f4c56f66-fe8b-4cb4-b772-14716e8bb12f', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-17', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.753507+00', '2026-12-25 10:08:45.753507+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('5ee83a3b-3421-494d-a5b5-f8b26c9852c8', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-18', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.777497+00', '2026-12-25 10:08:45.777497+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('86ecd903-09ef-4de4-b9dd-6c143fb5352e', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-19', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.801271+00', '2026-12-25 10:08:45.801271+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('219a7c5a-381c-41ac-b24f-94ac55a39402', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-20', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.824672+00', '2026-12-25 10:08:45.824672+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('77196d84-94b4-4ad5-a4a5-c6b823085af7', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-21', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.848228+00', '2026-12-25 10:08:45.848228+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('58118b62-3379-4246-9b45-c8d7b961264a', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-22', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.872104+00', '2026-12-25 10:08:45.872104+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('4f21751c-1c2d-4b94-8fb4-f406c2c79262', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-23', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.895834+00', '2026-12-25 10:08:45.895834+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('6339d343-b7d1-4042-88b4-07800c1b319b', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-24', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.919331+00', '2026-12-25 10:08:45.919331+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('dbce08fa-4da8-4a86-b60f-aa7725aa0996', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-25', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.942983+00', '2026-12-25 10:08:45.942983+00', NULL, DEFAULT, NULL);
INSERT INTO public.access_requests VALUES ('847f46e0-90b2-43bc-9a7c-f3de3961443a', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-26', 'RESOURCE', 'rs.city.example', 'PENDING', '{}', NULL, NULL, true, '2026-12-25 10:08:45.966872+00', '2026-12-25 10:08:45.966872+00', NULL, DEFAULT, NULL);
INSERT INTO public.audit_events VALUES ('51631b95-7052-4892-b565-c8fb007eaf48', '2026-12-25 10:08:44.276153+00', '{"primaryKey":"51631b9570524892b565c8fb007eaf48","origin":"acl-apd-server","userid":"63dc830b-eda0-46b9-be75-cfdaaeeccffc","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"additionalInfo":{"purpose":"research"},"itemId":"city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/ward","itemType":"RESOURCE_GROUP"},"response_size":161,"epochTime":1798193324276,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('378fc836-4baf-4652-aed3-77e90ae18c05', '2026-12-25 10:08:44.299961+00', '{"primaryKey":"378fc8364baf4652aed377e90ae18c05","origin":"acl-apd-server","userid":"816e913a-6e28-4c30-805c-aa1322349a3c","httpMethod":"PUT","api":"/dx/apd/acl/v1/policies/requests","body":{"constraints":{"access":["api"]},"requestId":"fc812608-3bb7-4f7c-826e-626e7944b78b","status":"granted"},"response_size":159,"epochTime":1798193324299,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c4a6dda0-5f61-4e62-bcf4-df659d14b516', '2026-12-25 10:08:44.317937+00', '{"primaryKey":"c4a6dda05f614e62bcf4df659d14b516","origin":"acl-apd-server","userid":"63dc830b-eda0-46b9-be75-cfdaaeeccffc","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"additionalInfo":{"purpose":"research"},"itemId":"city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/tunnel","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193324317,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('3af8be64-5e88-4f6a-95a6-7be4bc512e87', '2026-12-25 10:08:44.332321+00', '{"primaryKey":"3af8be645e884f6a95a67be4bc512e87","origin":"acl-apd-server","userid":"816e913a-6e28-4c30-805c-aa1322349a3c","httpMethod":"PUT","api":"/dx/apd/acl/v1/policies/requests","body":{"requestId":"ff9e9726-cf1b-4d05-852c-0962472d1619","status":"rejected"},"response_size":87,"epochTime":1798193324332,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('2add8741-0757-4eaa-b4e0-05d9ddd0ee0d', '2026-12-25 10:08:44.347084+00', '{"primaryKey":"2add874107574eaab4e005d9ddd0ee0d","origin":"acl-apd-server","userid":"63dc830b-eda0-46b9-be75-cfdaaeeccffc","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"additionalInfo":{"purpose":"research"},"itemId":"city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/bridge","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193324347,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('5f05ac4d-0b80-49c5-b111-5acc058b6ebd', '2026-12-25 10:08:44.363866+00', '{"primaryKey":"5f05ac4d0b8049c5b1115acc058b6ebd","origin":"acl-apd-server","userid":"816e913a-6e28-4c30-805c-aa1322349a3c","httpMethod":"POST","api":"/dx/apd/acl/v1/policies","body":{"request":[{"itemId":"city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/park","itemType":"RESOURCE","userEmail":"arun@uni.example"}]},"response_size":158,"epochTime":1798193324363,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('7eabcc1b-2c23-46db-89bd-0152f59b0808', '2026-12-25 10:08:44.375985+00', '{"primaryKey":"7eabcc1b2c2346db89bd0152f59b0808","origin":"acl-apd-server","userid":"63dc830b-eda0-46b9-be75-cfdaaeeccffc","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"dev@uni.example","role":"consumer"},"response_size":148,"epochTime":1798193324375,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('079a2d8e-3ca3-465f-a7d2-403aa6e4a684', '2026-12-25 10:08:44.423099+00', '{"primaryKey":"079a2d8e3ca3465fa7d2403aa6e4a684","origin":"acl-apd-server","userid":"816e913a-6e28-4c30-805c-aa1322349a3c","httpMethod":"DELETE","api":"/dx/apd/acl/v1/policies","body":{"id":"cb63ca2e-384e-40a6-b8d5-19a9e95c127c"},"response_size":86,"epochTime":1798193324423,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c3d7e372-6fca-472f-939a-a05ebcfadc49', '2026-12-25 10:08:44.590062+00', '{"primaryKey":"c3d7e3726fca472f939aa05ebcfadc49","origin":"acl-apd-server","userid":"0239b7d6-4473-4dbe-aa1b-98e2155227da","httpMethod":"POST","api":"/dx/apd/acl/v1/policies","body":{"request":[{"itemId":"port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/dock","itemType":"RESOURCE_GROUP","quota":"9 calls a day, 1 MB a month","userEmail":"gita@lab.example"}]},"response_size":158,"epochTime":1798193324590,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('92df6294-b9d3-4cd5-ae08-8540c1f3f6fe', '2026-12-25 10:08:44.601817+00', '{"primaryKey":"92df6294b9d34cd5ae088540c1f3f6fe","origin":"acl-apd-server","userid":"688587b3-011e-4215-8f22-2d8f5c37129a","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/crane","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193324601,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('1be63305-fa52-46d6-b630-16fa97cdc06b', '2026-12-25 10:08:44.608364+00', '{"primaryKey":"1be63305fa5246d6b63016fa97cdc06b","origin":"acl-apd-server","userid":"0239b7d6-4473-4dbe-aa1b-98e2155227da","httpMethod":"PUT","api":"/dx/apd/acl/v1/policies/requests","body":{"quota":"4 calls a month","requestId":"619a9716-6071-4366-ad4f-2bf85c51944e","status":"granted"},"response_size":159,"epochTime":1798193324608,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('f2eaa532-3768-4f31-af32-2a993b493869', '2026-12-25 10:08:44.615271+00', '{"primaryKey":"f2eaa53237684f31af322a993b493869","origin":"acl-apd-server","userid":"688587b3-011e-4215-8f22-2d8f5c37129a","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"dev@uni.example","role":"consumer"},"response_size":148,"epochTime":1798193324615,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('31bc83a9-eae6-497c-be8c-b96fd62cb918', '2026-12-25 10:08:44.801301+00', '{"primaryKey":"31bc83a9eae6497cbe8cb96fd62cb918","api":"admin suspend","body":{"reason":"Lost his laptop","subject":"imran@lab.example","suspended-at":"2026-12-25T10:08:44.801Z","suspended-by":"root","with-resources":false},"origin":"dx-auth-cli","osUser":"root","sudoUser":null,"epochTime":1798193324801,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('05aab34b-13b9-4ca4-8e2b-465e167c7007', '2026-12-25 10:08:44.869541+00', '{"primaryKey":"05aab34b13b94ca48e2b465e167c7007","api":"admin suspend","body":{"reason":null,"subject":"@firm.example","suspended-at":"2026-12-25T10:08:44.869Z","suspended-by":"root","with-resources":true},"origin":"dx-auth-cli","osUser":"root","sudoUser":null,"epochTime":1798193324869,"isoTime":"2026-12-25T15:38:44+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('fc879aa9-96c2-411f-a25b-2114dfb742c1', '2026-12-25 10:08:45.30753+00', '{"primaryKey":"fc879aa996c2411fa25b2114dfb742c1","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-00@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325307,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('a51178a7-3dd0-4bd4-aae6-ced04eb0c4d4', '2026-12-25 10:08:45.321305+00', '{"primaryKey":"a51178a73dd04bd4aae6ced04eb0c4d4","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-00","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325321,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('eb884a07-6d25-4788-9ca2-3dd557fb3e3d', '2026-12-25 10:08:45.34277+00', '{"primaryKey":"eb884a076d2547889ca23dd557fb3e3d","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-01@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325342,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('f53311b7-72ed-454b-9b48-78411e1e5934', '2026-12-25 10:08:45.34831+00', '{"primaryKey":"f53311b772ed454b9b4878411e1e5934","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-01","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325348,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('7018acf7-9e3b-4af3-ab64-93872dc22d8c', '2026-12-25 10:08:45.36591+00', '{"primaryKey":"7018acf79e3b4af3ab6493872dc22d8c","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-02@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325365,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('0c58f6c7-8589-4ebe-9fd6-786f2616e876', '2026-12-25 10:08:45.37182+00', '{"primaryKey":"0c58f6c785894ebe9fd6786f2616e876","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-02","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325371,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('535cbc37-0e7d-4e0c-93a6-0b4a29577f10', '2026-12-25 10:08:45.389472+00', '{"primaryKey":"535cbc370e7d4e0c93a60b4a29577f10","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-03@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325389,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('32249cfe-f5cc-408f-b922-28216ca8bd30', '2026-12-25 10:08:45.395361+00', '{"primaryKey":"32249cfef5cc408fb92228216ca8bd30","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-03","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325395,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('25df3a58-426d-47a0-bb10-ecac63720c20', '2026-12-25 10:08:45.412695+00', '{"primaryKey":"25df3a58426d47a0bb10ecac63720c20","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-04@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325412,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c45ed62a-f10a-4530-8c16-734a57ecd859', '2026-12-25 10:08:45.419351+00', '{"primaryKey":"c45ed62af10a45308c16734a57ecd859","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-04","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325419,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('9974e9a5-d07a-47b7-a824-39e609b97243', '2026-12-25 10:08:45.436358+00', '{"primaryKey":"9974e9a5d07a47b7a82439e609b97243","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-05@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325436,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('e674d228-507f-4307-ab60-9f7b368eeebe', '2026-12-25 10:08:45.44254+00', '{"primaryKey":"e674d228507f4307ab609f7b368eeebe","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-05","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325442,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('ba48e400-d4fc-445e-8137-f0dd1d0d5043', '2026-12-25 10:08:45.460267+00', '{"primaryKey":"ba48e400d4fc445e8137f0dd1d0d5043","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-06@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325460,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('68c3976e-8ba4-4c1f-8da4-8919e98f00a9', '2026-12-25 10:08:45.4661+00', '{"primaryKey":"68c3976e8ba44c1f8da48919e98f00a9","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-06","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325466,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('568b91bc-646f-4c05-a98a-311f76100b6a', '2026-12-25 10:08:45.483575+00', '{"primaryKey":"568b91bc646f4c05a98a311f76100b6a","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-07@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325483,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('d232b6ad-91a7-452b-bd30-6afcc8b0f67b', '2026-12-25 10:08:45.488982+00', '{"primaryKey":"d232b6ad91a7452bbd306afcc8b0f67b","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-07","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325488,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('6f1766ef-60dd-4ca5-89d3-f683541d5f64', '2026-12-25 10:08:45.513226+00', '{"primaryKey":"6f1766ef60dd4ca589d3f683541d5f64","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-08@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325513,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('066664f1-68d5-407b-83df-cae788923d5f', '2026-12-25 10:08:45.520668+00', '{"primaryKey":"066664f168d5407b83dfcae788923d5f","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-08","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325520,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c83e17e6-7f45-48c4-be53-c2c51b4c3eae', '2026-12-25 10:08:45.538674+00', '{"primaryKey":"c83e17e67f4548c4be53c2c51b4c3eae","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-09@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325538,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('43449d8b-8a69-4f38-bf8e-8d8d6a6201a7', '2026-12-25 10:08:45.545049+00', '{"primaryKey":"43449d8b8a694f38bf8e8d8d6a6201a7","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-09","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325545,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('8e289f18-8fef-4fb7-99b3-59a53724d848', '2026-12-25 10:08:45.564481+00', '{"primaryKey":"8e289f188fef4fb799b359a53724d848","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-10@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325564,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('f64986f3-46cf-4f09-8422-4d2aa78cf1a7', '2026-12-25 10:08:45.576291+00', '{"primaryKey":"f64986f346cf4f0984224d2aa78cf1a7","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-10","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325576,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('a1f4abbb-d980-4ed6-8d50-61d3b151e25b', '2026-12-25 10:08:45.599499+00', '{"primaryKey":"a1f4abbbd9804ed68d5061d3b151e25b","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-11@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325599,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('38cdab95-3b83-47df-8415-f6fd7914bc5f', '2026-12-25 10:08:45.605804+00', '{"primaryKey":"38cdab953b8347df8415f6fd7914bc5f","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-11","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325605,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('63bdf5d5-0d76-458d-b6ec-3148d2d34fe0', '2026-12-25 10:08:45.62567+00', '{"primaryKey":"63bdf5d50d76458db6ec3148d2d34fe0","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-12@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325625,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('761ef1d1-d7ae-4414-b2ed-abc9428adc2b', '2026-12-25 10:08:45.632187+00', '{"primaryKey":"761ef1d1d7ae4414b2edabc9428adc2b","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-12","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325632,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c809e3bd-be60-4e44-bc49-8a53e39ac0c0', '2026-12-25 10:08:45.650903+00', '{"primaryKey":"c809e3bdbe604e44bc498a53e39ac0c0","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-13@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325650,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c91f91f0-4cd5-47b6-bd1e-79fc7f6e16eb', '2026-12-25 10:08:45.656904+00', '{"primaryKey":"c91f91f04cd547b6bd1e79fc7f6e16eb","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-13","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325656,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('288b3630-1b06-4334-b9e7-8444f60a1bac', '2026-12-25 10:08:45.675575+00', '{"primaryKey":"288b36301b064334b9e78444f60a1bac","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-14@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325675,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('50ebf8ac-b67c-4036-94dd-7fd405195b70', '2026-12-25 10:08:45.681229+00', '{"primaryKey":"50ebf8acb67c403694dd7fd405195b70","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-14","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325681,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('087ddcd6-3381-49c7-baeb-433025447bbf', '2026-12-25 10:08:45.699417+00', '{"primaryKey":"087ddcd6338149c7baeb433025447bbf","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-15@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325699,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('bb4328cf-150e-441a-a963-2a1b818437c8', '2026-12-25 10:08:45.705587+00', '{"primaryKey":"bb4328cf150e441aa9632a1b818437c8","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-15","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325705,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('e76a7866-eab4-43aa-a04e-e8c23a0590b4', '2026-12-25 10:08:45.723329+00', '{"primaryKey":"e76a7866eab443aaa04ee8c23a0590b4","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-16@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325723,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('71b333ed-595a-47dd-a86b-b9a894c17f64', '2026-12-25 10:08:45.72963+00', '{"primaryKey":"71b333ed595a47dda86bb9a894c17f64","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-16","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325729,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('50249289-106c-4b8e-97cf-e5ac2875dcf8', '2026-12-25 10:08:45.746842+00', '{"primaryKey":"50249289106c4b8e97cfe5ac2875dcf8","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-17@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325746,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('79f8208f-1044-486f-9ef6-0f0aebbb3fc8', '2026-12-25 10:08:45.753507+00', '{"primaryKey":"79f8208f1044486f9ef60f0aebbb3fc8","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-17","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325753,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('fd0597c1-83f0-46e6-bb87-070062933e43', '2026-12-25 10:08:45.770891+00', '{"primaryKey":"fd0597c183f046e6bb87070062933e43","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-18@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325770,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('b986d621-21e1-42f2-b72e-177cc4edcb81', '2026-12-25 10:08:45.777497+00', '{"primaryKey":"b986d62121e142f2b72e177cc4edcb81","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-18","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325777,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('eb339faf-72fc-4e3c-94e1-759ff6676277', '2026-12-25 10:08:45.794922+00', '{"primaryKey":"eb339faf72fc4e3c94e1759ff6676277","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-19@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325794,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c517755f-2cff-4fbc-ac29-bf2ea07a424c', '2026-12-25 10:08:45.801271+00', '{"primaryKey":"c517755f2cff4fbcac29bf2ea07a424c","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-19","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325801,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('b3a50e8a-ad80-428e-be79-69f0238973d7', '2026-12-25 10:08:45.819249+00', '{"primaryKey":"b3a50e8aad80428ebe7969f0238973d7","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-20@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325819,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('f8769ef8-2722-4b4a-b748-4f127ceb8ca3', '2026-12-25 10:08:45.824672+00', '{"primaryKey":"f8769ef827224b4ab7484f127ceb8ca3","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-20","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325824,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('a5e2610e-68cd-4bb9-96b0-97eb068ea70d', '2026-12-25 10:08:45.841998+00', '{"primaryKey":"a5e2610e68cd4bb996b097eb068ea70d","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-21@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325841,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('0d5ea60b-04db-48da-bc07-c0784fcb1aa4', '2026-12-25 10:08:45.848228+00', '{"primaryKey":"0d5ea60b04db48dabc07c0784fcb1aa4","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-21","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325848,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('b54bbbe0-8816-4584-b192-0d1679331c96', '2026-12-25 10:08:45.86535+00', '{"primaryKey":"b54bbbe088164584b1920d1679331c96","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-22@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325865,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('280f7788-7a6f-463f-9cc1-fdd8ef0f4840', '2026-12-25 10:08:45.872104+00', '{"primaryKey":"280f77887a6f463f9cc1fdd8ef0f4840","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-22","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325872,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('1632ff39-5b33-4825-ac04-478ab8dbc52d', '2026-12-25 10:08:45.889181+00', '{"primaryKey":"1632ff395b334825ac04478ab8dbc52d","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-23@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325889,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('3e0568a6-d894-4820-a1f2-8af558133f89', '2026-12-25 10:08:45.895834+00', '{"primaryKey":"3e0568a6d8944820a1f28af558133f89","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-23","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325895,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('1fb9ceb2-a752-4eaf-ab9a-6b90a3c324c9', '2026-12-25 10:08:45.913636+00', '{"primaryKey":"1fb9ceb2a7524eafab9a6b90a3c324c9","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-24@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325913,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('0d1f4380-4b39-4bcc-bcc2-a20ef708cc21', '2026-12-25 10:08:45.919331+00', '{"primaryKey":"0d1f43804b394bccbcc2a20ef708cc21","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-24","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325919,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('1b6b1feb-1fb4-4d8f-aac8-d8ca8355e69c', '2026-12-25 10:08:45.937305+00', '{"primaryKey":"1b6b1feb1fb44d8faac8d8ca8355e69c","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-25@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325937,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('225a2df8-6154-4c58-9070-fda3e991cebd', '2026-12-25 10:08:45.942983+00', '{"primaryKey":"225a2df861544c589070fda3e991cebd","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-25","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325942,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('c256fe64-2cd2-4e15-8168-8ef41589d7ac', '2026-12-25 10:08:45.961243+00', '{"primaryKey":"c256fe642cd24e1581688ef41589d7ac","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/delegations","body":{"email":"row-26@school.example","role":"consumer"},"response_size":148,"epochTime":1798193325961,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('67d72fb4-d7ac-4993-af3b-6e5b1597eba8', '2026-12-25 10:08:45.966872+00', '{"primaryKey":"67d72fb4d7ac4993af3b6e5b1597eba8","origin":"acl-apd-server","userid":"6a4d2837-6c3a-4056-a562-58cfc719b0eb","httpMethod":"POST","api":"/dx/apd/acl/v1/policies/requests","body":{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-26","itemType":"RESOURCE"},"response_size":161,"epochTime":1798193325966,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.audit_events VALUES ('271867a5-d861-4878-8513-04c16f5de790', '2026-12-25 10:08:45.980004+00', '{"primaryKey":"271867a5d8614878851304c16f5de790","origin":"acl-apd-server","userid":"6a574493-5b7f-45e4-8838-6e2ccbe4f146","httpMethod":"POST","api":"/dx/apd/acl/v1/policies","body":{"request":[{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-00","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-01","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-02","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-03","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-04","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-05","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-06","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-07","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-08","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-09","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-10","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-11","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-12","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-13","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-14","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-15","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-16","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-17","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-18","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-19","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-20","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-21","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-22","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-23","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-24","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-25","itemType":"RESOURCE","userEmail":"kiran@school.example"},{"itemId":"metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/stop/row-26","itemType":"RESOURCE","userEmail":"kiran@school.example"}]},"response_size":1354,"epochTime":1798193325980,"isoTime":"2026-12-25T15:38:45+05:30[Asia/Kolkata]"}');
INSERT INTO public.ca_certificates VALUES ('\x85798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3', '07', 'ravi@uni.example', 'class 2', 'before the records', '2026-12-25 10:08:46.063743+00', '2220-01-01 00:00:00+00', '\x3081c3a003020102020107300506032b657030173115301306035504030c0c52656c6561736520726f6f743020170d3230303130313030303030305a180f32323230303130313030303030305a304b3111300f06035504030c084120706572736f6e311f301d06092a864886f70d01090116107261766940756e692e6578616d706c653115301306082b060105050702020c07636c6173733a32302a300506032b65700321008aeea5240961fb0cd69c9ab5a05ca3a7248c23e5d17d7060808aa39970ffacad', '\x308201103081c3a003020102020107300506032b657030173115301306035504030c0c52656c6561736520726f6f743020170d3230303130313030303030305a180f32323230303130313030303030305a304b3111300f06035504030c084120706572736f6e311f301d06092a864886f70d01090116107261766940756e692e6578616d706c653115301306082b060105050702020c07636c6173733a32302a300506032b65700321008aeea5240961fb0cd69c9ab5a05ca3a7248c23e5d17d7060808aa39970ffacad300506032b6570034100017105e4bf3f02746fd9001e0d6113e6cfd3eb6e995b955a12aa0953da38a766bc3276849c64eb604c2274a1bad188cf04cdb6357fba8412bfe0f13b61c63b0f', NULL, DEFAULT);
INSERT INTO public.ca_certificates VALUES ('\x85798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3', '5b2972edbe09de0a1db6e1d90f749cf0', 'mira@uni.example', 'class 2', 'mail', '2026-12-25 10:08:46.559446+00', '2027-12-25 10:08:46+00', '\x3082014fa00302010202105b2972edbe09de0a1db6e1d90f749cf0300506032b657030173115301306035504030c0c52656c6561736520726f6f74301e170d3236313232353130303334365a170d3237313232353130303834365a30533119301706035504030c106d69726140756e692e6578616d706c65311f301d06092a864886f70d01090116106d69726140756e692e6578616d706c653115301306082b060105050702020c07636c6173733a32302a300506032b6570032100eb3877631adf48016cd83ce4f7b78b3f03b9e6d03c91e95c2965154e9bb06707a3753073301f0603551d230418301680140bae3e6850b94fb451dc17e0140368d36497a81f300e0603551d0f0101ff04040302078030130603551d25040c300a06082b06010505070302301d0603551d0e04160414bde39726ac262ec17898591d79334232747f0834300c0603551d130101ff04023000', '\x3082019d3082014fa00302010202105b2972edbe09de0a1db6e1d90f749cf0300506032b657030173115301306035504030c0c52656c6561736520726f6f74301e170d3236313232353130303334365a170d3237313232353130303834365a30533119301706035504030c106d69726140756e692e6578616d706c65311f301d06092a864886f70d01090116106d69726140756e692e6578616d706c653115301306082b060105050702020c07636c6173733a32302a300506032b6570032100eb3877631adf48016cd83ce4f7b78b3f03b9e6d03c91e95c2965154e9bb06707a3753073301f0603551d230418301680140bae3e6850b94fb451dc17e0140368d36497a81f300e0603551d0f0101ff04040302078030130603551d25040c300a06082b06010505070302301d0603551d0e04160414bde39726ac262ec17898591d79334232747f0834300c0603551d130101ff04023000300506032b657003410006ab6e5a97e75e76fea0d6929991379fd37f2274b0fdb47ddbc464e4e9372a0acc5983423c771673e08e3127c0681507d9c280ab54d7813b6558b9d73f7a190d', NULL, DEFAULT);
INSERT INTO public.ca_messages VALUES ('\x85798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3', '\x4a9958ef9ea16877161ef2bb1a481108f8b4c099eb419c5e0f42b4e74f98f580', 'mira@uni.example', '5b2972edbe09de0a1db6e1d90f749cf0', '2026-12-25 10:08:46.559446+00', true);
INSERT INTO public.ca_revocation_lists VALUES ('\x85798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3', 1798193326638, 1, '2026-12-25 10:08:46.634768+00', '\x3081da30818d020101300506032b657030173115301306035504030c0c52656c6561736520726f6f74170d3236313232353130303334365a170d3237303130313130303834365a30143012020107170d3236313232353130303834365aa0343032301f0603551d230418301680140bae3e6850b94fb451dc17e0140368d36497a81f300f0603551d140408020601a2acacaa2e300506032b657003410058fa6f27ea3dab90c301c8cc80d66f7de63383f858d9126fe2e1528790bae9a317237ddf53ba56e6b7089685744ca9b675e3f46cb2e44a6ddb42d83cc15f030e');
INSERT INTO public.change_log VALUES ('16a4f06e-e32f-4fba-85d2-6db3f41b412d', 0, '{}', false);
INSERT INTO public.change_log VALUES ('1361c954-43c8-4644-919e-c3bd22e6217d', 1, '{-6899419892930433286}', true);
INSERT INTO public.change_log VALUES ('cef3cbf9-4eb5-41ad-aca3-da3425743157', 2, '{-6899419892930433286}', true);
INSERT INTO public.change_log VALUES ('753456f0-c1bb-4c00-a82f-a779e364932f', 3, '{-6871280438354957442}', true);
INSERT INTO public.change_log VALUES ('70c76e6a-6ff6-48b4-b65d-5d7fb2c34072', 4, '{-8273715028918616524}', true);
INSERT INTO public.change_log VALUES ('5536bf0d-605b-4197-a086-8e60e46aafe9', 5, '{-4937390301779178569}', true);
INSERT INTO public.change_log VALUES ('b5d232e4-923a-4caa-9d72-429434e7c816', 6, '{-4937390301779178569}', true);
INSERT INTO public.change_log VALUES ('5f03c3d6-98d0-4b23-a4af-77643ccae878', 7, '{-5495392879252120849}', true);
INSERT INTO public.change_log VALUES ('71aebf46-e02f-4243-908b-36dad51691bd', 8, '{-5495392879252120849}', true);
INSERT INTO public.change_log VALUES ('99709af9-f19a-4b70-8ff0-d52e55f728ab', 9, '{-8273715028918616524}', true);
INSERT INTO public.change_log VALUES ('6051a40a-001c-4bac-8e68-eb067b3fae6e', 10, '{-8273715028918616524}', true);
INSERT INTO public.change_log VALUES ('dc54835f-2bc8-49cf-95d1-fcb65e9d6754', 11, '{-8273715028918616524}', true);
INSERT INTO public.change_log VALUES ('be300056-92b7-4f2d-9870-1dc3c842c8b6', 12, '{-6233538540440718918}', false);
INSERT INTO public.change_log VALUES ('2766c2e4-83ed-4736-98d4-59b4f8613855', 13, '{-4933786371851361356}', false);
INSERT INTO public.change_log VALUES ('d12a7cdb-cd13-44d4-8a00-b811f8fde319', 14, '{-198333786730442004}', false);
INSERT INTO public.change_log VALUES ('016e7909-77b3-47c0-8020-7933ee38ce51', 15, '{4923637729643615893}', false);
INSERT INTO public.change_log VALUES ('1ed542c7-7f41-43d9-8abf-70f5b568abc9', 16, '{-2435720540089951324,4923637729643615893,8678971857630875190}', true);
INSERT INTO public.change_log VALUES ('d0d3460a-22cb-45eb-9014-1c82a6a5a5d4', 17, '{4923637729643615893}', false);
INSERT INTO public.change_log VALUES ('63f81046-f3fe-40c2-a237-fce14bc9f7df', 18, '{4923637729643615893}', false);
INSERT INTO public.change_log VALUES ('03b6be7c-21f1-4009-bea0-8445fac02f9c', 19, '{-3790964161453866842,-2435720540089951324,4923637729643615893}', true);
INSERT INTO public.change_log VALUES ('aa312756-e9c4-4602-bf1b-a9708cec2667', 20, '{4196512713842502995,6514764652464262383}', true);
INSERT INTO public.change_log VALUES ('fbd4cd6b-3e94-48b6-a71b-2641869b795b', 21, '{-3790964161453866842,-2435720540089951324,4923637729643615893}', true);
INSERT INTO public.change_log VALUES ('151673b6-970b-4750-a168-4bcd24e1f926', 22, '{-4658000439782046993,-731177654476632856,8882819095756227566}', true);
INSERT INTO public.change_log VALUES ('d8f4d96d-5828-4543-97e7-ef4636a30db4', 23, '{-4658000439782046993}', false);
INSERT INTO public.change_log VALUES ('c0a5848e-e493-4ca4-8f40-a9fc752bd205', 24, '{-4658000439782046993,-3259112400760519172,-731177654476632856}', true);
INSERT INTO public.change_log VALUES ('c6eacd08-6009-45be-a38a-5d4b4ab654a6', 25, '{-2071709389173966683,-1883695285188345168}', true);
INSERT INTO public.change_log VALUES ('345b78f0-9e60-4781-922c-ab041501c2a4', 26, '{-8765644341660064361}', true);
INSERT INTO public.change_log VALUES ('97a6449b-b647-4a85-a486-d889269ebd45', 27, '{5402659966351562077}', true);
INSERT INTO public.change_log VALUES ('c5502a73-10f0-4c1c-84d6-bf5d30f46a26', 28, '{5402659966351562077}', true);
INSERT INTO public.change_log VALUES ('a75cea24-7d02-4313-b41f-943ae78aa6a9', 29, '{3327795020808289195}', false);
INSERT INTO public.change_log VALUES ('378290a6-e79b-406d-bab0-22eb8511d678', 30, '{-4296945492479146275,2961037970600477522}', true);
INSERT INTO public.change_log VALUES ('c9516005-b0a8-4dde-9628-4703eee58de0', 31, '{-7572816622770439774}', false);
INSERT INTO public.change_log VALUES ('084f82b1-3a9d-4292-b8e8-8a25718eeee5', 32, '{-4296945492479146275,2961037970600477522}', true);
INSERT INTO public.change_log VALUES ('c7f1e33a-5b85-4c35-9097-09e223375ae5', 33, '{-5535727813840860067}', false);
INSERT INTO public.change_log VALUES ('12389861-406a-4186-b052-58def17762ec', 34, '{-6899419892930433286}', true);
INSERT INTO public.change_log VALUES ('c301ea6f-b854-4fc0-8c00-a39c239b0b25', 35, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('b4e3a5e7-6ae7-4485-b78b-120ed22893b3', 36, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('d01d3f0c-51b3-4d25-b33f-4d016c1c7ec7', 37, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('63d25ce9-fc9d-4937-8a88-1a55d0eb518b', 38, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('9c16324a-f477-419a-ae37-83de941228f4', 39, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('82859e88-fac6-49c4-b503-995c1f928d37', 40, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('854037a7-1d89-4d2a-bf76-2463b2ed5b13', 41, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('37468053-f40c-4c5b-ab0b-f5d206fff593', 42, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('bc306a08-d599-4eab-8e9f-b48dc4c31cc4', 43, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('d3ae6191-be15-4e40-82e7-86fdd9457d70', 44, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('cbc89229-ebd6-4dab-9948-b71030f69607', 45, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('44025ec2-f9de-4d0c-9709-4ce347bba4b0', 46, '{-417594593144431163}', true);
INSERT INTO public.change_log VALUES ('933ed0f9-d9a6-4e52-9c43-7e75de0adaf8', 47, '{-8220794767148695439}', true);
INSERT INTO public.change_log VALUES ('6deb5348-5498-4bbf-b03d-e58df7e714b0', 48, '{-4634571214483221582,5859350912420760150}', true);
INSERT INTO public.change_log VALUES ('48f6d1cb-0746-4d11-b86d-f62f71f9fa7a', 49, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('b39a68a9-172a-4d6d-8b7b-0004f7219d39', 50, '{1598102348841013866}', true);
INSERT INTO public.change_log VALUES ('b0c8f9ac-c818-4e3c-a21d-e184c5de77c2', 51, '{5795096593684892087,5854917171719521671}', true);
INSERT INTO public.change_log VALUES ('916f79be-8252-44f2-8c6a-93140c172f4f', 52, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('d95064d5-f8e9-41c6-8c06-9281874d9177', 53, '{-4765857352321292652}', true);
INSERT INTO public.change_log VALUES ('4c3e9f07-c6cf-41e3-b08e-3e856ad88ee2', 54, '{-2774219154545162519,702630765090810965}', true);
INSERT INTO public.change_log VALUES ('04e3d6b0-11dc-4d48-948c-2d9ef821eaec', 55, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('47b476b0-a758-4994-b334-106a0371e28d', 56, '{3232713920294732644}', true);
INSERT INTO public.change_log VALUES ('6f47fc2f-07ed-4b66-b494-cb2efc021dbd', 57, '{5186974715574175325,9219694927970650087}', true);
INSERT INTO public.change_log VALUES ('97ea2c09-0391-4169-8709-ea92bbea2156', 58, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('afe92978-fc1e-4eff-9d95-61edb04171c5', 59, '{-4880347694137805648}', true);
INSERT INTO public.change_log VALUES ('1ca53fb8-3dee-457a-969c-51cfa348053f', 60, '{-1671188628781708246,563399447961179439}', true);
INSERT INTO public.change_log VALUES ('ca5113c2-6df2-43c9-8ab1-43d1e3fa9ad6', 61, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('5b5f76b6-20fa-48d5-afbb-78646b64a449', 62, '{-2994197753139682911}', true);
INSERT INTO public.change_log VALUES ('7da58c61-b8a3-4e91-ad0b-9498b9d184cb', 63, '{4336896062352727596,6256713760723584204}', true);
INSERT INTO public.change_log VALUES ('821e3fa7-d31e-48fb-a604-a3de3b864076', 64, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('0ae6ae6b-54a6-4f7c-bf42-a87d4f57b194', 65, '{-191269185716779211}', true);
INSERT INTO public.change_log VALUES ('696b1bb7-a52c-4a76-b770-93fdf3560a9c', 66, '{-7469976444857699403,-3584747046158184984}', true);
INSERT INTO public.change_log VALUES ('cf7124a9-f8a9-4aec-87c0-7a0c85390486', 67, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('6dd4e856-d323-470b-ab82-c727a66021e6', 68, '{-5967523121632095779}', true);
INSERT INTO public.change_log VALUES ('606c41e0-62d4-4e03-939e-e656ea07702c', 69, '{-6965776931195764101,-4604402658676146172}', true);
INSERT INTO public.change_log VALUES ('af848182-ce1f-4426-b699-d5f17bf0d17f', 70, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('348d38a1-f103-4a73-8aea-f04a945f1b12', 71, '{5317161809378090058}', true);
INSERT INTO public.change_log VALUES ('742c7149-39c3-444f-9d9a-153bd0c6c33a', 72, '{-50779706328795275,4879088338526225335}', true);
INSERT INTO public.change_log VALUES ('c6e8c6f9-7a56-41bf-9c01-8ef0b9b27c9e', 73, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('29314a81-2f3a-41e3-a511-52896f52c08e', 74, '{282854084728590488}', true);
INSERT INTO public.change_log VALUES ('3cfcdf9a-f4bf-4638-96a1-d6e9be0b0ed7', 75, '{-4083481238503272539,6560667948155867240}', true);
INSERT INTO public.change_log VALUES ('5cd388dd-47e9-437b-99cd-385e5a69e45d', 76, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('d947236c-818b-419f-a6d7-0593b65e50f1', 77, '{-4748540295003665056}', true);
INSERT INTO public.change_log VALUES ('0f5e0eb1-cf7a-42d0-8f20-761ec9ba6bed', 78, '{-4969428014136276089,-2201641074901911813}', true);
INSERT INTO public.change_log VALUES ('4353bf57-5812-4338-9649-ceb932dd05b7', 79, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('6832ff61-cffe-48eb-9580-ce8346d9d601', 80, '{-7609706166558889548}', true);
INSERT INTO public.change_log VALUES ('53037128-fc42-4c33-a8c1-812e516a597f', 81, '{-4005999311152920708,8887201989530648057}', true);
INSERT INTO public.change_log VALUES ('dc0ae4a9-fd0b-4e23-a034-9adaed92aecf', 82, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('39ca41b6-77b4-401a-bcf6-7c0cf19c6d27', 83, '{-584780317088106541}', true);
INSERT INTO public.change_log VALUES ('dea194a5-4cd6-4a55-8685-2f24938bbf46', 84, '{-2298617540950047393,-210757652538832760}', true);
INSERT INTO public.change_log VALUES ('fa1e1242-8a0c-4423-be48-723afc343f2c', 85, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('24288e7b-f6af-4810-872b-f79d19b50d85', 86, '{-8380770258945997574}', true);
INSERT INTO public.change_log VALUES ('4a3ca2e5-91d8-4dd1-a5b4-56178fd4e3ad', 87, '{-8854986021869509867,3481004847413807892}', true);
INSERT INTO public.change_log VALUES ('4376f0ef-260e-4cb1-9d5a-7643d3340b30', 88, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('1db94810-c759-4f74-88c1-0585de93086b', 89, '{-3769699504716925557}', true);
INSERT INTO public.change_log VALUES ('a6e18713-b65b-468d-bb01-cf22470f44a1', 90, '{-6140834775065934826,153562371224633219}', true);
INSERT INTO public.change_log VALUES ('3d5f7256-6d8b-4821-9dfb-1d6f7cf72343', 91, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('7619ef3a-10e5-4362-8674-d5f4def6c233', 92, '{8696634595501884964}', true);
INSERT INTO public.change_log VALUES ('d4ab2fca-317e-4f66-8f31-aa8dd8241833', 93, '{478447590893111174,5255958199282793981}', true);
INSERT INTO public.change_log VALUES ('a569c3d8-2004-4afe-96e7-351213a73a50', 94, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('2261da60-b1f2-4613-8b87-7d6e30742fbb', 95, '{-7740225909304345256}', true);
INSERT INTO public.change_log VALUES ('73f61b9b-b85b-456f-a294-5074ac94e06b', 96, '{-4639677334514807388,8959423668237640366}', true);
INSERT INTO public.change_log VALUES ('ba71ac2a-4f0f-4dc8-82db-34fe898df9e9', 97, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('9e1a66c7-7366-4b47-9442-776502f468fd', 98, '{-3615785577615414379}', true);
INSERT INTO public.change_log VALUES ('10ce1b18-bde6-4e9b-8178-25143ef3722f', 99, '{-8827241597197988458,8405246513976166121}', true);
INSERT INTO public.change_log VALUES ('fa0ea489-14ce-4518-a7eb-fbb533ecf68c', 100, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('54896af4-ca08-4ca2-955a-2814329be4f9', 101, '{9179388123825773294}', true);
INSERT INTO public.change_log VALUES ('d1ed88f3-9e74-48d3-a5ff-44ad523805bb', 102, '{1077833564909227444,5989678269517086360}', true);
INSERT INTO public.change_log VALUES ('106212d7-52de-4707-b491-94943585437f', 103, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('37fd3702-cc2b-43cf-9fe2-8aaecda848fe', 104, '{-1151437213925245024}', true);
INSERT INTO public.change_log VALUES ('b2dde193-a310-42d2-8a34-8d55f011d26b', 105, '{-7571903122847545235,23672546818841379}', true);
INSERT INTO public.change_log VALUES ('787ee8ce-2174-4b74-a62e-439b8ac75edc', 106, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('108fcc44-2304-49ab-b4a3-fc8d43f4e50c', 107, '{-8912264159398369106}', true);
INSERT INTO public.change_log VALUES ('3b77e483-daff-41de-99c1-5d94017a5a4f', 108, '{-8857943600874071741,-8182905205630286013}', true);
INSERT INTO public.change_log VALUES ('21f71de5-a67d-4da4-903d-b920c8c6e64e', 109, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('9ccdb8c4-01c2-4a96-8cb2-f0344d9b74fe', 110, '{-8792014176475006195}', true);
INSERT INTO public.change_log VALUES ('cc24e393-3c62-4c9e-ac57-1a36190e498b', 111, '{-2048833365330476697,1704599581268102750}', true);
INSERT INTO public.change_log VALUES ('022c9597-b093-4840-8ebf-39d17c2dcc6c', 112, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('52b7c9c4-6fc3-4edc-b934-f425bcac299e', 113, '{-2448091551961099035}', true);
INSERT INTO public.change_log VALUES ('e061e1cd-e236-4595-a175-614b1bc355df', 114, '{-3211683836397793813,3260366992228674689}', true);
INSERT INTO public.change_log VALUES ('e1132a00-8c7b-4f94-8c66-1c54399e0197', 115, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('9a05dd76-ce1e-410d-b07b-ce0a87f49db4', 116, '{3708208489827548643}', true);
INSERT INTO public.change_log VALUES ('2c604fcb-3770-4695-bcd7-8dd5746eb701', 117, '{-2203506956927596075,5707233194971909885}', true);
INSERT INTO public.change_log VALUES ('cc81bdde-4c2b-4783-a882-089b637ce068', 118, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('c251e7cc-9135-495a-9c79-c8ad9a55a2f3', 119, '{3631577159958499560}', true);
INSERT INTO public.change_log VALUES ('19ab9c3d-2789-4d14-a045-5709c7137ab8', 120, '{-8312417426603114225,7298696429184565366}', true);
INSERT INTO public.change_log VALUES ('b398da5a-0513-4bd7-9ba2-8c5cef1e7cec', 121, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('f15201d6-6947-40ae-be07-52a22087fd2c', 122, '{-5811281880720660701}', true);
INSERT INTO public.change_log VALUES ('5a8762fd-c752-44ce-92b2-7674b6ec7a58', 123, '{-4859076322284100102,6922461214792173436}', true);
INSERT INTO public.change_log VALUES ('a81a1d51-0072-4624-b40e-065b25c4f0d7', 124, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('6ff33feb-e302-4a85-909a-cf9ed64b1b3b', 125, '{639331133412581105}', true);
INSERT INTO public.change_log VALUES ('dad7d6c1-d50e-4d43-859d-7e87e5e3ee28', 126, '{-3140386905501253572,6302556785159034670}', true);
INSERT INTO public.change_log VALUES ('4fc222d0-0774-47af-bed8-cf79a02acee2', 127, '{-8588202526282167482}', false);
INSERT INTO public.change_log VALUES ('335fec30-c961-4b8c-8286-2c83a28c76e7', 128, '{-8588202526282167482,-8060331339613910292,-7797034201190346767,-6480189279668517070,-6421394533481889403,-5518077056551447591,-5282790816754483135,-4844429120719337101,-4524876062086118437,-4008440390705593709,-3850955105958539267,-3264327591830731319,-2851004132320328268,-2805641205936471899,-2476944422153073826,-982670976848279734,-122674093302201038,1082644871297122489,4016905066267625544,4245290591066147156,5289524501723039123,5580827376056550513,6837277800537342774,6910446322732386947,6978085375129895854,7687931685462888240,7859240889090788559,7998354538139829130,9119452430774715315}', true);
INSERT INTO public.change_log VALUES ('026c82de-5ebe-4937-b0d4-b6ba9d217a04', 129, '{2961037970600477522}', true);
INSERT INTO public.console_visits VALUES ('\xdb046c1d69eb98572dd94c501605a3440a5425f75d4668dd6c66d9dadbe981e0', true, '2026-12-25 11:08:46.657443+00', 'asha@city.example', 'Asha', 'Rao', 3, false, false, true, '03', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000103', '2220-01-01 00:00:00+00', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":["Asha"],"sn":["Rao"],"title":[],"email":["asha@city.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '{"\\x3082012e3081e1a003020102020103300506032b657030173115301306035504030c0c52656c6561736520726f6f743020170d3230303130313030303030305a180f32323230303130313030303030305a30693111300f06035504030c084120706572736f6e3120301e06092a864886f70d01090116116173686140636974792e6578616d706c653115301306082b060105050702020c07636c6173733a33310d300b060355042a0c0441736861310c300a06035504040c0352616f302a300506032b657003210039b0170e388c7399d4b6a1331083b61db9f4b199ff1a0061315f361456bdc22c300506032b65700341009ae1a23acc21dc2988ca4df273ba072dccac344e2228b9b33902764d15b95ef22a74fcccba6404a589563ec5919b1178ec3bbd8cb2b4bd6cc2506504f4582c0d"}');
INSERT INTO public.console_visits VALUES ('\x0a9049be0bafb2b45a847afed74b736aa76a9aa2f78e881c8fcd5f8ff7a39231', false, '2026-12-25 10:13:46.66397+00', 'asha@city.example', 'Asha', 'Rao', 3, false, false, true, '03', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000103', '2220-01-01 00:00:00+00', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":["Asha"],"sn":["Rao"],"title":[],"email":["asha@city.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '{"\\x3082012e3081e1a003020102020103300506032b657030173115301306035504030c0c52656c6561736520726f6f743020170d3230303130313030303030305a180f32323230303130313030303030305a30693111300f06035504030c084120706572736f6e3120301e06092a864886f70d01090116116173686140636974792e6578616d706c653115301306082b060105050702020c07636c6173733a33310d300b060355042a0c0441736861310c300a06035504040c0352616f302a300506032b657003210039b0170e388c7399d4b6a1331083b61db9f4b199ff1a0061315f361456bdc22c300506032b65700341009ae1a23acc21dc2988ca4df273ba072dccac344e2228b9b33902764d15b95ef22a74fcccba6404a589563ec5919b1178ec3bbd8cb2b4bd6cc2506504f4582c0d"}');
INSERT INTO public.consumer_certificates VALUES ('\x308826a16434d2f46bee40f9e6183da5', '\x42504ec32404837e373ea5c6a387559465579d9bffef857adcdfddcf9b31e9c6', 'gita@lab.example', 2, '0e', '31:66:34:ba:c6:f7:49:20:3c:f4:2a:75:2d:3b:76:e1:39:9d:b7:19', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["gita@lab.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d300010e');
INSERT INTO public.consumer_certificates VALUES ('\xa287fa5568ad41f34f2a919cfe6cd79c', NULL, 'arun@uni.example', 2, '0abc', '0a:1b:2c:3d:4e:5f:60:71:82:93:a4:b5:c6:d7:e8:f9:0a:1b:2c:3d', '{"class":2,"subject":{"cn":null,"o":null,"ou":null,"c":null,"st":null,"gn":null,"sn":null,"title":null,"email":null},"issuer":{"cn":null,"o":null,"ou":null,"c":null,"st":null,"gn":null,"sn":null,"title":null,"email":null}}', NULL);
INSERT INTO public.consumer_certificates VALUES ('\xb45044852471c3828812ed068640996f', '\x49fc1caf5730e4a51ce1193c83b8305501d25b587c0b015758b7ba4d91476339', 'arun@uni.example', 3, '05', 'e4:cc:f1:21:d2:ce:81:4a:f3:fd:0c:b6:76:1b:9c:37:8b:8e:fe:44', '{"class":3,"subject":{"cn":["A person"],"o":["University"],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["arun@uni.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000105');
INSERT INTO public.consumer_certificates VALUES ('\xb0432c3ab1c79cb7e72f48ac566384d5', '\x0dd2b7ef394e41a752b6c5ed2f0d9011cde792a4ca65d837e17b664b9933dd2c', 'ravi@uni.example', 2, '07', 'b7:0f:02:87:1f:b7:81:da:48:31:9a:25:db:01:d9:13:d6:52:27:3b', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["ravi@uni.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000107');
INSERT INTO public.consumer_certificates VALUES ('\x697ae8d339f91375a0dcaecd19f36ec6', '\x058d56a1da34dc1bb2a0ee1f458d4dc6f67c9bffe06fc8f0349885517c8bdee2', 'lata@uni.example', 2, '08', 'c4:64:34:f4:01:6a:cf:69:8b:e0:be:01:3c:95:09:23:57:fa:9e:93', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["lata@uni.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000108');
INSERT INTO public.consumer_certificates VALUES ('\x5b234a09fcb2482d11caacdb9b497b0a', '\xc1e3c6e5969cba52e87da1baa88451e0f21518c591c3522b5f137519e7bafdc2', 'dev@uni.example', 2, '06', '7d:1a:fe:db:98:85:75:98:52:26:5d:85:04:95:59:2c:6d:ae:8a:8a', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["dev@uni.example"]},"issuer":{"cn":["Sub-CA of uni.example"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["iudx.sub.ca@uni.example"]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000218bff5897a31eb631f389f6df8714d3f04d66863220c7f218fc8abb25f4345ad012c302a300506032b6570032100f84d1fe0a6b6234c155f0f420786f4c575015317c1f41e9cb2b55dcd1e3aee68010685798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000102');
INSERT INTO public.consumer_certificates VALUES ('\xb9f1d37f0d475e2795b750858f506bda', '\xd390e1cf88fb36a63dbd4b8cf34ada3b738002b70eef2aec3d8d112c03439afd', 'imran@lab.example', 2, '0f', 'a8:d2:2f:0a:b2:77:2c:aa:ee:c9:13:a9:c5:45:36:65:f0:a8:fd:85', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["imran@lab.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d300010f');
INSERT INTO public.consumer_certificates VALUES ('\x198ddb4eab6ed4218fb8bb8d64afffb9', '\xa719eb52e414ecfd4cc182c198057ce1b9d6844432ad5128c13f81d7e4924a27', 'kiran@school.example', 3, '12', 'a7:5d:e9:70:31:df:f6:24:c2:6d:f4:ef:40:0f:e4:9c:22:34:ae:94', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["kiran@school.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000112');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 'rs.city.example/buses', 'rs.city.example/buses');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/water', 'rs.city.example/water');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/cctv', 'rs.city.example/cctv');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', '+OAZKLau/+RNVEaBzmPcKKaTwWF/Wr+4bX9Bx34R6+tk=', 'rs.city.example/daily/a rs.city.example/daily/b');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 1, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a', 'rs.city.example/daily/a');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 0, 1, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/b', 'rs.city.example/daily/b');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', '*Cqmnf3/teGtnM+yuDdsE8gWgSeT+3ja+eBbfYXKBtoU=', 'rs.city.example/daily/a rs.city.example/daily/a*');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 6, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', 'rs.city.example/lights');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'ravi@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', 'rs.city.example/lights');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'lata@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', 'rs.city.example/lights');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/park', 'rs.city.example/park');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 2, 0, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/ward/7', 'rs.city.example/ward/7');
INSERT INTO public.daily_counts VALUES ('2026-12-25', 1, 0, 'dev@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/ward/7', 'rs.city.example/ward/7');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, false, 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/water');
INSERT INTO public.daily_usage VALUES (0, 3, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/1');
INSERT INTO public.daily_usage VALUES (0, 2, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/spent/month');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/spent/day');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/2');
INSERT INTO public.daily_usage VALUES (0, 7, 300, '2026-12-19', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/a');
INSERT INTO public.daily_usage VALUES (0, 3, 70, '2026-12-24', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/archive');
INSERT INTO public.daily_usage VALUES (0, 5, 900, '2026-12-24', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/a');
INSERT INTO public.daily_usage VALUES (0, 1, 1200, '2026-12-25', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/1');
INSERT INTO public.daily_usage VALUES (0, 0, 1000, '2026-12-25', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/spent/day');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/*');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, false, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/a');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, true, 'dev@uni.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/dock/1');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', true, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/dock/1');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/dock/1');
INSERT INTO public.daily_usage VALUES (0, 1, 0, '2026-12-25', false, true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/crane');
INSERT INTO public.delegations VALUES ('5a6917ef-4967-4cef-a2c0-65af3d34a58f', 'arun@uni.example', 'dev@uni.example', 'consumer', '2026-12-25 10:08:44.375985+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000105', '{"class":3,"subject":{"cn":["A person"],"o":["University"],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["arun@uni.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('e5dbc51e-4d45-42b0-b1f2-9f2abab269d3', 'gita@lab.example', 'dev@uni.example', 'consumer', '2026-12-25 10:08:44.615271+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d300010e', '{"class":2,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["gita@lab.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('5150989c-5533-4a56-af33-61d0069b094c', 'chitra@metro.example', 'row-00@school.example', 'consumer', '2026-12-25 10:08:45.30753+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('5140d825-a1ad-4587-a72f-d12efa1ad6ed', 'chitra@metro.example', 'row-01@school.example', 'consumer', '2026-12-25 10:08:45.34277+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('d97ffe60-9c40-46e9-8507-b2a24aff3bd8', 'chitra@metro.example', 'row-02@school.example', 'consumer', '2026-12-25 10:08:45.36591+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('7ff2efb0-5f29-47e7-b8bc-1088aefa547d', 'chitra@metro.example', 'row-03@school.example', 'consumer', '2026-12-25 10:08:45.389472+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('e8cebecb-e4cb-4c2a-87e9-e26d752ed493', 'chitra@metro.example', 'row-04@school.example', 'consumer', '2026-12-25 10:08:45.412695+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('56d45004-113a-44cc-bd7f-359fc3c2505f', 'chitra@metro.example', 'row-05@school.example', 'consumer', '2026-12-25 10:08:45.436358+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('ce406b8d-e81c-4de8-9e7e-d57bab7e2a93', 'chitra@metro.example', 'row-06@school.example', 'consumer', '2026-12-25 10:08:45.460267+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('9f5496c9-8f77-427b-b496-31c5cd403873', 'chitra@metro.example', 'row-07@school.example', 'consumer', '2026-12-25 10:08:45.483575+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('43b600fe-4d9b-43b7-a438-c4e0ec944343', 'chitra@metro.example', 'row-08@school.example', 'consumer', '2026-12-25 10:08:45.513226+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('c7548f72-e40a-4fa5-be1d-cb9e37f311ba', 'chitra@metro.example', 'row-09@school.example', 'consumer', '2026-12-25 10:08:45.538674+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('bb090b8c-e088-4b87-9935-4f3cc423a697', 'chitra@metro.example', 'row-10@school.example', 'consumer', '2026-12-25 10:08:45.564481+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('c867d4d9-e845-477c-9d9c-7e733d880854', 'chitra@metro.example', 'row-11@school.example', 'consumer', '2026-12-25 10:08:45.599499+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('fd133d08-1aba-4888-815a-e08a11d3923b', 'chitra@metro.example', 'row-12@school.example', 'consumer', '2026-12-25 10:08:45.62567+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('304f0377-2f83-4b14-b3c1-7bbe5bb785ef', 'chitra@metro.example', 'row-13@school.example', 'consumer', '2026-12-25 10:08:45.650903+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('aac75f4e-bfd4-4416-a2dc-be46ad9fdc64', 'chitra@metro.example', 'row-14@school.example', 'consumer', '2026-12-25 10:08:45.675575+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('06a3c98c-8ad3-4786-a019-b0f72a2649f2', 'chitra@metro.example', 'row-15@school.example', 'consumer', '2026-12-25 10:08:45.699417+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('bf9c8e0b-dbd0-4da4-83ba-dbea6f4e3a5a', 'chitra@metro.example', 'row-16@school.example', 'consumer', '2026-12-25 10:08:45.723329+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('857f5689-3c76-4d96-b351-36825b82a0e8', 'chitra@metro.example', 'row-17@school.example', 'consumer', '2026-12-25 10:08:45.746842+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('0ef53bea-ab68-4db4-9ba3-47568d4179b8', 'chitra@metro.example', 'row-18@school.example', 'consumer', '2026-12-25 10:08:45.770891+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('96eb323a-3900-486d-b207-e80be60f3969', 'chitra@metro.example', 'row-19@school.example', 'consumer', '2026-12-25 10:08:45.794922+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('8e707b12-03b6-4743-b461-abaa3ce5770b', 'chitra@metro.example', 'row-20@school.example', 'consumer', '2026-12-25 10:08:45.819249+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('e39114e8-cf82-4167-acb4-218c4da6a807', 'chitra@metro.example', 'row-21@school.example', 'consumer', '2026-12-25 10:08:45.841998+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('d36dce91-28a5-4deb-93c3-3290a4c1b007', 'chitra@metro.example', 'row-22@school.example', 'consumer', '2026-12-25 10:08:45.86535+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('4f342a5a-449e-4efd-9450-e84d983a170d', 'chitra@metro.example', 'row-23@school.example', 'consumer', '2026-12-25 10:08:45.889181+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('654a2dbb-70f5-4076-be6e-20e0d6eb2470', 'chitra@metro.example', 'row-24@school.example', 'consumer', '2026-12-25 10:08:45.913636+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('601185cc-4f1b-477c-a8a4-61405e2af79b', 'chitra@metro.example', 'row-25@school.example', 'consumer', '2026-12-25 10:08:45.937305+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.delegations VALUES ('d46b1abf-784f-403c-8f5b-b904689df859', 'chitra@metro.example', 'row-26@school.example', 'consumer', '2026-12-25 10:08:45.961243+00', '\x0185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000185798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3000111', '{"class":3,"subject":{"cn":["A person"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":["chitra@metro.example"]},"issuer":{"cn":["Release root"],"o":[],"ou":[],"c":[],"st":[],"gn":[],"sn":[],"title":[],"email":[]}}');
INSERT INTO public.gateway_rows VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '2026-12-25', true, 1);
INSERT INTO public.gateway_rows VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '2026-12-25', false, 1);
INSERT INTO public.imported_memberships VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'veterans', '2027-07-21 18:08:42.760207+00');
INSERT INTO public.introspected_tokens VALUES ('\xd39c7af1d8666edfd39ab3328179d36dabbc8717d102e181802b715c559c7952', 0);
INSERT INTO public.introspected_tokens VALUES ('\x8e7fbe369b644caf870d2b7d590dd3e2fab9e3a4d323c4c1c02dee203660e5ac', 0);
INSERT INTO public.introspected_tokens VALUES ('\x951f1593f274e9959d7f20612d7bc832c5ac349c55f46f7251df6199c7243fee', 0);
INSERT INTO public.introspected_tokens VALUES ('\x34746c8c5aa27139c6de7927a96962e1c3b64b5b8594b01b9cf0f4cc271b3a38', 0);
INSERT INTO public.introspected_tokens VALUES ('\x703de1e70fc2c7a51636c762918f28095e3b161963b565924c049fb69981406b', 0);
INSERT INTO public.introspected_tokens VALUES ('\x99109c9342a2b6869e556b9a7638b91bb0d7eb5c73e023c0f8a48e097e27ec78', 0);
INSERT INTO public.introspected_tokens VALUES ('\x7563f2ca21923af693a736cb10d60d8fca604845da4095f3da4d69cf40ef9ef5', 0);
INSERT INTO public.introspected_tokens VALUES ('\xc567488eae0d4bf0d5d4329a09b5622e06acb387cf9aa3924aaa0916dcab3c51', 0);
INSERT INTO public.introspected_tokens VALUES ('\x39069ba311758872d4681eb9e14ccf928d983361ba1e976ab7a99f902f7edb2b', 0);
INSERT INTO public.member_removals VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 1);
INSERT INTO public.memberships VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'veterans', '1970-01-01 00:00:00+00', '2027-07-21 18:08:42.760207+00');
INSERT INTO public.memberships VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'police', '2026-12-25 10:08:43.011283+00', '2026-12-27 10:08:43.011283+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-00@school.example', 'riders', '2026-12-25 10:08:45.303091+00', '2026-12-27 10:08:45.303091+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-01@school.example', 'riders', '2026-12-25 10:08:45.336972+00', '2026-12-27 10:08:45.336972+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-02@school.example', 'riders', '2026-12-25 10:08:45.360113+00', '2026-12-27 10:08:45.360113+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-03@school.example', 'riders', '2026-12-25 10:08:45.383884+00', '2026-12-27 10:08:45.383884+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-04@school.example', 'riders', '2026-12-25 10:08:45.40733+00', '2026-12-27 10:08:45.40733+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-05@school.example', 'riders', '2026-12-25 10:08:45.43139+00', '2026-12-27 10:08:45.43139+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-06@school.example', 'riders', '2026-12-25 10:08:45.455013+00', '2026-12-27 10:08:45.455013+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-07@school.example', 'riders', '2026-12-25 10:08:45.477689+00', '2026-12-27 10:08:45.477689+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-08@school.example', 'riders', '2026-12-25 10:08:45.507505+00', '2026-12-27 10:08:45.507505+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-09@school.example', 'riders', '2026-12-25 10:08:45.533612+00', '2026-12-27 10:08:45.533612+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-10@school.example', 'riders', '2026-12-25 10:08:45.559651+00', '2026-12-27 10:08:45.559651+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-11@school.example', 'riders', '2026-12-25 10:08:45.593672+00', '2026-12-27 10:08:45.593672+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-12@school.example', 'riders', '2026-12-25 10:08:45.617612+00', '2026-12-27 10:08:45.617612+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-13@school.example', 'riders', '2026-12-25 10:08:45.645112+00', '2026-12-27 10:08:45.645112+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-14@school.example', 'riders', '2026-12-25 10:08:45.669077+00', '2026-12-27 10:08:45.669077+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-15@school.example', 'riders', '2026-12-25 10:08:45.693193+00', '2026-12-27 10:08:45.693193+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-16@school.example', 'riders', '2026-12-25 10:08:45.717866+00', '2026-12-27 10:08:45.717866+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-17@school.example', 'riders', '2026-12-25 10:08:45.741727+00', '2026-12-27 10:08:45.741727+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-18@school.example', 'riders', '2026-12-25 10:08:45.765404+00', '2026-12-27 10:08:45.765404+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-19@school.example', 'riders', '2026-12-25 10:08:45.789521+00', '2026-12-27 10:08:45.789521+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-20@school.example', 'riders', '2026-12-25 10:08:45.813426+00', '2026-12-27 10:08:45.813426+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-21@school.example', 'riders', '2026-12-25 10:08:45.835921+00', '2026-12-27 10:08:45.835921+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-22@school.example', 'riders', '2026-12-25 10:08:45.860396+00', '2026-12-27 10:08:45.860396+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-23@school.example', 'riders', '2026-12-25 10:08:45.883713+00', '2026-12-27 10:08:45.883713+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-24@school.example', 'riders', '2026-12-25 10:08:45.908172+00', '2026-12-27 10:08:45.908172+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-25@school.example', 'riders', '2026-12-25 10:08:45.931395+00', '2026-12-27 10:08:45.931395+00');
INSERT INTO public.memberships VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'row-26@school.example', 'riders', '2026-12-25 10:08:45.955094+00', '2026-12-27 10:08:45.955094+00');
INSERT INTO public.outbox VALUES ('4125f1ef-2192-4dc2-8780-30536566d27c', 'mail', '{"to":"arun@uni.example","subject":"Your access request was rejected","text":"The provider has rejected your request for\n\n    city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/tunnel\n\nYou may ask again.\n\nYour requests: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.332321+00', '2026-12-25 10:08:44.332321+00', 0, NULL, 'arun@uni.example', 3);
INSERT INTO public.outbox VALUES ('45788216-5fab-4b6f-ac52-6d467a4ca6eb', 'mail', '{"to":"asha@city.example","subject":"Access request from arun@uni.example","text":"arun@uni.example asks asha@city.example for access to\n\n    city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/bridge\n\nTheir purpose, in their own words:\n\n> research\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.347084+00', '2026-12-25 10:08:44.347084+00', 0, NULL, 'arun@uni.example', 4);
INSERT INTO public.outbox VALUES ('20df3688-cf29-419b-8142-9dac69c64a05', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its reviewers","text":"farah@port.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nThe reviewers would be esha@port.example, hari@port.example, of whom 2 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 6b26e5a9-8154-4ff4-9eb2-347a2b98e20e to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.962384+00', '2026-12-25 10:08:44.962384+00', 0, NULL, 'reviews of farah@port.example', 3);
INSERT INTO public.outbox VALUES ('7bd16e69-4f65-4950-8a2a-f54724858f62', 'mail', '{"to":"farah@port.example","subject":"Your proposal was approved and applied","text":"Your proposal 6b26e5a9-8154-4ff4-9eb2-347a2b98e20e was approved and applied.\n\nesha@port.example approved it.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.980051+00', '2026-12-25 10:08:44.980051+00', 0, NULL, 'reviews of farah@port.example', 4);
INSERT INTO public.outbox VALUES ('583a0e39-b08f-44a2-8484-b73b1d24b6de', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the gate\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/gate (was no rule, now rule 7)\n    for example: a@example.org asks for rs.city.example/gate, with api /a, method GET, time 2026-12-25T12:08:44+02:00\n\nThe difference:\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n+ all can access rs.city.example/gate\n\nDecide at https://auth.test/console/reviews, or send the id 2acdc920-95e9-43db-9468-8bb232d43a9d to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.99777+00', '2026-12-25 10:08:44.99777+00', 0, NULL, 'reviews of farah@port.example', 5);
INSERT INTO public.outbox VALUES ('66d7ac5f-2e13-4be7-a0ac-cb64222610ca', 'mail', '{"to":"asha@city.example","subject":"Access request from arun@uni.example","text":"arun@uni.example asks asha@city.example for access to\n\n    city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/ward\n    and everything beneath it\n\nTheir purpose, in their own words:\n\n> research\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.276153+00', '2026-12-25 10:08:47.575633+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'arun@uni.example', 0);
INSERT INTO public.outbox VALUES ('43ede0ef-c1a4-4269-a6c7-097b9c8d5976', 'mail', '{"to":"arun@uni.example","subject":"Your access request was granted","text":"The provider has granted your request for\n\n    city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/ward\n    and everything beneath it\n\nYou have access until 2027-01-06 10:08:44 UTC.\n\nYour requests: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.299961+00', '2026-12-25 10:08:47.579725+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'arun@uni.example', 1);
INSERT INTO public.outbox VALUES ('b14e4f49-44f1-4536-93b1-3baab9d73bba', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-10\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.576291+00', '2026-12-25 10:08:45.576291+00', 0, NULL, 'kiran@school.example', 10);
INSERT INTO public.outbox VALUES ('9b0c428f-76d6-4446-99d4-80da1e641733', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-11\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.605804+00', '2026-12-25 10:08:45.605804+00', 0, NULL, 'kiran@school.example', 11);
INSERT INTO public.outbox VALUES ('85c3b62c-35ac-4294-bb23-5af953f16c1e', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-12\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.632187+00', '2026-12-25 10:08:45.632187+00', 0, NULL, 'kiran@school.example', 12);
INSERT INTO public.outbox VALUES ('65964af5-2eea-479c-8401-38add76a637e', 'mail', '{"to":"asha@city.example","subject":"Access request from arun@uni.example","text":"arun@uni.example asks asha@city.example for access to\n\n    city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4/rs.city.example/tunnel\n\nTheir purpose, in their own words:\n\n> research\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.317937+00', '2026-12-25 10:08:47.61104+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'arun@uni.example', 2);
INSERT INTO public.outbox VALUES ('1e721181-340c-4e28-9ff4-ddba390f497f', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its reviewers","text":"farah@port.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nThe reviewers would be esha@port.example, hari@port.example, of whom 2 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 6b26e5a9-8154-4ff4-9eb2-347a2b98e20e to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.962384+00', '2026-12-25 10:08:47.614175+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'reviews of farah@port.example', 2);
INSERT INTO public.outbox VALUES ('274ec1e6-772f-4c31-90be-bcbdc7952a85', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the gate\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/gate (was no rule, now rule 7)\n    for example: a@example.org asks for rs.city.example/gate, with api /a, method GET, time 2026-12-25T12:08:44+02:00\n\nThe difference:\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n+ all can access rs.city.example/gate\n\nDecide at https://auth.test/console/reviews, or send the id 2acdc920-95e9-43db-9468-8bb232d43a9d to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.99777+00', '2026-12-25 10:08:44.99777+00', 0, NULL, 'reviews of farah@port.example', 6);
INSERT INTO public.outbox VALUES ('22fe537e-624a-4fd2-98f3-f4ab725cadbf', 'mail', '{"to":"farah@port.example","subject":"Your proposal was approved and applied","text":"Your proposal 2acdc920-95e9-43db-9468-8bb232d43a9d was approved and applied.\n\nesha@port.example approved it.\nhari@port.example approved it.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.034952+00', '2026-12-25 10:08:45.034952+00', 0, NULL, 'reviews of farah@port.example', 7);
INSERT INTO public.outbox VALUES ('73955ce2-87b7-4146-a6e5-d2037deed80e', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the vault\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/vault (was no rule, now rule 8)\n    for example: a@example.org asks for rs.city.example/vault, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n  all can access rs.city.example/gate\n+ all can access rs.city.example/vault\n\nDecide at https://auth.test/console/reviews, or send the id 48d1f4ac-c681-47b0-bc93-c2292d1bd29a to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.060776+00', '2026-12-25 10:08:45.060776+00', 0, NULL, 'reviews of farah@port.example', 8);
INSERT INTO public.outbox VALUES ('6728f228-74da-42ea-9da2-67308beb818b', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the vault\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/vault (was no rule, now rule 8)\n    for example: a@example.org asks for rs.city.example/vault, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n  all can access rs.city.example/gate\n+ all can access rs.city.example/vault\n\nDecide at https://auth.test/console/reviews, or send the id 48d1f4ac-c681-47b0-bc93-c2292d1bd29a to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.060776+00', '2026-12-25 10:08:45.060776+00', 0, NULL, 'reviews of farah@port.example', 9);
INSERT INTO public.outbox VALUES ('f6f6792c-5583-4d06-9cc0-b5970effd6d2', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Closes what was open\n\nThe verdict is both: some requests gain, and some lose\nGains:\n  anyone could now read rs.city.example/annex (was no rule, now rule 6)\n    for example: a@example.org asks for rs.city.example/annex, with api /a, method GET, time 2026-12-25T12:08:45+02:00\nLosses:\n  anyone could now be refused rs.city.example/open/* (was rule 1, now no rule)\n    for example: a@example.org asks for rs.city.example/open/a, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n  anyone could now be refused rs.city.example/gate (was rule 7, now no rule)\n    for example: a@example.org asks for rs.city.example/gate, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n  a rule would now limit how long or how much anyone may read rs.city.example/annex (was no rule, now rule 6)\n    for example: a@example.org asks for rs.city.example/annex, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n- all can access rs.city.example/open/* for 1 week\n  all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month\n  all can access rs.city.example/spent/month for 1 week up to 2 calls per month\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n- all can access rs.city.example/gate\n+ all can access rs.city.example/annex up to 6 calls per day\n\nDecide at https://auth.test/console/reviews, or send the id 157f5b5a-04d9-4053-86dc-ed48faad307c to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.1362+00', '2026-12-25 10:08:45.1362+00', 0, NULL, 'reviews of farah@port.example', 13);
INSERT INTO public.outbox VALUES ('0beeca7a-fb6a-445d-ba1c-8c615d694928', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Closes what was open\n\nThe verdict is both: some requests gain, and some lose\nGains:\n  anyone could now read rs.city.example/annex (was no rule, now rule 6)\n    for example: a@example.org asks for rs.city.example/annex, with api /a, method GET, time 2026-12-25T12:08:45+02:00\nLosses:\n  anyone could now be refused rs.city.example/open/* (was rule 1, now no rule)\n    for example: a@example.org asks for rs.city.example/open/a, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n  anyone could now be refused rs.city.example/gate (was rule 7, now no rule)\n    for example: a@example.org asks for rs.city.example/gate, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n  a rule would now limit how long or how much anyone may read rs.city.example/annex (was no rule, now rule 6)\n    for example: a@example.org asks for rs.city.example/annex, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n- all can access rs.city.example/open/* for 1 week\n  all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month\n  all can access rs.city.example/spent/month for 1 week up to 2 calls per month\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n- all can access rs.city.example/gate\n+ all can access rs.city.example/annex up to 6 calls per day\n\nDecide at https://auth.test/console/reviews, or send the id 157f5b5a-04d9-4053-86dc-ed48faad307c to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.1362+00', '2026-12-25 10:08:45.1362+00', 0, NULL, 'reviews of farah@port.example', 14);
INSERT INTO public.outbox VALUES ('7146a8c3-e420-4c9e-9f66-04be578c5ad4', 'mail', '{"to":"farah@port.example","subject":"Your proposal was rejected","text":"Your proposal 48d1f4ac-c681-47b0-bc93-c2292d1bd29a was rejected.\n\nhari@port.example rejected it.\nhari@port.example writes:\n> Too wide\n\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.090711+00', '2026-12-25 10:08:45.090711+00', 0, NULL, 'reviews of farah@port.example', 10);
INSERT INTO public.outbox VALUES ('f6e9a8d5-fd81-473e-b1a5-312b534978f8', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the office\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/office (was no rule, now rule 8)\n    for example: a@example.org asks for rs.city.example/office, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n  all can access rs.city.example/gate\n+ all can access rs.city.example/office\n\nDecide at https://auth.test/console/reviews, or send the id 54e89f5a-91f0-4417-b4d4-9099c89df992 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.101913+00', '2026-12-25 10:08:45.101913+00', 0, NULL, 'reviews of farah@port.example', 11);
INSERT INTO public.outbox VALUES ('d83b7184-2b03-45a8-983f-7975edf5efb3', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 2 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the office\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/office (was no rule, now rule 8)\n    for example: a@example.org asks for rs.city.example/office, with api /a, method GET, time 2026-12-25T12:08:45+02:00\n\nThe difference:\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n  all can access rs.city.example/gate\n+ all can access rs.city.example/office\n\nDecide at https://auth.test/console/reviews, or send the id 54e89f5a-91f0-4417-b4d4-9099c89df992 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.101913+00', '2026-12-25 10:08:45.101913+00', 0, NULL, 'reviews of farah@port.example', 12);
INSERT INTO public.outbox VALUES ('bfbeca55-868d-4064-8a3a-2f5aff7fe543', 'mail', '{"to":"farah@port.example","subject":"Access request from gita@lab.example","text":"gita@lab.example asks farah@port.example for access to\n\n    port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/crane\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.601817+00', '2026-12-25 10:08:48.086575+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'gita@lab.example', 0);
INSERT INTO public.outbox VALUES ('0ba7db56-988a-433a-acc1-16f86aa35dd5', 'mail', '{"to":"esha@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 1 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the shed\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/shed (was no rule, now rule 7)\n    for example: a@example.org asks for rs.city.example/shed, with api /a, method GET, time 2026-12-25T12:08:44+02:00\n\nThe difference:\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n+ all can access rs.city.example/shed\n\nDecide at https://auth.test/console/reviews, or send the id ca15cfe8-dd5b-49e7-8426-bfb05c284e69 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.937071+00', '2026-12-25 10:08:48.088589+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'reviews of farah@port.example', 0);
INSERT INTO public.outbox VALUES ('a285ebf2-75f5-4d4b-91d5-8a140213930b', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-00\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.321305+00', '2026-12-25 10:08:48.59874+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'kiran@school.example', 0);
INSERT INTO public.outbox VALUES ('c5c135ad-acd6-4788-9575-939aec362595', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-03\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.395361+00', '2026-12-25 10:08:45.395361+00', 0, NULL, 'kiran@school.example', 3);
INSERT INTO public.outbox VALUES ('22ef97bc-a973-4325-a7ce-f63d9be27c68', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-04\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.419351+00', '2026-12-25 10:08:45.419351+00', 0, NULL, 'kiran@school.example', 4);
INSERT INTO public.outbox VALUES ('ef6a1202-0a9e-467c-a62b-c59a649a3906', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-05\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.44254+00', '2026-12-25 10:08:45.44254+00', 0, NULL, 'kiran@school.example', 5);
INSERT INTO public.outbox VALUES ('bb57a8dd-0c48-473a-98d8-9902f0446819', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-06\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.4661+00', '2026-12-25 10:08:45.4661+00', 0, NULL, 'kiran@school.example', 6);
INSERT INTO public.outbox VALUES ('f01662d1-692f-48aa-96b3-44c278c315cf', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-07\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.488982+00', '2026-12-25 10:08:45.488982+00', 0, NULL, 'kiran@school.example', 7);
INSERT INTO public.outbox VALUES ('dc2a16c8-3328-4f3c-845a-39bfb936142a', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-08\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.520668+00', '2026-12-25 10:08:45.520668+00', 0, NULL, 'kiran@school.example', 8);
INSERT INTO public.outbox VALUES ('cbcb8d11-c463-439b-ba2d-7826fdc6af4c', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-09\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.545049+00', '2026-12-25 10:08:45.545049+00', 0, NULL, 'kiran@school.example', 9);
INSERT INTO public.outbox VALUES ('83b32f84-d9cd-47bb-be48-0fe413f960bb', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-01\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.34831+00', '2026-12-25 10:08:48.612094+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'kiran@school.example', 1);
INSERT INTO public.outbox VALUES ('662a9239-af08-4d21-868c-57bdc7ad5dd6', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-02\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.37182+00', '2026-12-25 10:08:47.61737+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'kiran@school.example', 2);
INSERT INTO public.outbox VALUES ('65814e38-b148-4a88-af37-2d6c8e0e6af6', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-13\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.656904+00', '2026-12-25 10:08:45.656904+00', 0, NULL, 'kiran@school.example', 13);
INSERT INTO public.outbox VALUES ('3a688965-1e3e-47d1-aab3-64bd7b4b37b3', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-14\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.681229+00', '2026-12-25 10:08:45.681229+00', 0, NULL, 'kiran@school.example', 14);
INSERT INTO public.outbox VALUES ('2f07fe7c-096c-4f6d-95b6-3e936b41e1ab', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-15\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.705587+00', '2026-12-25 10:08:45.705587+00', 0, NULL, 'kiran@school.example', 15);
INSERT INTO public.outbox VALUES ('bea25fc1-80e6-4dde-871d-e6fd88dd090b', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-16\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.72963+00', '2026-12-25 10:08:45.72963+00', 0, NULL, 'kiran@school.example', 16);
INSERT INTO public.outbox VALUES ('dd6933e2-5e57-413c-98d3-76f573187d9c', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-17\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.753507+00', '2026-12-25 10:08:45.753507+00', 0, NULL, 'kiran@school.example', 17);
INSERT INTO public.outbox VALUES ('a0e8b078-b965-4a3a-beca-c094df11f68b', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-18\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.777497+00', '2026-12-25 10:08:45.777497+00', 0, NULL, 'kiran@school.example', 18);
INSERT INTO public.outbox VALUES ('0e8a9ae2-ba13-452f-bca2-1f1b2feb7e66', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-19\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.801271+00', '2026-12-25 10:08:45.801271+00', 0, NULL, 'kiran@school.example', 19);
INSERT INTO public.outbox VALUES ('18034c12-30d4-42c1-9c8f-299479494f34', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-20\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.824672+00', '2026-12-25 10:08:45.824672+00', 0, NULL, 'kiran@school.example', 20);
INSERT INTO public.outbox VALUES ('0f558626-281c-4c8d-bcde-941203f178d5', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-21\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.848228+00', '2026-12-25 10:08:45.848228+00', 0, NULL, 'kiran@school.example', 21);
INSERT INTO public.outbox VALUES ('388a06dc-b1b6-4349-9b0d-a50b67030aeb', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-22\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.872104+00', '2026-12-25 10:08:45.872104+00', 0, NULL, 'kiran@school.example', 22);
INSERT INTO public.outbox VALUES ('58300e19-eb4d-4465-9913-ec3d7827351a', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-23\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.895834+00', '2026-12-25 10:08:45.895834+00', 0, NULL, 'kiran@school.example', 23);
INSERT INTO public.outbox VALUES ('239c1fca-4406-4887-a2de-527ef5b2028c', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-24\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.919331+00', '2026-12-25 10:08:45.919331+00', 0, NULL, 'kiran@school.example', 24);
INSERT INTO public.outbox VALUES ('825448b6-e92e-4b15-97fc-d14600f652d0', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-25\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.942983+00', '2026-12-25 10:08:45.942983+00', 0, NULL, 'kiran@school.example', 25);
INSERT INTO public.outbox VALUES ('3b49556b-139b-4e02-97a8-7dbb17d90044', 'mail', '{"to":"chitra@metro.example","subject":"Access request from kiran@school.example","text":"kiran@school.example asks chitra@metro.example for access to\n\n    metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51/rs.city.example/depot/row-26\n\nThey gave no purpose.\n\nGrant or reject it: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.966872+00', '2026-12-25 10:08:45.966872+00', 0, NULL, 'kiran@school.example', 26);
INSERT INTO public.outbox VALUES ('ffd052d6-9778-4df3-a2c9-f6b587f9b066', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-01\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id b83c1531-dccb-4568-a308-021ba8fd6438 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.999231+00', '2026-12-25 10:08:47.089772+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'reviews of chitra@metro.example', 1);
INSERT INTO public.outbox VALUES ('a225b528-0c04-4c40-8227-94f6970cb638', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-02\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 235c57ec-c516-4ec9-899d-fb1c1e945770 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.004424+00', '2026-12-25 10:08:46.004424+00', 0, NULL, 'reviews of chitra@metro.example', 2);
INSERT INTO public.outbox VALUES ('31e906d7-b83a-41c2-bd50-29c451b695e1', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-03\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 90a6f39f-fc76-4a2a-94dd-c0ec9bbc6054 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.010042+00', '2026-12-25 10:08:46.010042+00', 0, NULL, 'reviews of chitra@metro.example', 3);
INSERT INTO public.outbox VALUES ('a14e2c88-e6a4-4327-9381-6d9fdaa9c7e6', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-04\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 622943cd-7cb3-4fcb-b0e1-62df6874a42f to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.017564+00', '2026-12-25 10:08:46.017564+00', 0, NULL, 'reviews of chitra@metro.example', 4);
INSERT INTO public.outbox VALUES ('8134fb56-8922-4636-a461-27db23fce74c', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-05\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id be349627-cee3-433d-915b-2a035d1d5604 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.022565+00', '2026-12-25 10:08:46.022565+00', 0, NULL, 'reviews of chitra@metro.example', 5);
INSERT INTO public.outbox VALUES ('d6baa07f-a8f5-4ea5-833f-af0be311cf56', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-06\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 060ec5f6-37c1-417e-9312-ce9adb8ce889 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.027908+00', '2026-12-25 10:08:46.027908+00', 0, NULL, 'reviews of chitra@metro.example', 6);
INSERT INTO public.outbox VALUES ('c2cfe09e-8bc7-402e-8cd8-78b14f92c515', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-07\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id e5f96585-7bec-4cd7-8916-fc23527cf06e to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.032729+00', '2026-12-25 10:08:46.032729+00', 0, NULL, 'reviews of chitra@metro.example', 7);
INSERT INTO public.outbox VALUES ('10f53f5e-c0ec-4d3e-ba79-94045da9fc2f', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-08\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 7ca7c932-9212-458e-bc24-3336bf3f6ea1 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.037903+00', '2026-12-25 10:08:46.037903+00', 0, NULL, 'reviews of chitra@metro.example', 8);
INSERT INTO public.outbox VALUES ('03c38295-1537-4ad6-a1d6-5ff3a5d102b7', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-09\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 407423f2-f5b8-4645-8bb1-90e55d2abc2d to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.043203+00', '2026-12-25 10:08:46.043203+00', 0, NULL, 'reviews of chitra@metro.example', 9);
INSERT INTO public.outbox VALUES ('85f75ba9-34ac-44b8-8048-c190d06b6cee', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-10\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 42a23518-017e-4e8e-b2fa-0b4c739356f3 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.047734+00', '2026-12-25 10:08:46.047734+00', 0, NULL, 'reviews of chitra@metro.example', 10);
INSERT INTO public.outbox VALUES ('715d9d9b-1d99-4807-ba7b-0f4f951b683d', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-11\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id 852d834c-5287-4511-9a27-b57de750c4f2 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:46.053318+00', '2026-12-25 10:08:46.053318+00', 0, NULL, 'reviews of chitra@metro.example', 11);
INSERT INTO public.outbox VALUES ('82f44e9d-45db-4957-b633-7f0af6c4057b', 'mail', '{"to":"kiran@school.example","subject":"chitra@metro.example proposes a change of its reviewers","text":"chitra@metro.example proposes a change of its reviewers, which needs 1 of its reviewers to approve it.\n\nchitra@metro.example writes:\n> row-00\n\nThe reviewers would be kiran@school.example, dev@uni.example, of whom 1 must approve.\n\nDecide at https://auth.test/console/reviews, or send the id ce4f5857-df2b-4ff7-9f87-f3bea4f37a30 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:45.992491+00', '2026-12-25 10:08:47.083403+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'reviews of chitra@metro.example', 0);
INSERT INTO public.outbox VALUES ('13bb8126-4af6-4693-89de-7ee84b1c980a', 'mail', '{"to":"gita@lab.example","subject":"Your access request was granted","text":"The provider has granted your request for\n\n    port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6/rs.city.example/crane\n\nYou have access until 2027-01-06 10:08:44 UTC. Its quota: 4 calls a month.\n\nYour requests: https://auth.test/console\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.608364+00', '2026-12-25 10:08:48.602551+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'gita@lab.example', 1);
INSERT INTO public.outbox VALUES ('68529751-234f-47e9-9201-76413e1bf77c', 'mail', '{"to":"mira@uni.example","subject":"Re: Certificate request","text":"Your certificate is attached, with its chain. It works with the key that you\nmade for the request; keep that key to yourself.\n\nAddress:     mira@uni.example\nSerial:      5b2972edbe09de0a1db6e1d90f749cf0\nValid until: 2027-12-25 10:08 UTC\n\nIf you did not ask for it, someone wrote in your name. Do not pass this message\non to anyone: without it, they have nothing.\n","attachments":[{"name":"certificate.pem","content_type":"application/x-pem-file","content":[45,45,45,45,45,66,69,71,73,78,32,67,69,82,84,73,70,73,67,65,84,69,45,45,45,45,45,10,77,73,73,66,110,84,67,67,65,85,43,103,65,119,73,66,65,103,73,81,87,121,108,121,55,98,52,74,51,103,111,100,116,117,72,90,68,51,83,99,56,68,65,70,66,103,77,114,90,88,65,119,70,122,69,86,77,66,77,71,65,49,85,69,10,65,119,119,77,85,109,86,115,90,87,70,122,90,83,66,121,98,50,57,48,77,66,52,88,68,84,73,50,77,84,73,121,78,84,69,119,77,68,77,48,78,108,111,88,68,84,73,51,77,84,73,121,78,84,69,119,77,68,103,48,78,108,111,119,10,85,122,69,90,77,66,99,71,65,49,85,69,65,119,119,81,98,87,108,121,89,85,66,49,98,109,107,117,90,88,104,104,98,88,66,115,90,84,69,102,77,66,48,71,67,83,113,71,83,73,98,51,68,81,69,74,65,82,89,81,98,87,108,121,10,89,85,66,49,98,109,107,117,90,88,104,104,98,88,66,115,90,84,69,86,77,66,77,71,67,67,115,71,65,81,85,70,66,119,73,67,68,65,100,106,98,71,70,122,99,122,111,121,77,67,111,119,66,81,89,68,75,50,86,119,65,121,69,65,10,54,122,104,51,89,120,114,102,83,65,70,115,50,68,122,107,57,55,101,76,80,119,79,53,53,116,65,56,107,101,108,99,75,87,85,86,84,112,117,119,90,119,101,106,100,84,66,122,77,66,56,71,65,49,85,100,73,119,81,89,77,66,97,65,10,70,65,117,117,80,109,104,81,117,85,43,48,85,100,119,88,52,66,81,68,97,78,78,107,108,54,103,102,77,65,52,71,65,49,85,100,68,119,69,66,47,119,81,69,65,119,73,72,103,68,65,84,66,103,78,86,72,83,85,69,68,68,65,75,10,66,103,103,114,66,103,69,70,66,81,99,68,65,106,65,100,66,103,78,86,72,81,52,69,70,103,81,85,118,101,79,88,74,113,119,109,76,115,70,52,109,70,107,100,101,84,78,67,77,110,82,47,67,68,81,119,68,65,89,68,86,82,48,84,10,65,81,72,47,66,65,73,119,65,68,65,70,66,103,77,114,90,88,65,68,81,81,65,71,113,50,53,97,108,43,100,101,100,118,54,103,49,112,75,90,107,84,101,102,48,51,56,105,100,76,68,57,116,72,51,98,120,71,84,107,54,84,99,113,10,67,115,120,90,103,48,73,56,100,120,90,122,52,73,52,120,74,56,66,111,70,81,102,90,119,111,67,114,86,78,101,66,79,50,86,89,117,100,99,47,101,104,107,78,10,45,45,45,45,45,69,78,68,32,67,69,82,84,73,70,73,67,65,84,69,45,45,45,45,45,10]}],"in_reply_to":"1@uni.example"}', '2026-12-25 10:08:46.559446+00', '2026-12-25 10:08:47.59175+00', 1, 'SMTP: Connection error: Connection refused (os error 111)', 'mira@uni.example', 0);
INSERT INTO public.outbox VALUES ('c737c38e-6524-4682-b7de-cd751754d862', 'mail', '{"to":"hari@port.example","subject":"farah@port.example proposes a change of its rules","text":"farah@port.example proposes a change of its rules, which needs 1 of its reviewers to approve it.\n\nfarah@port.example writes:\n> Opens the shed\n\nThe verdict is wider: some requests gain, and none loses\nGains:\n  anyone could now read rs.city.example/shed (was no rule, now rule 7)\n    for example: a@example.org asks for rs.city.example/shed, with api /a, method GET, time 2026-12-25T12:08:44+02:00\n\nThe difference:\n  all can access rs.city.example/archive for 1 week up to 3 calls per day\n  all can access rs.city.example/yard for 1 week if consumer-in-group(crew)\n+ all can access rs.city.example/shed\n\nDecide at https://auth.test/console/reviews, or send the id ca15cfe8-dd5b-49e7-8426-bfb05c284e69 to acl/approve or acl/reject.\n","attachments":[],"in_reply_to":null}', '2026-12-25 10:08:44.937071+00', '2026-12-25 10:08:48.610861+00', 2, 'SMTP: Connection error: Connection refused (os error 111)', 'reviews of farah@port.example', 1);
INSERT INTO public.past_memberships VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'arun@uni.example', 'former', '2026-12-25 10:08:43.020146+00', '2026-12-25 10:08:43.120119+00', '3a24e7b1-880a-46c7-8d7b-997de54d8cda');
INSERT INTO public.past_memberships VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'gita@lab.example', 'crew', '2026-12-25 10:08:44.715268+00', '2026-12-25 10:08:44.748109+00', '7a0a2656-ffb0-4bc2-86b3-7cd642d22acb');
INSERT INTO public.policies VALUES ('transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 2, '\x010101012a0101012a0080a3050000001a', 3, 'f307491e-e32e-45b8-b7e1-0edfdfa6a701');
INSERT INTO public.policies VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 2, '\x040101012a01001672732e636974792e6578616d706c652f736563726574020000002901010d2a40756e692e6578616d706c650201082a2f6c696768747301072a2f77617465720080f52400002b600101012a0101062a2f636374760080c60a000103110002010006706f6c696365a001b9017cb9010101012a0101092a2f6461696c792f2a0080e90f00010307010002020134e201f401bb01f401', 3, 'ee4b1962-83b2-41fb-b995-de8b164e8463');
INSERT INTO public.policies VALUES ('firm.example/b2130b02067056b195c4be846525d6b72793e098', 1, '\x010101012a0101012a0080f5240000001b', 3, 'e01190a3-7b47-4df0-bcfd-16d0cadff126');
INSERT INTO public.policies VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 3, '\x070101012a01011672732e636974792e6578616d706c652f6f70656e2f2a0080f524000000300101012a01011772732e636974792e6578616d706c652f6d657465722f2a0080f524021400008827010100328a010101012a01001b72732e636974792e6578616d706c652f7370656e742f6d6f6e74680080f52401020001008c01d9010101012a01001972732e636974792e6578616d706c652f7370656e742f6461790080f52401e807010000db01a1020101012a01001772732e636974792e6578616d706c652f617263686976650080f5240103000000a302ea020101012a01001472732e636974792e6578616d706c652f796172640080f524000103110002010004637265779e03b503ec02b5030101012a01001472732e636974792e6578616d706c652f6761746500901c0000b703da03', 3, 'f995bc86-5086-4efa-ab76-8dcef9fe8761');
INSERT INTO public.policies VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 12, '\x010101012a0101082a2f6c696e652f2a00c0d10200000024', 3, 'ae9495eb-04f0-4a59-809c-eff12f7607fc');
INSERT INTO public.policy_reviewers VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{esha@port.example,hari@port.example}', 2);
INSERT INTO public.policy_reviewers VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', 1);
INSERT INTO public.policy_versions VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 1, 'all can access rs.city.example/open/* for 1 week', 'set', NULL, NULL, '2026-12-25 10:08:42.577376+00', '0b', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 2, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew)', 'set', 1, NULL, '2026-12-25 10:08:42.611016+00', '0b', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 1, 'all can not access *', 'import', NULL, 'Imported from the old server', '2021-03-04 00:00:00+00', NULL, 'https://panel.city.example', '{}');
INSERT INTO public.policy_versions VALUES ('transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 2, 'all can access * for 1 day', 'import', 1, 'Imported from the old server', '2021-03-04 00:00:00+00', NULL, 'https://panel.city.example', '{}');
INSERT INTO public.policy_versions VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 1, 'all can not access rs.city.example/secret;
*@uni.example can access */lights, */water for 1 week', 'set', NULL, NULL, '2026-12-25 10:08:42.979985+00', '03', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 2, 'all can not access rs.city.example/secret;
*@uni.example can access */lights, */water for 1 week;
# Ünïcode, in a comment
all can access */cctv for 2 days if consumer-in-group(police);
all can access */daily/* for 3 days if tokens_per_day < 4', 'append', 1, 'Cameras', '2026-12-25 10:08:42.994207+00', '03', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('firm.example/b2130b02067056b195c4be846525d6b72793e098', 1, 'all can access * for 1 week', 'set', NULL, NULL, '2026-12-25 10:08:44.704517+00', '10', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 3, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/gate', 'append', 2, 'Opens the gate', '2026-12-25 10:08:45.034952+00', '0b', NULL, '{esha@port.example,hari@port.example}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 1, 'all can access */line/* for 1 hours', 'set', NULL, 'row-00', '2026-12-25 10:08:45.186514+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 2, 'all can access */line/* for 2 hours', 'set', 1, 'row-01', '2026-12-25 10:08:45.198405+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 3, 'all can access */line/* for 3 hours', 'set', 2, 'row-02', '2026-12-25 10:08:45.211332+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 4, 'all can access */line/* for 4 hours', 'set', 3, 'row-03', '2026-12-25 10:08:45.223869+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 5, 'all can access */line/* for 5 hours', 'set', 4, 'row-04', '2026-12-25 10:08:45.236595+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 6, 'all can access */line/* for 6 hours', 'set', 5, 'row-05', '2026-12-25 10:08:45.249319+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 7, 'all can access */line/* for 7 hours', 'set', 6, 'row-06', '2026-12-25 10:08:45.259796+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 8, 'all can access */line/* for 8 hours', 'set', 7, 'row-07', '2026-12-25 10:08:45.266972+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 9, 'all can access */line/* for 9 hours', 'set', 8, 'row-08', '2026-12-25 10:08:45.274321+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 10, 'all can access */line/* for 10 hours', 'set', 9, 'row-09', '2026-12-25 10:08:45.281233+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 11, 'all can access */line/* for 11 hours', 'set', 10, 'row-10', '2026-12-25 10:08:45.288649+00', '11', NULL, '{}');
INSERT INTO public.policy_versions VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 12, 'all can access */line/* for 12 hours', 'set', 11, 'row-11', '2026-12-25 10:08:45.295868+00', '11', NULL, '{}');
INSERT INTO public.proposals VALUES ('6b26e5a9-8154-4ff4-9eb2-347a2b98e20e', '2026-12-25 10:08:44.962384+00', '2026-12-25 10:08:44.980051+00', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'applied', 2, '{esha@port.example,hari@port.example}', 1, '{esha@port.example}', '[{"comment": null, "approves": true, "reviewer": "esha@port.example"}]', NULL, '0b', NULL, NULL, NULL, NULL, false, NULL, '{esha@port.example,hari@port.example}', 2);
INSERT INTO public.proposals VALUES ('ca15cfe8-dd5b-49e7-8426-bfb05c284e69', '2026-12-25 10:08:44.937071+00', '2026-12-25 10:08:44.980051+00', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'stale', 2, '{esha@port.example,hari@port.example}', 1, '{}', '[]', 'Opens the shed', '0b', NULL, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/shed', 'append', 2, false, '{"verdict":"wider","gains":[{"kind":"allowed","rule-before":null,"rule-after":7,"text":"anyone could now read rs.city.example/shed","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:44+02:00"},"request":{"api":"/a","id":"rs.city.example/shed","method":"GET"}}}],"losses":[]}', NULL, NULL);
INSERT INTO public.proposals VALUES ('48d1f4ac-c681-47b0-bc93-c2292d1bd29a', '2026-12-25 10:08:45.060776+00', '2026-12-25 10:08:45.090711+00', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'rejected', 3, '{esha@port.example,hari@port.example}', 2, '{}', '[{"comment": "Too wide", "approves": false, "reviewer": "hari@port.example"}]', 'Opens the vault', '0b', NULL, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/gate;
all can access rs.city.example/vault', 'append', 3, false, '{"verdict":"wider","gains":[{"kind":"allowed","rule-before":null,"rule-after":8,"text":"anyone could now read rs.city.example/vault","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/vault","method":"GET"}}}],"losses":[]}', NULL, NULL);
INSERT INTO public.proposals VALUES ('2acdc920-95e9-43db-9468-8bb232d43a9d', '2026-12-25 10:08:44.99777+00', '2026-12-25 10:08:45.034952+00', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'applied', 2, '{esha@port.example,hari@port.example}', 2, '{esha@port.example,hari@port.example}', '[{"comment": null, "approves": true, "reviewer": "esha@port.example"}, {"comment": null, "approves": true, "reviewer": "hari@port.example"}]', 'Opens the gate', '0b', NULL, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/gate', 'append', 2, false, '{"verdict":"wider","gains":[{"kind":"allowed","rule-before":null,"rule-after":7,"text":"anyone could now read rs.city.example/gate","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:44+02:00"},"request":{"api":"/a","id":"rs.city.example/gate","method":"GET"}}}],"losses":[]}', NULL, NULL);
INSERT INTO public.proposals VALUES ('54e89f5a-91f0-4417-b4d4-9099c89df992', '2026-12-25 10:08:45.101913+00', '2026-12-25 10:08:45.127613+00', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'withdrawn', 3, '{esha@port.example,hari@port.example}', 2, '{}', '[]', 'Opens the office', '0b', NULL, 'all can access rs.city.example/open/* for 1 week;
all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/gate;
all can access rs.city.example/office', 'append', 3, false, '{"verdict":"wider","gains":[{"kind":"allowed","rule-before":null,"rule-after":8,"text":"anyone could now read rs.city.example/office","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/office","method":"GET"}}}],"losses":[]}', NULL, NULL);
INSERT INTO public.proposals VALUES ('157f5b5a-04d9-4053-86dc-ed48faad307c', '2026-12-25 10:08:45.1362+00', NULL, 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'farah@port.example', 'pending', 3, '{esha@port.example,hari@port.example}', 2, '{esha@port.example}', '[{"comment": null, "approves": true, "reviewer": "esha@port.example"}]', 'Closes what was open', '0b', NULL, 'all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew);
all can access rs.city.example/annex up to 6 calls per day', 'set', 3, true, '{"verdict":"both","gains":[{"kind":"allowed","rule-before":null,"rule-after":6,"text":"anyone could now read rs.city.example/annex","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/annex","method":"GET"}}}],"losses":[{"kind":"allowed","rule-before":1,"rule-after":null,"text":"anyone could now be refused rs.city.example/open/*","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/open/a","method":"GET"}}},{"kind":"allowed","rule-before":7,"rule-after":null,"text":"anyone could now be refused rs.city.example/gate","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/gate","method":"GET"}}},{"kind":"unblocked","rule-before":null,"rule-after":6,"text":"a rule would now limit how long or how much anyone may read rs.city.example/annex","case":{"consumer":"a@example.org","context":{"groups":[],"time":"2026-12-25T12:08:45+02:00"},"request":{"api":"/a","id":"rs.city.example/annex","method":"GET"}}}]}', NULL, NULL);
INSERT INTO public.proposals VALUES ('ce4f5857-df2b-4ff7-9f87-f3bea4f37a30', '2026-12-25 10:08:45.992491+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-00', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('b83c1531-dccb-4568-a308-021ba8fd6438', '2026-12-25 10:08:45.999231+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-01', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('235c57ec-c516-4ec9-899d-fb1c1e945770', '2026-12-25 10:08:46.004424+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-02', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('90a6f39f-fc76-4a2a-94dd-c0ec9bbc6054', '2026-12-25 10:08:46.010042+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-03', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('622943cd-7cb3-4fcb-b0e1-62df6874a42f', '2026-12-25 10:08:46.017564+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-04', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('be349627-cee3-433d-915b-2a035d1d5604', '2026-12-25 10:08:46.022565+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-05', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('060ec5f6-37c1-417e-9312-ce9adb8ce889', '2026-12-25 10:08:46.027908+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-06', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('e5f96585-7bec-4cd7-8916-fc23527cf06e', '2026-12-25 10:08:46.032729+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-07', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('7ca7c932-9212-458e-bc24-3336bf3f6ea1', '2026-12-25 10:08:46.037903+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-08', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('407423f2-f5b8-4645-8bb1-90e55d2abc2d', '2026-12-25 10:08:46.043203+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-09', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('42a23518-017e-4e8e-b2fa-0b4c739356f3', '2026-12-25 10:08:46.047734+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-10', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.proposals VALUES ('852d834c-5287-4511-9a27-b57de750c4f2', '2026-12-25 10:08:46.053318+00', NULL, 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'chitra@metro.example', 'pending', 12, '{kiran@school.example}', 1, '{}', '[]', 'row-11', '11', NULL, NULL, NULL, NULL, false, NULL, '{kiran@school.example,dev@uni.example}', 1);
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/open/early}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/meter/early}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-25', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', '{arun@uni.example}', '{rs2.city.example/buses}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-25', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', '{arun@uni.example}', '{rs.city.example/buses}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-25', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', '{arun@uni.example}', '{rs2.city.example/trams}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/meter/1}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (7, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/meter/*}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (8, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/spent/month}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (9, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/spent/day}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (10, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/archive}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (11, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/open/*}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (12, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{dev@uni.example,gita@lab.example}', '{rs.city.example/dock/1,rs.city.example/dock/1}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (13, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/dock/1}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (14, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/crane}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (15, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{rs.city.example/yard}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (16, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{imran@lab.example}', '{rs.city.example/open/a}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (17, '2026-12-25', 'firm.example/b2130b02067056b195c4be846525d6b72793e098', '{gita@lab.example}', '{rs.city.example/shop}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (18, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-00}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (19, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-01}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (20, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-02}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (21, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-03}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (22, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-04}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (23, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-05}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (24, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-06}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (25, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-07}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (26, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-08}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (27, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-09}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (28, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-10}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (29, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-11}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (30, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-12}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (31, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-13}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (32, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-14}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (33, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-15}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (34, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-16}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (35, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-17}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (36, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-18}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (37, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-19}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (38, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-20}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (39, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-21}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (40, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-22}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (41, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-23}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (42, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-24}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (43, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-25}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (44, '2026-12-25', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', '{kiran@school.example}', '{rs.city.example/line/row-26}');
INSERT INTO public.queued_counts OVERRIDING SYSTEM VALUE VALUES (45, '2026-12-25', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '{gita@lab.example}', '{"rs.city.example/open/a rs.city.example/open/queued"}');
INSERT INTO public.quota_counters VALUES ('1509e9dc-b2f1-4d21-98ff-f0d7b4970743', 2, 0, '2026-12-01', '2026-12-31', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x6428bac1d283af73fa0e3d0383455795a3cab4ae123c96b0ae0c4ce14fc15674');
INSERT INTO public.quota_counters VALUES ('01ffe03a-aace-4d94-ba6e-013fb7014402', 1, 1000, '2026-12-25', '2026-12-25', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x38dfa324af888078c430f6bbb7cef55db89886745dd456c6050e044f57af710f');
INSERT INTO public.quota_counters VALUES ('34aa94fb-90f0-4293-9249-10116dd49042', 5, 1200, '2026-12-01', '2026-12-31', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e');
INSERT INTO public.quota_counters VALUES ('a0c3a24e-faf9-4380-877c-a620af4cdd28', 5, 1200, '2026-12-25', '2026-12-25', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e');
INSERT INTO public.quota_counters VALUES ('5af30988-8839-456b-ac6f-8889e93da5b3', 2, 0, '2026-12-01', '2026-12-31', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe');
INSERT INTO public.quota_counters VALUES ('5cca93a9-1de0-460a-a994-91b6d7bfc2af', 2, 0, '2026-12-25', '2026-12-25', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\x78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe');
INSERT INTO public.quota_counters VALUES ('b5b6b00c-1419-46c6-b56b-aa48a8151429', 1, 0, '2026-12-01', '2026-12-31', true, 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', '\xf596687795fff374b2bc44b549461068fe1fc61c9c5d8f24751e7a2c06925f5b');
INSERT INTO public.refused_entries OVERRIDING SYSTEM VALUE VALUES (1, 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', '2026-12-25 10:08:43.127851+00', '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'rs.city.example/secret', '{}', '127.0.0.1', NULL, NULL);
INSERT INTO public.resource_sets VALUES ('\x5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e', 'rs.city.example/meter/*');
INSERT INTO public.resource_sets VALUES ('\x6428bac1d283af73fa0e3d0383455795a3cab4ae123c96b0ae0c4ce14fc15674', 'rs.city.example/spent/month');
INSERT INTO public.resource_sets VALUES ('\x38dfa324af888078c430f6bbb7cef55db89886745dd456c6050e044f57af710f', 'rs.city.example/spent/day');
INSERT INTO public.resource_sets VALUES ('\xdc25070e660802f0fd02d847237fa1e5548bbc46fe9efaf3252a0a5bb87292cf', 'rs.city.example/archive');
INSERT INTO public.resource_sets VALUES ('\x78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe', 'rs.city.example/dock, rs.city.example/dock/*');
INSERT INTO public.resource_sets VALUES ('\xf596687795fff374b2bc44b549461068fe1fc61c9c5d8f24751e7a2c06925f5b', 'rs.city.example/crane');
INSERT INTO public.revocation_lists VALUES ('\xd20bd2f6e67ee7d1f6d351c85086768d13628457f81e1c47cad46cab516bfe50', '\x5043d56f22f5c846793f3341486889250dd7a495e32a63199d7ad87f59e1ea22', '\x3081d5308188020101300506032b657030173115301306035504030c0c52656c6561736520726f6f74170d3236313232353130303834365a170d3237303130313130303834365a30143012020108170d3236313232353130303834365aa02f302d301f0603551d230418301680140bae3e6850b94fb451dc17e0140368d36497a81f300a0603551d140403020101300506032b65700341009807d1da37a5547148fe449abcb371baead50e2856f8ced66cc635e58e0bf12ce8b8092e4e8bf15a5f410637e78f46c38847e89d0f10c05fed1920e26095ae02', '\x302a300506032b657003210017806f3f20fcbc6910d6e792c5f27d7dffea4f1252afdfa527d742a868ed8783');
INSERT INTO public.revoked_certificates VALUES ('\x85798b980d5d4ea0248d9b7f922ab37a0bae3e6850b94fb451dc17e0140368d3', '07', '2026-12-25 10:08:46.063743+00', 1);
INSERT INTO public.rollbacks VALUES ('2026-12-25 10:08:42.621899+00', '2026-12-25 10:08:42.659977+00');
INSERT INTO public.suspensions VALUES ('imran@lab.example', 'Lost his laptop', false, '2026-12-25 10:08:44.801301+00', 'root');
INSERT INTO public.suspensions VALUES ('@firm.example', NULL, true, '2026-12-25 10:08:44.869541+00', 'root');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:42.595089+00', '2026-12-25 10:08:42.595089+00', '2027-01-01 10:08:42.595089+00', 0, 0, true, false, false, NULL, NULL, '\x49127e3bc03f472d1ab87458ce4727c76d625ac89e7628836ddd5bce1dc47b38', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/early', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:42.624295+00', '2026-12-25 10:08:42.624295+00', '2027-01-01 10:08:42.624295+00', 0, 0, true, false, false, NULL, NULL, '\x413b419a5bfaad6dce11aec92045a3f9316e750c9b88b2faca10cba8fbec1374', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/early', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":20,"unit":"calls","per":"day"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"},{"allowance":{"limit":5000,"unit":"bytes","per":"month"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:42.769038+00', '2026-12-25 10:08:42.769038+00', '2026-12-25 11:08:42.769216+00', 0, 0, true, false, false, NULL, NULL, '\x81396fb8f409fb3b7212c0849193ffa56dabb727d2f9043293741bb09fefe0cb', NULL, '\xa287fa5568ad41f34f2a919cfe6cd79c', 'arun@uni.example', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 'rs.city.example/buses', '{}', NULL, '{"country":"IN","region":null,"city":null,"timezone":null,"latitude":null,"longitude":null}', NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.038306+00', '2026-12-25 10:08:43.038306+00', '2027-01-01 10:08:43.038306+00', 0, 0, true, false, false, NULL, NULL, '\x64ecea8a680f12b31f4b0b67a98d4d72950353e94c6a8717329b716778cb6c04', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.049071+00', '2026-12-25 10:08:43.049071+00', '2027-01-01 10:08:43.049071+00', 0, 0, true, false, false, NULL, NULL, '\xd39c7af1d8666edfd39ab3328179d36dabbc8717d102e181802b715c559c7952', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/water', '{"apis":["/a","/b"],"methods":["GET"],"scopes":["write"],"environments":["test"],"body":{"n":1.5,"on":["é"]}}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.053921+00', '2026-12-25 10:08:43.053921+00', '2026-12-27 10:08:43.053921+00', 0, 0, true, false, false, NULL, NULL, '\x44ea267dee0e17c63869a94d686717aefd30c708586d5b0e56bdb839883d655d', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/cctv', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.058932+00', '2026-12-25 10:08:43.058932+00', '2026-12-28 10:08:43.058932+00', 0, 0, true, false, false, NULL, NULL, '\x6b9471e1254a69c54b2042172d0903d503751125f2e04e85ad19f394b0db60cc', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.06537+00', '2026-12-25 10:08:43.06537+00', '2026-12-28 10:08:43.06537+00', 0, 0, true, false, false, NULL, NULL, '\x8e83ff3cbc38b5c8a1aac9916efe6c2f4c6ed98a5ba18f6892b2d4bc33fa3cca', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.06537+00', '2026-12-25 10:08:43.06537+00', '2026-12-28 10:08:43.06537+00', 1, 0, false, false, false, NULL, NULL, '\x8e83ff3cbc38b5c8a1aac9916efe6c2f4c6ed98a5ba18f6892b2d4bc33fa3cca', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/b', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.06537+00', '2026-12-25 10:08:43.06537+00', '2026-12-28 10:08:43.06537+00', 2, 0, false, false, false, NULL, NULL, '\x8e83ff3cbc38b5c8a1aac9916efe6c2f4c6ed98a5ba18f6892b2d4bc33fa3cca', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.073309+00', '2026-12-25 10:08:43.073309+00', '2026-12-27 10:08:43.073309+00', 0, 0, true, false, false, NULL, NULL, '\x63a73709e58822febc96ed12cbb601a9d21922ed686a5f42d0da02b12ee599ad', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.073309+00', '2026-12-25 10:08:43.073309+00', '2026-12-27 10:08:43.073309+00', 1, 0, false, false, false, NULL, NULL, '\x63a73709e58822febc96ed12cbb601a9d21922ed686a5f42d0da02b12ee599ad', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/daily/a*', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.088436+00', '2026-12-25 10:08:43.088436+00', '2026-12-26 10:08:43.088436+00', 0, 0, true, false, false, NULL, NULL, '\x21e6ea332c1778f5c487fe1ca97fa93699fbe997834737b308d6681543fe6f7b', '\x6e8690ea4022da68c475ec626f05b3c1ac618fd92da7cf3356b1d373c6235d46', '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.088436+00', '2026-12-25 10:08:43.088436+00', '2026-12-26 10:08:43.088436+00', 1, 0, true, false, false, NULL, NULL, '\x21e6ea332c1778f5c487fe1ca97fa93699fbe997834737b308d6681543fe6f7b', '\x4b89b09ae9efca7f9058c3e8ece1cdfb23503dc41e96e3993d61688403753897', '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 'rs2.city.example/buses', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.105938+00', '2026-12-25 10:08:43.105938+00', '2026-12-26 10:08:43.105938+00', 0, 0, true, false, false, NULL, NULL, '\xbb87ab6f6422e3b4b2ad21484b7641151be5e7c64de9ee344b69517a29d49bcd', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.099277+00', '2026-12-25 10:08:43.099277+00', '2027-01-01 10:08:43.099277+00', 0, 0, true, true, false, NULL, NULL, '\xa97e05b96352f1ba2f0378d065f61e5455da30d0c67dbc580e9bdcd899a5518e', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.105938+00', '2026-12-25 10:08:43.105938+00', '2026-12-26 10:08:43.105938+00', 1, 0, true, false, true, NULL, NULL, '\xbb87ab6f6422e3b4b2ad21484b7641151be5e7c64de9ee344b69517a29d49bcd', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 'rs.city.example/buses', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.113199+00', '2026-12-25 10:08:43.113199+00', '2026-12-26 10:08:43.178574+00', 0, 0, true, false, false, NULL, NULL, '\xfd3f6078c6f952ec36ed286e27fc2faaa25f039707ecc668e7488259220ce909', '\x78b0fbb33e6893c819607729f0e800faefb887c856480a485949a0d42b44b113', '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.113199+00', '2026-12-25 10:08:43.178574+00', '2026-12-26 10:08:43.178574+00', 1, 1, true, false, false, NULL, NULL, '\xfd3f6078c6f952ec36ed286e27fc2faaa25f039707ecc668e7488259220ce909', '\xcd33fbf9f3f4ca8ec86eec990e23b0003bafd1b7858bdcbc381aeac654964af1', '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', 'rs2.city.example/trams', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:43.186819+00', '2026-12-25 10:08:43.186819+00', '2026-12-25 10:08:44.186819+00', 0, 0, true, false, false, NULL, NULL, '\xc874163ddc2736a1abf37eb93987f6025640f7e0bffa00f5ec749735468137fe', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.236082+00', '2026-12-25 10:08:44.236082+00', '2027-01-01 10:08:44.236082+00', 0, 0, true, false, false, NULL, NULL, '\x37cc60700814b768342a7536bbda4e3247f6fa84b3dd8647bac546f6b782adc5', NULL, '\xb0432c3ab1c79cb7e72f48ac566384d5', 'ravi@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.25442+00', '2026-12-25 10:08:44.25442+00', '2027-01-01 10:08:44.25442+00', 0, 0, true, false, false, NULL, NULL, '\x67ddabf388688e8be3ae0e4b012a4a92fbe2475b20d8093f1c1e0284f19ce5aa', NULL, '\x697ae8d339f91375a0dcaecd19f36ec6', 'lata@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/lights', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.384743+00', '2026-12-25 10:08:44.384743+00', '2026-12-25 11:08:44.384743+00', 0, 0, true, false, false, '7871e6eb-ddb3-4e36-876f-860e35097bc2', NULL, '\x741180132f5f7ab277e6a0d035dfe1e044c8a8e36b6e14b620c3b93165a357af', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/ward/7', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.393393+00', '2026-12-25 10:08:44.393393+00', '2026-12-25 11:08:44.393393+00', 0, 0, true, false, false, 'cb63ca2e-384e-40a6-b8d5-19a9e95c127c', NULL, '\x2d9c2260019c9986ad323e9fea9691c927da3f94720f59797d37c03066a76b93', NULL, '\xb45044852471c3828812ed068640996f', 'arun@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/park', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.407845+00', '2026-12-25 10:08:44.407845+00', '2026-12-25 11:08:44.407845+00', 0, 0, true, false, false, '7871e6eb-ddb3-4e36-876f-860e35097bc2', '5a6917ef-4967-4cef-a2c0-65af3d34a58f', '\x779ed36c41752c9c08297b2ba98b5ae1735597965e51f93a0bff1e81fc9a1398', NULL, '\x5b234a09fcb2482d11caacdb9b497b0a', 'dev@uni.example', 'city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', 'rs.city.example/ward/7', '{}', '127.0.0.1', NULL, NULL, 'arun@uni.example', NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.438198+00', '2026-12-25 10:08:44.438198+00', '2027-01-01 10:08:44.438198+00', 0, 0, true, false, false, NULL, NULL, '\x8e7fbe369b644caf870d2b7d590dd3e2fab9e3a4d323c4c1c02dee203660e5ac', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/1', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":20,"unit":"calls","per":"day"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"},{"allowance":{"limit":5000,"unit":"bytes","per":"month"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.688762+00', '2026-12-25 10:08:45.688762+00', '2026-12-25 22:08:45.688762+00', 0, 0, true, false, false, NULL, NULL, '\xd178c69c89e4d06c5699d491246008ce443f42507bcdadc42c367656235d9716', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-14', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.713178+00', '2026-12-25 10:08:45.713178+00', '2026-12-25 22:08:45.713178+00', 0, 0, true, false, false, NULL, NULL, '\x3f99e6160fd11d73742dbd29f206e166d888ba70c93a5dc9118958ccbeae3102', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-15', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.736638+00', '2026-12-25 10:08:45.736638+00', '2026-12-25 22:08:45.736638+00', 0, 0, true, false, false, NULL, NULL, '\x4616cb55d28a55cc3f542b7eef5faaa44a823b5a34a2db07658c493290551d4d', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-16', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.760393+00', '2026-12-25 10:08:45.760393+00', '2026-12-25 22:08:45.760393+00', 0, 0, true, false, false, NULL, NULL, '\x0c96ba70db87988d69b6cddf6114e369f2e2eadfb2c6ffddf524eec41370acb1', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-17', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.492112+00', '2026-12-25 10:08:44.492112+00', '2027-01-01 10:08:44.492112+00', 0, 0, true, false, false, NULL, NULL, '\x99109c9342a2b6869e556b9a7638b91bb0d7eb5c73e023c0f8a48e097e27ec78', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/meter/*', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":20,"unit":"calls","per":"day"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"},{"allowance":{"limit":5000,"unit":"bytes","per":"month"},"resources":"5f92f3af6dcf69851222f018f785b5c79794c7cdd956000c3c68b21f3b7f902e"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.501793+00', '2026-12-25 10:08:44.501793+00', '2027-01-01 10:08:44.501793+00', 0, 0, true, false, false, NULL, NULL, '\x951f1593f274e9959d7f20612d7bc832c5ac349c55f46f7251df6199c7243fee', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/spent/month', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":2,"unit":"calls","per":"month"},"resources":"6428bac1d283af73fa0e3d0383455795a3cab4ae123c96b0ae0c4ce14fc15674"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.537426+00', '2026-12-25 10:08:44.537426+00', '2027-01-01 10:08:44.537426+00', 0, 0, true, false, false, NULL, NULL, '\x34746c8c5aa27139c6de7927a96962e1c3b64b5b8594b01b9cf0f4cc271b3a38', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/spent/day', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":1000,"unit":"bytes","per":"day"},"resources":"38dfa324af888078c430f6bbb7cef55db89886745dd456c6050e044f57af710f"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.558557+00', '2026-12-25 10:08:44.558557+00', '2027-01-01 10:08:44.558557+00', 0, 0, true, false, false, NULL, NULL, '\x43d8ed294ead1aad3da6d31a62e3b86da7eff32e44698aaa7556d79f7703786c', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/archive', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":3,"unit":"calls","per":"day"},"resources":"dc25070e660802f0fd02d847237fa1e5548bbc46fe9efaf3252a0a5bb87292cf"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.563087+00', '2026-12-25 10:08:44.563087+00', '2027-01-01 10:08:44.563087+00', 0, 0, true, false, false, NULL, NULL, '\x703de1e70fc2c7a51636c762918f28095e3b161963b565924c049fb69981406b', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/*', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.623262+00', '2026-12-25 10:08:44.623262+00', '2026-12-25 11:08:44.623262+00', 0, 0, true, false, false, '7b461ce7-869b-43ee-9a3e-ea6acfa1112f', 'e5dbc51e-4d45-42b0-b1f2-9f2abab269d3', '\x7563f2ca21923af693a736cb10d60d8fca604845da4095f3da4d69cf40ef9ef5', NULL, '\x5b234a09fcb2482d11caacdb9b497b0a', 'dev@uni.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/dock/1', '{}', '127.0.0.1', NULL, NULL, 'gita@lab.example', '[{"allowance":{"limit":9,"unit":"calls","per":"day"},"resources":"78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe","is_delegators":true},{"allowance":{"limit":1000000,"unit":"bytes","per":"month"},"resources":"78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe","is_delegators":true}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.630524+00', '2026-12-25 10:08:44.630524+00', '2026-12-25 11:08:44.630524+00', 0, 0, true, false, false, '7b461ce7-869b-43ee-9a3e-ea6acfa1112f', NULL, '\xc567488eae0d4bf0d5d4329a09b5622e06acb387cf9aa3924aaa0916dcab3c51', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/dock/1', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":9,"unit":"calls","per":"day"},"resources":"78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe"},{"allowance":{"limit":1000000,"unit":"bytes","per":"month"},"resources":"78ad37d5ffa14382220515921c8204477877abb4847e3e7623c3bbfeac784cbe"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.63342+00', '2026-12-25 10:08:44.63342+00', '2026-12-25 11:08:44.63342+00', 0, 0, true, false, false, 'd2c54e89-fd99-45fc-a59e-22f96590a1d0', NULL, '\x39069ba311758872d4681eb9e14ccf928d983361ba1e976ab7a99f902f7edb2b', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/crane', '{}', '127.0.0.1', NULL, NULL, NULL, '[{"allowance":{"limit":4,"unit":"calls","per":"month"},"resources":"f596687795fff374b2bc44b549461068fe1fc61c9c5d8f24751e7a2c06925f5b"}]');
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.722972+00', '2026-12-25 10:08:44.722972+00', '2027-01-01 10:08:44.722972+00', 0, 0, true, false, true, NULL, NULL, '\x2e2eb3f0a4977bab9ced8c6b1cc08c8d16901666c4aa1ffa9b0f697b0027680b', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/yard', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.734906+00', '2026-12-25 10:08:44.734906+00', '2027-01-01 10:08:44.734906+00', 0, 0, true, true, false, NULL, NULL, '\x96e7f367729839a2fcfbbbd9508ef52da3912ae0ac898c91067277f56a006053', NULL, '\xb9f1d37f0d475e2795b750858f506bda', 'imran@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:44.742051+00', '2026-12-25 10:08:44.742051+00', '2027-01-01 10:08:44.742051+00', 0, 0, true, false, true, NULL, NULL, '\xb32d24e202c40c5d96e93f848b53ebace8fdd9fa8185333ba8a06282931df6e9', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'firm.example/b2130b02067056b195c4be846525d6b72793e098', 'rs.city.example/shop', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.329124+00', '2026-12-25 10:08:45.329124+00', '2026-12-25 22:08:45.329124+00', 0, 0, true, false, false, NULL, NULL, '\xb4b90d27786f834cf4e3bca3d688cb210624e5060bdfdbafe91be5c3451c2e21', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-00', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.355691+00', '2026-12-25 10:08:45.355691+00', '2026-12-25 22:08:45.355691+00', 0, 0, true, false, false, NULL, NULL, '\xf8594c66d3fe642cf1268734c09918a8e91f87d678aa5424568755bf53cbf171', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-01', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.379473+00', '2026-12-25 10:08:45.379473+00', '2026-12-25 22:08:45.379473+00', 0, 0, true, false, false, NULL, NULL, '\xf502e73b7c816750d9153052fb0cb9a6d94e1d3cdf0d8686a548fad462fd5257', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-02', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.40235+00', '2026-12-25 10:08:45.40235+00', '2026-12-25 22:08:45.40235+00', 0, 0, true, false, false, NULL, NULL, '\x0168cd9c598185453519157f7597fa6a79c96b904807bb3afe48161efd946245', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-03', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.426479+00', '2026-12-25 10:08:45.426479+00', '2026-12-25 22:08:45.426479+00', 0, 0, true, false, false, NULL, NULL, '\xb37802f3cf68f37aabb2774e4bc434816b4f86c0aaf9e4b6f3f4f12cc4fcb939', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-04', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.449361+00', '2026-12-25 10:08:45.449361+00', '2026-12-25 22:08:45.449361+00', 0, 0, true, false, false, NULL, NULL, '\xe40dc6fc926e7eb96d0cc1dcb0d97e7f97c381083f2537160c8552d7d0dce31c', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-05', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.473165+00', '2026-12-25 10:08:45.473165+00', '2026-12-25 22:08:45.473165+00', 0, 0, true, false, false, NULL, NULL, '\xaff4db34151ca43d98151848c22c716e335ac4dcd4cace16e4c5359915093abe', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-06', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.501336+00', '2026-12-25 10:08:45.501336+00', '2026-12-25 22:08:45.501336+00', 0, 0, true, false, false, NULL, NULL, '\xe88008d59b28e0a921eafe563af6164fec78b02fbb6d4c85bf0e379ab1c0483e', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-07', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.528335+00', '2026-12-25 10:08:45.528335+00', '2026-12-25 22:08:45.528335+00', 0, 0, true, false, false, NULL, NULL, '\x386951d84007c1fdf31345277535859ee92799bb91864b318f77ce9a98c70d33', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-08', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.551999+00', '2026-12-25 10:08:45.551999+00', '2026-12-25 22:08:45.551999+00', 0, 0, true, false, false, NULL, NULL, '\xc2e94c1881183a61b48c4b73530d033e71152255f3d45022cbc25be6371527d4', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-09', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.58823+00', '2026-12-25 10:08:45.58823+00', '2026-12-25 22:08:45.58823+00', 0, 0, true, false, false, NULL, NULL, '\x77097bedf5187d74f18f6458d73a325e1eb59a51dbb637f23a86173895496248', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-10', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.613133+00', '2026-12-25 10:08:45.613133+00', '2026-12-25 22:08:45.613133+00', 0, 0, true, false, false, NULL, NULL, '\x95d025f06d8caf081baa05e9d7b19ca833d3bfc25aad402a308bab62b1bbdffb', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-11', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.639952+00', '2026-12-25 10:08:45.639952+00', '2026-12-25 22:08:45.639952+00', 0, 0, true, false, false, NULL, NULL, '\x8f0c0f0e82e266ceb2a6e8e73b8cf8955863438b02a902b134e001c4b3c9875b', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-12', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.664424+00', '2026-12-25 10:08:45.664424+00', '2026-12-25 22:08:45.664424+00', 0, 0, true, false, false, NULL, NULL, '\xf220893a23fad742829e40d190554e758bfb8b23437c9c00cf3ee884f6055213', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-13', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.784172+00', '2026-12-25 10:08:45.784172+00', '2026-12-25 22:08:45.784172+00', 0, 0, true, false, false, NULL, NULL, '\xeb74294cabb72ba96d52672a90df918421a6907e53d8ed5f89bb8c6f47d1f8e4', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-18', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.808244+00', '2026-12-25 10:08:45.808244+00', '2026-12-25 22:08:45.808244+00', 0, 0, true, false, false, NULL, NULL, '\x1366f93fcbffb13e2f6a58bc21db02e5bce3bbc7923d314a030c5a28dbe2659a', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-19', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.831719+00', '2026-12-25 10:08:45.831719+00', '2026-12-25 22:08:45.831719+00', 0, 0, true, false, false, NULL, NULL, '\xc4d2dd900eb5c7a87c3768bb10cdf08b9dd50bd6c99a5fec8a5b30ae92d048e4', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-20', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.855518+00', '2026-12-25 10:08:45.855518+00', '2026-12-25 22:08:45.855518+00', 0, 0, true, false, false, NULL, NULL, '\xbabf6d365c342a0fa7ff6564efbb1635cbe4214febdea0274fa420785dc0bcf6', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-21', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.87834+00', '2026-12-25 10:08:45.87834+00', '2026-12-25 22:08:45.87834+00', 0, 0, true, false, false, NULL, NULL, '\x9893defb5eb447e9dde143f9abcd3c2d35817b992b0035d83d155d964d30b5d2', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-22', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.903106+00', '2026-12-25 10:08:45.903106+00', '2026-12-25 22:08:45.903106+00', 0, 0, true, false, false, NULL, NULL, '\x535afcc6fbf13c892e1123a9f8252bd648c42242560c3eec6254d6567aa2458a', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-23', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.926871+00', '2026-12-25 10:08:45.926871+00', '2026-12-25 22:08:45.926871+00', 0, 0, true, false, false, NULL, NULL, '\xabecf16707a141e4c2ac7ade7076fd39231d6355767fbb6464da75088e35e153', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-24', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.950182+00', '2026-12-25 10:08:45.950182+00', '2026-12-25 22:08:45.950182+00', 0, 0, true, false, false, NULL, NULL, '\x6aecb98bcc6b256c9fabd52fa95024af57449aeb9d11321275ed40097b5fdb09', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-25', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:45.9742+00', '2026-12-25 10:08:45.9742+00', '2026-12-25 22:08:45.9742+00', 0, 0, true, false, false, NULL, NULL, '\x77b8df3b3ddacaf09b8661f426f17c2ebfe1af2324a60d0fc5ffb77b6f9f41f2', NULL, '\x198ddb4eab6ed4218fb8bb8d64afffb9', 'kiran@school.example', 'metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', 'rs.city.example/line/row-26', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:46.904782+00', '2026-12-25 10:08:46.904782+00', '2027-01-01 10:08:46.904782+00', 0, 0, true, false, false, NULL, NULL, '\xfd897617c4cc2c3ee1fd3ad7cd27841ba4cfde0ffe67a1299a926928ae6c7303', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/queued', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.token_entries VALUES ('2026-12-25 10:08:46.904782+00', '2026-12-25 10:08:46.904782+00', '2027-01-01 10:08:46.904782+00', 1, 0, false, false, false, NULL, NULL, '\xfd897617c4cc2c3ee1fd3ad7cd27841ba4cfde0ffe67a1299a926928ae6c7303', NULL, '\x308826a16434d2f46bee40f9e6183da5', 'gita@lab.example', 'port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', 'rs.city.example/open/a', '{}', '127.0.0.1', NULL, NULL, NULL, NULL);
INSERT INTO public.usage_batches VALUES ('', 'c32e3d21-cd2e-494c-89b1-aee04162432c', '2026-12-25 10:08:43.508508+00');
INSERT INTO public.usage_batches VALUES ('rs.city.example', 'first', '2026-12-25 10:08:44.575667+00');
INSERT INTO public.usage_batches VALUES ('', '116d983f-b7fd-4281-8db9-6d65ad6828fd', '2026-12-25 10:08:44.651235+00');
INSERT INTO public.users VALUES ('port.example/7df1617963184ccf3810e33a1857ce5f32e5f1a6', false, 'farah@port.example', 'A person', '', '2026-12-25 10:08:42.563978+00');
INSERT INTO public.users VALUES ('city.example/e1eb6328a9a36a3ba73d6f791eb165eb0b3286a4', false, 'asha@city.example', 'Asha', 'Rao', '2026-12-25 10:08:42.973606+00');
INSERT INTO public.users VALUES ('uni.example/33a06c9def1b0d2c5208ae2bbef38829c40d156f', false, 'arun@uni.example', 'A person', '', '2026-12-25 10:08:43.033701+00');
INSERT INTO public.users VALUES ('transit.example/e19defa4d0eb4f718c0fbeb1cc1c412d176e0557', false, 'bela@transit.example', 'A person', '', '2026-12-25 10:08:43.168002+00');
INSERT INTO public.users VALUES ('lab.example/e8d46db4da4e9402dcab1c0db1452d5ccc591e6c', false, 'gita@lab.example', 'A person', '', '2026-12-25 10:08:44.599706+00');
INSERT INTO public.users VALUES ('firm.example/b2130b02067056b195c4be846525d6b72793e098', false, 'jay@firm.example', 'A person', '', '2026-12-25 10:08:44.701548+00');
INSERT INTO public.users VALUES ('metro.example/578e35fa2f6d97cefb05ef067965b0ddb2309a51', false, 'chitra@metro.example', 'A person', '', '2026-12-25 10:08:45.181412+00');
INSERT INTO public.users VALUES ('school.example/0aa813b35d7b21ef470bf8c289aaa8c6f1908fc0', false, 'kiran@school.example', 'A person', '', '2026-12-25 10:08:45.318097+00');
SELECT pg_catalog.setval('public.queued_counts_id_seq', 45, true);
SELECT pg_catalog.setval('public.refused_entries_id_seq', 1, true);
SELECT pg_catalog.setval('public.standby_wait', 1, false);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.access_policies
    ADD CONSTRAINT access_policies_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.access_requests
    ADD CONSTRAINT access_requests_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.audit_events
    ADD CONSTRAINT audit_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ca_certificates
    ADD CONSTRAINT ca_certificates_pkey PRIMARY KEY (issuer, serial);
ALTER TABLE ONLY public.ca_messages
    ADD CONSTRAINT ca_messages_pkey PRIMARY KEY (issuer, digest);
ALTER TABLE ONLY public.ca_revocation_lists
    ADD CONSTRAINT ca_revocation_lists_pkey PRIMARY KEY (issuer);
ALTER TABLE ONLY public.change_log
    ADD CONSTRAINT change_log_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.change_log
    ADD CONSTRAINT change_log_revision_key UNIQUE (revision);
ALTER TABLE ONLY public.console_visits
    ADD CONSTRAINT console_visits_pkey PRIMARY KEY (secret_hash);
ALTER TABLE ONLY public.consumer_certificates
    ADD CONSTRAINT consumer_certificates_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.daily_counts
    ADD CONSTRAINT daily_counts_pkey PRIMARY KEY (day, consumer, provider, name);
ALTER TABLE ONLY public.daily_usage
    ADD CONSTRAINT daily_usage_pkey PRIMARY KEY (provider, day, consumer, resource, by_delegate, under_quota);
ALTER TABLE ONLY public.delegations
    ADD CONSTRAINT delegations_delegator_delegate_role_key UNIQUE (delegator, delegate, role);
ALTER TABLE ONLY public.delegations
    ADD CONSTRAINT delegations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gateway_rows
    ADD CONSTRAINT gateway_rows_pkey PRIMARY KEY (day, provider, under_quota);
ALTER TABLE ONLY public.imported_memberships
    ADD CONSTRAINT imported_memberships_pkey PRIMARY KEY (provider, consumer, group_name);
ALTER TABLE ONLY public.introspected_tokens
    ADD CONSTRAINT introspected_tokens_pkey PRIMARY KEY (token_hash, "position");
ALTER TABLE ONLY public.member_removals
    ADD CONSTRAINT member_removals_pkey PRIMARY KEY (provider);
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_pkey PRIMARY KEY (provider, consumer, group_name);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.past_memberships
    ADD CONSTRAINT past_memberships_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.policies
    ADD CONSTRAINT policies_pkey PRIMARY KEY (provider);
ALTER TABLE ONLY public.policy_reviewers
    ADD CONSTRAINT policy_reviewers_pkey PRIMARY KEY (provider);
ALTER TABLE ONLY public.policy_versions
    ADD CONSTRAINT policy_versions_pkey PRIMARY KEY (provider, version);
ALTER TABLE ONLY public.proposals
    ADD CONSTRAINT proposals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.queued_counts
    ADD CONSTRAINT queued_counts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.quota_counters
    ADD CONSTRAINT quota_counters_person_provider_last_day_first_day_resource__key UNIQUE (person, provider, last_day, first_day, resource_set);
ALTER TABLE ONLY public.quota_counters
    ADD CONSTRAINT quota_counters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.refused_entries
    ADD CONSTRAINT refused_entries_pkey PRIMARY KEY (provider, id);
ALTER TABLE ONLY public.resource_sets
    ADD CONSTRAINT resource_sets_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.revocation_lists
    ADD CONSTRAINT revocation_lists_pkey PRIMARY KEY (source, digest);
ALTER TABLE ONLY public.revoked_certificates
    ADD CONSTRAINT revoked_certificates_pkey PRIMARY KEY (issuer, serial);
ALTER TABLE ONLY public.rollbacks
    ADD CONSTRAINT rollbacks_pkey PRIMARY KEY (revokes_until);
ALTER TABLE ONLY public.suspensions
    ADD CONSTRAINT suspensions_pkey PRIMARY KEY (subject);
ALTER TABLE ONLY public.token_entries
    ADD CONSTRAINT token_entries_pkey PRIMARY KEY (token_hash, "position");
ALTER TABLE ONLY public.usage_batches
    ADD CONSTRAINT usage_batches_pkey PRIMARY KEY (host, batch);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (handle);
CREATE INDEX access_policies_by_consumer ON public.access_policies USING btree (consumer, updated_at, id);
CREATE INDEX access_policies_by_end ON public.access_policies USING btree (LEAST(expires_at, deleted_at));
CREATE INDEX access_policies_by_item ON public.access_policies USING btree ((((consumer || ' '::text) || item_id)));
CREATE INDEX access_policies_by_provider ON public.access_policies USING btree (provider, updated_at, id);
CREATE INDEX access_policies_in_force ON public.access_policies USING btree ((((consumer || ' '::text) || item_id)), expires_at) WHERE (deleted_at IS NULL);
CREATE INDEX access_requests_by_consumer ON public.access_requests USING btree (consumer, updated_at, id);
CREATE INDEX access_requests_by_provider ON public.access_requests USING btree (provider, updated_at, id);
CREATE INDEX access_requests_closed ON public.access_requests USING btree (updated_at) WHERE (status <> 'PENDING'::text);
CREATE UNIQUE INDEX access_requests_pending ON public.access_requests USING btree (consumer, item_id, provider) WHERE (NOT (status IS DISTINCT FROM 'PENDING'::text));
CREATE INDEX access_requests_unannounced ON public.access_requests USING btree (provider) WHERE ((status = 'PENDING'::text) AND (NOT announced));
CREATE INDEX audit_events_by_age ON public.audit_events USING brin (happened_at);
CREATE INDEX ca_certificates_by_email ON public.ca_certificates USING btree (email, recorded_at);
CREATE INDEX ca_certificates_by_expiry ON public.ca_certificates USING btree (not_after);
CREATE INDEX ca_certificates_by_origin ON public.ca_certificates USING btree (origin);
CREATE INDEX ca_certificates_of_cas ON public.ca_certificates USING btree (not_after) WHERE is_ca;
CREATE INDEX ca_messages_by_sender ON public.ca_messages USING btree (sender, received_at);
CREATE INDEX console_visits_by_end ON public.console_visits USING btree (ends_at);
CREATE INDEX console_visits_by_person ON public.console_visits USING btree (email);
CREATE INDEX consumer_certificates_by_fingerprint ON public.consumer_certificates USING btree (fingerprint);
CREATE INDEX daily_counts_by_provider ON public.daily_counts USING btree (provider, day, consumer, resources) WHERE (strpos(resources, ' '::text) = 0);
CREATE INDEX daily_counts_by_resource ON public.daily_counts USING btree (provider, day, resources) WHERE (strpos(resources, ' '::text) = 0);
CREATE INDEX daily_counts_of_patterns ON public.daily_counts USING btree (consumer, day, provider) WHERE (name < '+'::text);
CREATE INDEX daily_counts_of_sets ON public.daily_counts USING btree (provider, day, consumer) WHERE ((name < '+'::text) AND (strpos(resources, ' '::text) > 0));
CREATE INDEX daily_usage_by_consumer ON public.daily_usage USING btree (consumer, day, provider, resource);
CREATE INDEX daily_usage_by_resource ON public.daily_usage USING btree (provider, day, resource);
CREATE INDEX delegations_by_delegate ON public.delegations USING btree (delegate, created_at, id);
CREATE INDEX delegations_by_delegator ON public.delegations USING btree (delegator, created_at, id);
CREATE INDEX memberships_by_group ON public.memberships USING btree (provider, group_name, consumer);
CREATE INDEX outbox_by_due ON public.outbox USING btree (channel, due_at);
CREATE INDEX outbox_by_sender ON public.outbox USING btree (sender, turn) WHERE (sender IS NOT NULL);
CREATE INDEX outbox_by_turn ON public.outbox USING btree (channel, turn, due_at);
CREATE INDEX past_memberships_by_consumer ON public.past_memberships USING btree (provider, consumer);
CREATE INDEX proposals_by_age ON public.proposals USING btree (closed_at);
CREATE INDEX proposals_by_provider ON public.proposals USING btree (provider, proposed_at);
CREATE INDEX proposals_by_reviewer ON public.proposals USING gin (asked);
CREATE INDEX proposals_pending ON public.proposals USING btree (provider) WHERE (state = 'pending'::text);
CREATE INDEX queued_counts_by_provider ON public.queued_counts USING btree (provider, id);
CREATE INDEX revoked_certificates_by_number ON public.revoked_certificates USING btree (number);
CREATE INDEX token_entries_by_age ON public.token_entries USING brin (expires_at) WITH (autosummarize='on');
CREATE INDEX token_entries_by_consumer ON public.token_entries USING btree (consumer, granted_at);
CREATE INDEX token_entries_by_delegator ON public.token_entries USING btree (on_behalf_of, granted_at) WHERE (on_behalf_of IS NOT NULL);
CREATE INDEX token_entries_by_provider ON public.token_entries USING btree (provider, granted_at);
CREATE INDEX token_entries_of_delegates ON public.token_entries USING btree (consumer, expires_at) WHERE (on_behalf_of IS NOT NULL);
CREATE INDEX usage_batches_by_age ON public.usage_batches USING btree (received_at);
CREATE INDEX users_by_email ON public.users USING btree (email);
CREATE TRIGGER log_delete AFTER DELETE ON public.access_policies REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''access'', provider, consumer), fact_key(''provider'', provider), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.ca_certificates REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('CASE WHEN is_ca THEN fact_key(''issued CAs'') END', 'false');
CREATE TRIGGER log_delete AFTER DELETE ON public.console_visits REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('CASE WHEN ends_at > now() THEN fact_key(secret_hash) END', 'false');
CREATE TRIGGER log_delete AFTER DELETE ON public.delegations REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''delegation'', delegator, delegate), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.memberships REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''groups'', provider, consumer)', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.policies REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''policy'', provider)', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.revoked_certificates REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''revocations'')', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.rollbacks REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''everything'')', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.suspensions REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''suspensions''), fact_key(''revocations'')', 'true');
CREATE TRIGGER log_delete AFTER DELETE ON public.token_entries REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('CASE WHEN expires_at > now() THEN fact_key(token_hash) END', 'false');
CREATE TRIGGER log_insert AFTER INSERT ON public.access_policies REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''access'', provider, consumer), fact_key(''provider'', provider), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.access_requests REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''provider'', provider)', 'false');
CREATE TRIGGER log_insert AFTER INSERT ON public.ca_certificates REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('CASE WHEN is_ca THEN fact_key(''issued CAs'') END', 'false');
CREATE TRIGGER log_insert AFTER INSERT ON public.delegations REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''delegation'', delegator, delegate), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.memberships REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''groups'', provider, consumer)', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.policies REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''policy'', provider)', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.revoked_certificates REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''revocations'')', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.rollbacks REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''everything'')', 'true');
CREATE TRIGGER log_insert AFTER INSERT ON public.suspensions REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''suspensions''), fact_key(''revocations'')', 'true');
CREATE TRIGGER log_rewrite_by_delete AFTER DELETE ON public.revoked_certificates REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''rewritten revocations'')', 'true');
CREATE TRIGGER log_rewrite_by_update AFTER UPDATE ON public.revoked_certificates REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''rewritten revocations'')', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.access_policies REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''access'', provider, consumer), fact_key(''provider'', provider), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.ca_certificates REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('CASE WHEN is_ca THEN fact_key(''issued CAs'') END', 'false');
CREATE TRIGGER log_update AFTER UPDATE ON public.delegations REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''delegation'', delegator, delegate), fact_key(uuid_send(id))', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.memberships REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''groups'', provider, consumer)', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.policies REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''policy'', provider)', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.revoked_certificates REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''revocations'')', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.rollbacks REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''everything'')', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.suspensions REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(''suspensions''), fact_key(''revocations'')', 'true');
CREATE TRIGGER log_update AFTER UPDATE ON public.token_entries REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION public.log_changes('fact_key(token_hash)', 'false');
CREATE CONSTRAINT TRIGGER number_change AFTER INSERT ON public.change_log DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.number_change();
CREATE TRIGGER number_revocation BEFORE INSERT ON public.revoked_certificates FOR EACH ROW EXECUTE FUNCTION public.number_revocation();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.access_policies FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.access_requests FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.ca_certificates FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.delegations FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.memberships FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.policies FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.revoked_certificates FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.rollbacks FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.suspensions FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
CREATE TRIGGER refuse_truncate BEFORE TRUNCATE ON public.token_entries FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_truncate();
ALTER TABLE ONLY public.policies
    ADD CONSTRAINT policies_provider_version_fkey FOREIGN KEY (provider, version) REFERENCES public.policy_versions(provider, version);
