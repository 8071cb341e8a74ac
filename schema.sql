-- The whole database schema of dx-auth, in one place.
--
-- This file is documentation, and the server never runs it: it makes its schema from migrations/. A test
-- (tests/api/structure/catalog.rs) loads this file into an empty database and fails unless the result equals what the
-- migrations make. So whoever adds a migration makes the same change here. The one table that is left out is
-- _sqlx_migrations, in which sqlx records the migrations that it has applied.
--
-- Contents
--    1. Advisory locks                   9. Revoked credentials and suspensions
--    2. Guards for every statement      10. The certificate authority
--    3. The change log                  11. Console sessions
--    4. Policies, groups and proposals  12. The outbox
--    5. Access requests and delegations 13. Teams
--    6. Tokens                          14. API keys
--    7. Daily token counts              15. Signing in
--    8. Usage and quotas                16. The directory
--                                       17. Reminders of ending access
--
-- Conventions
--   * A node is one running `dx-auth serve`. docs/reference/glossary.md explains the other terms.
--   * A provider is written DOMAIN/SHA1: the domain of its e-mail address, and the SHA-1 of the whole address.
--     A consumer is written as its e-mail address. A resource is written HOST/NAME, and is a pattern if it holds `*`.
--   * Names are COLLATE "C", so that they compare byte by byte, whatever the database's locale.
--   * A `day` is a date in the time zone of the nodes' `timezone` setting.
--   * Every table has a primary key, without which logical replication refuses updates and deletes.
--   * A function that takes many rows takes them as parallel arrays, one array for each column. Where it takes several
--     sets of rows, the arrays of one set share a prefix.


-- =====================================================================================================================
-- 1. Advisory locks
-- =====================================================================================================================
--
-- Every lock is held until its transaction ends. Nodes of all releases must agree on the numbers. A transaction that
-- takes several of these locks takes them from the top of the table down, so that two cannot deadlock.
--
--   Lock                        Shared by               Taken alone by             What it ensures
--   --------------------------  ----------------------  -------------------------  ------------------------------------
--   the migration lock                                  a migration or a restore   No node or command starts meanwhile.
--
--   locks by topic and name     see src/change/locks.rs whoever changes the rows   Changes to one owner's rows take
--                                                       of one owner               turns.
--
--   consumer_count_locks,                               check_and_count, in the    Two batches cannot both grant the
--   one for each consumer                               order of their numbers     last token under `tokens_per_day`.
--
--   provider_issuing_locks,     check_and_count (*)     a change with              None of the provider's tokens is
--   one for each issuing_lock                           revoke-tokens              stored until the change commits.
--
--   revocation_number_lock                              number_revocation          Revocations are numbered in the order
--                                                                                  of their commits.
--
--   quota_counter_lock          raise_quota_counters    whoever makes a counter    No writer misses a new counter.
--
--   token_storing_lock          check_and_count         number_change, if the      No token is stored against a change
--                                                       change has blocks_tokens;  that has been reported as done.
--                                                       await_token_batches
--
--   revision_lock                                       number_change;             Revisions become visible in their
--                                                       number_committed_changes   order.
--
-- (*) check_and_count takes this lock after token_storing_lock. That cannot deadlock, since it never waits for it: if
--     the lock is not free, the provider's requests fail and are decided again.
--
-- Among the locks by topic, a new access request takes its consumer's ("requests") before its provider's ("access").
-- A change of a team shares "team sponsors", which `ca revoke --stolen` takes alone, and then takes its own lock ("team")
-- alone. A member's change shares that one just before it commits, and so after its other locks. That cannot deadlock,
-- since a change of a team waits for none of those.
--
-- number_change runs at commit, so it takes its two locks after all of a transaction's row locks.
--
-- The first two kinds have a single 64-bit key, which src/db/migrate.rs and src/db/lock.rs choose. The others have two
-- 32-bit keys, and Postgres keeps the two forms apart. The functions below give names to those keys.

-- The first key is the class of the lock. In the second class, the second key is a hash of the consumer's address.
CREATE FUNCTION global_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 1';
CREATE FUNCTION consumer_count_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 2';
CREATE FUNCTION provider_issuing_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 3';

-- These are the second keys of the locks in the class global_locks().
CREATE FUNCTION token_storing_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 1';
CREATE FUNCTION revision_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 2';
CREATE FUNCTION revocation_number_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 3';
CREATE FUNCTION quota_counter_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 4';

-- Returns a provider's second key in the class provider_issuing_locks(). Postgres has room for only so many locks, so
-- all providers share 256.
CREATE FUNCTION issuing_lock(provider text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT hashtext(provider) & 255
$$;


-- =====================================================================================================================
-- 2. Guards for every statement
-- =====================================================================================================================
--
-- A connection pooler may give each transaction a different session, so nothing can be checked or set once for a
-- connection. Each transaction calls these functions instead. Those that return a boolean return true or raise an
-- error, so that a lone statement can call them in its WHERE clause.

-- Says which releases may run on this schema. It lets the nodes of two releases serve side by side, and shuts the older
-- ones out once none is connected. src/db/upgrade.rs explains how.
CREATE TABLE compatibility (
    -- The key and its check allow only one row.
    only_row      boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- The latest migration that this row speaks for. Every migration sets it to its own number.
    migration     bigint NOT NULL,
    -- Nodes of this format version or a later one may run. A new database starts with the format of the release that
    -- made it, as here. An upgraded one keeps the older number until the upgrade is finished.
    oldest_format integer NOT NULL
);
INSERT INTO compatibility (migration, oldest_format) VALUES (37, 3);
-- Nodes read the table in every statement, and may connect as another user than the one that migrates.
GRANT SELECT ON compatibility TO PUBLIC;

-- Tells this exchange's database from every other. Commands compare it with the note in data_dir (src/db/note.rs).
CREATE TABLE database_identity (
    only_row         boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- A restore takes it from the backup. A database from before this table has a digest of its first migration's time
    -- instead of a random id, so that its earlier backups show the same one.
    id               uuid NOT NULL DEFAULT gen_random_uuid(),
    -- Whether a restore may have lost records of certificates.
    may_lack_records boolean NOT NULL DEFAULT false
);
INSERT INTO database_identity (only_row) VALUES (true);
GRANT SELECT ON database_identity TO PUBLIC;

-- Raises each sequence of the given tables that is behind their rows. Logical replication copies rows, but no sequences.
CREATE FUNCTION raise_sequences(table_names text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    counted record;
    highest bigint;
BEGIN
    FOR counted IN
        SELECT attrelid::regclass AS relation, attname AS column_name, objid::regclass AS sequence_name
        FROM pg_depend JOIN pg_sequence ON seqrelid = objid JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
        WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass
          AND refobjid IN (SELECT to_regclass(name)::oid FROM unnest(table_names) AS name)
    LOOP
        EXECUTE format('SELECT max(%I) FROM %s', counted.column_name, counted.relation) INTO highest;
        IF highest > coalesce(pg_sequence_last_value(counted.sequence_name), 0) THEN
            PERFORM setval(counted.sequence_name, highest);
        END IF;
    END LOOP;
END
$$;

-- Reads the row with a fresh snapshot, for a statement that began before the migration which added it had committed.
CREATE FUNCTION latest_oldest_format() RETURNS integer LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RETURN (SELECT oldest_format FROM compatibility WHERE only_row);
END
$$;

-- Fails if nodes of the given format version are shut out.
CREATE FUNCTION require_format(node_format integer) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF (coalesce((SELECT oldest_format FROM compatibility WHERE only_row), latest_oldest_format()) <= node_format) IS NOT TRUE THEN
        RAISE 'the exchange has been upgraded, and no longer admits a node of format %; run the newer release', node_format;
    END IF;
    RETURN true;
END
$$;

-- Guards a read. It fails on a standby or a read-only server, whose data may be behind, and for a node that is shut out.
CREATE FUNCTION require_primary(node_format integer) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF pg_is_in_recovery() OR current_setting('default_transaction_read_only')::boolean THEN
        RAISE read_only_sql_transaction USING MESSAGE = 'it is a standby or read-only, and dx-auth needs the primary';
    END IF;
    RETURN require_format(node_format);
END
$$;

-- Guards a write. It makes the commit wait for the disk and for any synchronous standby, even where the server's
-- settings say not to, and it fails for a node that is shut out. It is in PL/pgSQL because a function in SQL would be
-- parsed and planned for every commit.
CREATE FUNCTION commit_durably(node_format integer) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    level text := current_setting('synchronous_commit');
BEGIN
    -- A level that is already safe is set too, so that reloading the server's settings cannot lower it before the commit.
    RETURN set_config('synchronous_commit', CASE WHEN level IN ('off', 'local') THEN 'on' ELSE level END, true) IS NOT NULL
       AND require_format(node_format);
END
$$;

-- Nodes of format 2 call these two forms, which take no argument. Such a node gives no answer without calling one of
-- them, so it too can be shut out.
CREATE FUNCTION require_primary() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN require_primary(2);
END
$$;
CREATE FUNCTION commit_durably() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN commit_durably(2);
END
$$;

-- Fails at a stricter isolation level than READ COMMITTED. The functions that call it take a lock, and must then see
-- everything that was committed before they got it. A snapshot for the whole transaction would hide that.
CREATE FUNCTION require_read_committed() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('transaction_isolation') NOT IN ('read committed', 'read uncommitted') THEN
        RAISE 'dx-auth''s tables can be changed only at READ COMMITTED; set default_transaction_isolation to that';
    END IF;
END
$$;

-- The value of this sequence means nothing. It exists so that commit_after_standby has something to write.
CREATE SEQUENCE standby_wait;

-- Makes a transaction's commit wait for the synchronous standby, even if the transaction has changed nothing.
--
-- A change whose caller got a 503 may have committed without reaching the standby. When the caller repeats it, there
-- is nothing left to write, yet success must not be reported until the standby has the change. Postgres waits only if
-- a transaction has both an id and a record in the write-ahead log. (One that waited for a row and then found it
-- deleted has just the id.) `setval` gives it both, and waits for no lock.
--
-- It also checks the format once more, so that a transaction which began before its node was shut out cannot commit.
CREATE FUNCTION commit_after_standby(node_format integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF require_format(node_format) AND current_setting('synchronous_standby_names') <> '' THEN
        PERFORM setval('standby_wait', 1);
    END IF;
END
$$;

-- Nodes of format 2 call this form.
CREATE FUNCTION commit_after_standby() RETURNS void LANGUAGE sql AS $$
    SELECT commit_after_standby(2)
$$;

-- Returns a node's time, or the database's if that is earlier. What ends after it counts as live when it is revoked or
-- deleted, so that a node whose clock is ahead does not answer that it had expired.
CREATE FUNCTION earlier_of_clocks(node_time timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT least(node_time, statement_timestamp())
$$;


-- =====================================================================================================================
-- 3. The change log
-- =====================================================================================================================
--
-- Nodes cache facts: policies, groups, tokens, revocations and so on. Each fact has a 64-bit key. Triggers log the keys
-- of the facts that a transaction changes, and a node reads the log to learn which of its cached facts are out of date
-- (src/db/change_log.rs). With triggers, no code can forget the log, and a change that is made by hand counts too.

-- Holds the latest 4,096 changes. A node that has fallen further behind empties its caches.
CREATE TABLE change_log (
    -- The id is random, so that a database which has gone back in time cannot repeat one, as it can a revision.
    id            uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    -- assign_revisions fills this in, at the commit or just after it.
    revision      bigint UNIQUE,
    -- The keys of the facts that changed. A row holds at most 1,000, and a larger change takes several rows.
    keys          bigint[] NOT NULL,
    -- Whether the change must wait for the tokens that are being stored, before it is reported as done. It
    -- is set for the facts that a decision to grant a token can rest on.
    blocks_tokens boolean NOT NULL
);
-- The log is never empty, so a node always has a row to start from.
INSERT INTO change_log (revision, keys, blocks_tokens) VALUES (0, '{}', false);

-- Shows the latest change that has been committed.
CREATE VIEW latest_change AS
    SELECT id, revision FROM change_log WHERE revision IS NOT NULL ORDER BY revision DESC LIMIT 1;

-- These two return a fact's key: one from a hash or a UUID, and one from the words that name the fact. `db::Key` must
-- compute the same. Two facts may happen to share a key, which only costs a needless read.
CREATE FUNCTION fact_key(random bytea) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT ('x' || encode(substr(random, 1, 8), 'hex'))::bit(64)::bigint
$$;
CREATE FUNCTION fact_key(VARIADIC words text[]) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT fact_key(sha256(convert_to(array_to_string(words, ' '), 'UTF8')))
$$;

-- Gives each row that has none its revision, and deletes the rows that fall off the end. The caller holds revision_lock.
-- A row also gets a new id, so that a node which has seen it can tell if the database later loses the numbering.
CREATE FUNCTION assign_revisions() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    last_revision bigint := coalesce((SELECT revision FROM latest_change), 0);
    unnumbered uuid;
BEGIN
    FOR unnumbered IN SELECT id FROM change_log WHERE revision IS NULL LOOP
        last_revision := last_revision + 1;
        UPDATE change_log SET revision = last_revision, id = gen_random_uuid() WHERE id = unnumbered;
        DELETE FROM change_log WHERE revision = last_revision - 4096;
    END LOOP;
END
$$;

-- Numbers a transaction's rows of the log. Its trigger is deferred, so it runs at commit. Its locks are held until the
-- commit has been flushed to the disk.
--
-- So a change that waited for them would wait for a flush of each change before it, and hold up all tokens for its own.
-- A node avoids both with a *group commit*, for which it sets dx_auth.group_commit. The transaction then numbers its rows
-- only if revision_lock is free, and does not take token_storing_lock. In the same round trip as the commit, the node
-- calls number_committed_changes and then await_token_batches, and reports success only after both.
--
-- Until a committed row is numbered, nodes may go on using what they have cached. If the two calls are cut off, the next
-- commit on any node numbers the row, and every node sees to that within a second. Nodes of format 2 do not, so there are
-- no group commits while they may run. A row that is left unnumbered loses blocks_tokens, since other transactions must
-- not take a lock on its account.
CREATE FUNCTION number_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM require_read_committed();
    IF current_setting('dx_auth.group_commit', true) = 'on' AND (SELECT oldest_format >= 3 FROM compatibility) THEN
        IF NOT pg_try_advisory_xact_lock(global_locks(), revision_lock()) THEN
            UPDATE change_log SET blocks_tokens = false WHERE id = NEW.id AND blocks_tokens;
            RETURN NULL;
        END IF;
    ELSE
        PERFORM pg_advisory_xact_lock(global_locks(), token_storing_lock())
        FROM change_log WHERE revision IS NULL AND blocks_tokens;
        PERFORM pg_advisory_xact_lock(global_locks(), revision_lock());
    END IF;
    PERFORM assign_revisions();
    RETURN NULL;
END
$$;
CREATE CONSTRAINT TRIGGER number_change AFTER INSERT ON change_log
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION number_change();

-- Makes sure that every committed row has a revision. The first caller to get the lock numbers the rows of all who wait,
-- in one flush. Those then find their rows gone by their old ids, and write nothing.
CREATE FUNCTION number_committed_changes() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    unnumbered uuid[] := ARRAY(SELECT id FROM change_log WHERE revision IS NULL);
BEGIN
    IF cardinality(unnumbered) > 0 THEN
        PERFORM require_read_committed(), set_config('dx_auth.awaits_tokens', 'on', false),
                set_config('lock_timeout', '4s', true);
        PERFORM pg_advisory_xact_lock(global_locks(), revision_lock());
        IF EXISTS (SELECT FROM change_log WHERE id = ANY (unnumbered)) THEN
            PERFORM assign_revisions();
        END IF;
    END IF;
END
$$;

-- After a change that tokens may depend on, waits for the batches that checked their decisions before the change was
-- numbered. It writes nothing, so it holds the lock only for an instant.
CREATE FUNCTION await_token_batches() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('dx_auth.awaits_tokens', true) = 'on' THEN
        PERFORM set_config('dx_auth.awaits_tokens', 'off', false), set_config('lock_timeout', '4s', true);
        PERFORM pg_advisory_xact_lock(global_locks(), token_storing_lock());
    END IF;
END
$$;

-- Logs the keys of all the rows that one statement has changed. The trigger's first argument is a list of SQL
-- expressions that give the keys of one row, of which nulls are skipped. Its second is the value for blocks_tokens.
--
-- It asks for await_token_batches even if no row has changed. The statement may repeat a change that has committed but
-- has not finished that wait, and the repetition must not be reported as done any sooner.
CREATE FUNCTION log_changes() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_ARGV[1]::boolean THEN
        PERFORM set_config('dx_auth.awaits_tokens', 'on', false);
    END IF;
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

-- Refuses a TRUNCATE, which shows no rows to a trigger and so could not be logged.
CREATE FUNCTION refuse_truncate() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'nodes would not learn of a TRUNCATE of %; use DELETE', TG_TABLE_NAME;
END
$$;

-- Makes a table's triggers: refuse_truncate, and one of log_insert, log_update and log_delete for each of the events.
-- `keys` and `blocks_tokens` become the arguments of log_changes.
CREATE PROCEDURE log_changes_of(table_name text, events text[], blocks_tokens boolean, keys text)
LANGUAGE plpgsql AS $$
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

-- Has a row for each time that a node found the database to have gone back in time, as after a restore or a failover.
-- Which tokens had been revoked is then lost, so all the earlier ones count as revoked.
CREATE TABLE rollbacks (
    -- Every token that was stored until this time counts as revoked. For one without a stored_at, issued_at counts.
    revokes_until timestamptz PRIMARY KEY,
    noticed_at    timestamptz NOT NULL DEFAULT now()
);
-- The key 'everything' makes each node empty all its caches.
CALL log_changes_of('rollbacks', '{insert, update, delete}', true, $$fact_key('everything')$$);


-- =====================================================================================================================
-- 4. Policies, groups and proposals (src/acl)
-- =====================================================================================================================

-- Holds every version of every provider's policy.
CREATE TABLE policy_versions (
    provider           text COLLATE "C" NOT NULL,
    version            integer NOT NULL CHECK (version > 0),
    -- The text of the whole policy, in Aperture.
    source             text NOT NULL,
    action             text NOT NULL CHECK (action IN ('set', 'append', 'revert', 'import')),
    -- The version that a revert goes back to if it names none.
    previous_version   integer,
    comment            text,
    changed_at         timestamptz NOT NULL,
    -- The serial of the certificate that made the change, and the Origin header of its request.
    certificate_serial text,
    origin             text,
    -- The reviewers who approved the change, if it was a proposal.
    approved_by        text[] NOT NULL DEFAULT '{}',
    -- The person who made the version. It is null for an import, and in a version from a release that did not record it.
    changed_by         text,
    PRIMARY KEY (provider, version)
);

-- Names the version that is in force for each provider, and holds its compiled form.
CREATE TABLE policies (
    provider        text COLLATE "C" PRIMARY KEY,
    version         integer NOT NULL,
    compiled        bytea NOT NULL,
    -- The encoding of `compiled`. A node that uses another one compiles the source again, and does not store the result.
    compiled_format integer NOT NULL,
    -- The etag is new with each version, and nodes cache the compiled form under it. The version's number would not do,
    -- since a restored database can repeat one.
    etag            uuid NOT NULL DEFAULT gen_random_uuid(),
    FOREIGN KEY (provider, version) REFERENCES policy_versions
);
CALL log_changes_of('policies', '{insert, update, delete}', true, $$fact_key('policy', provider)$$);

-- Says who is in which of a provider's groups, and until when. The key finds one consumer's groups for a decision.
CREATE TABLE memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    since      timestamptz NOT NULL,
    valid_till timestamptz NOT NULL,
    PRIMARY KEY (provider, consumer, group_name)
);
-- Lists the members of a group.
CREATE INDEX memberships_by_group ON memberships (provider, group_name, consumer);
CALL log_changes_of('memberships', '{insert, update, delete}', true, $$fact_key('groups', provider, consumer)$$);

-- Keeps the memberships that have ended, so that a past request can be replayed with the groups that its consumer had.
CREATE TABLE past_memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    since      timestamptz NOT NULL,
    valid_till timestamptz NOT NULL,
    -- Nothing reads the id. It is there to give the table a primary key.
    id         uuid PRIMARY KEY DEFAULT gen_random_uuid()
);
-- Finds one consumer's past groups for a replay.
CREATE INDEX past_memberships_by_consumer ON past_memberships (provider, consumer);

-- Holds each membership as `dx-auth import` last saw it on the old server. A later import follows the old server only
-- while the row of `memberships` still ends at this valid_till, so what a provider has changed here stays.
CREATE TABLE imported_memberships (
    provider   text COLLATE "C" NOT NULL,
    consumer   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    valid_till timestamptz NOT NULL,
    PRIMARY KEY (provider, consumer, group_name)
);

-- Names the groups that the latest apply of groups named. The next one that omits a group empties it.
CREATE TABLE managed_groups (
    provider   text COLLATE "C" NOT NULL,
    group_name text COLLATE "C" NOT NULL,
    PRIMARY KEY (provider, group_name)
);


-- Counts the changes of members or access policies for which a provider judged tokens. A change that judged tokens before that
-- sees that the count has risen, and judges them again. src/change/revoke_tokens.rs explains why.
CREATE TABLE member_removals (
    provider text COLLATE "C" PRIMARY KEY,
    removals bigint NOT NULL
);

-- Names the people who must approve a provider's changes. A provider with no reviewers has no row.
CREATE TABLE policy_reviewers (
    provider  text COLLATE "C" PRIMARY KEY,
    -- Their e-mail addresses.
    reviewers text[] NOT NULL CHECK (cardinality(reviewers) > 0),
    -- How many of them must approve a proposal.
    required  smallint NOT NULL CHECK (required BETWEEN 1 AND cardinality(reviewers)),
    -- With 'everything', changes of members and access policies wait for them too.
    covers    text NOT NULL DEFAULT 'rules' CHECK (covers IN ('rules', 'everything'))
);

-- Holds the changes that wait for reviewers, and those that did. Each changes either access or the reviewers.
CREATE TABLE proposals (
    id                 uuid PRIMARY KEY,
    proposed_at        timestamptz NOT NULL,
    -- When it ceased to be pending.
    closed_at          timestamptz,
    provider           text COLLATE "C" NOT NULL,
    provider_email     text NOT NULL,
    state              text NOT NULL CHECK (state IN ('pending', 'applied', 'rejected', 'withdrawn', 'stale')),
    -- The policy's version, the reviewers, and the number of approvals that applied when it was proposed. A new version
    -- or a change of the reviewers makes a pending proposal stale.
    base_version       integer NOT NULL,
    asked              text[] NOT NULL,
    approvals_required smallint NOT NULL,
    -- The reviewers who have approved so far.
    approvals          text[] NOT NULL DEFAULT '{}',
    -- An array with each reviewer's decision and comment.
    decisions          jsonb NOT NULL DEFAULT '[]',
    -- These three are as in policy_versions.
    comment            text,
    certificate_serial text NOT NULL,
    origin             text,
    -- For a change of rules, these three are as in policy_versions. The source is the whole new policy.
    source             text,
    action             text,
    previous_version   integer,
    -- Whether applying it also revokes the live tokens that the new rules forbid.
    revoke_tokens      boolean NOT NULL,
    -- How the new rules compare with those in force, for the reviewers to read.
    comparison         json,
    -- For a change of reviewers, these two are as in policy_reviewers.
    reviewers          text[],
    required           smallint,
    CHECK (source IS NULL OR reviewers IS NULL)
);
-- Lists a provider's proposals by age.
CREATE INDEX proposals_by_provider ON proposals (provider, proposed_at);
-- Finds a provider's pending proposals, which each change must mark stale, without reading the closed ones.
CREATE INDEX proposals_pending ON proposals (provider) WHERE state = 'pending';
-- Lists the proposals that a reviewer was asked about.
CREATE INDEX proposals_by_reviewer ON proposals USING gin (asked);
-- Finds the closed proposals that are old enough to be deleted.
CREATE INDEX proposals_by_age ON proposals (closed_at);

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


-- Names the certificates with which a proposal was made and approved, so that revoking one undoes what it did. What a
-- node of format 2 has stored has no row here.
CREATE TABLE proposal_certificates (
    proposal uuid NOT NULL REFERENCES proposals ON DELETE CASCADE,
    -- The e-mail address of its author, or of a reviewer who has approved.
    person   text NOT NULL,
    -- This is as in consumer_certificates.
    lineage  bytea NOT NULL,
    PRIMARY KEY (proposal, person)
);

-- Names the proposals that said `"revoke-tokens": false`. For any other whose `revoke_tokens` is false, the setting
-- policy.tokens_follow decides when it is applied.
CREATE TABLE proposals_sparing_tokens (
    proposal uuid PRIMARY KEY REFERENCES proposals ON DELETE CASCADE
);


-- =====================================================================================================================
-- 5. Access requests and delegations (src/apd)
-- =====================================================================================================================

-- Holds everyone who has called the access-request API, and the owners of items whom the AAA server has named.
CREATE TABLE users (
    -- How items name their owner: DOMAIN/SHA1 for the holder of a certificate, or else the AAA server's UUID.
    handle     text COLLATE "C" PRIMARY KEY,
    -- Whether the handle is the AAA server's. One address may have a row of each kind.
    from_aaa   boolean NOT NULL,
    email      text COLLATE "C" NOT NULL,
    first_name text NOT NULL,
    last_name  text NOT NULL,
    -- When the address was last confirmed. After a day the AAA server is asked again, since it may change there.
    learnt_at  timestamptz NOT NULL
);
-- Finds a consumer's name, since access policies and requests hold only the address.
CREATE INDEX users_by_email ON users (email);

-- Each row gives one consumer access to one item, until it expires or is deleted.
--
-- A consumer has at most one active access policy for an item. No index can ensure that, since being active depends on
-- the time. Instead, changes to one provider's access policies and requests take turns under an advisory lock.
CREATE TABLE access_policies (
    id                uuid PRIMARY KEY,
    -- The owner's users.handle: DOMAIN/SHA1 if the item is a resource id, and a UUID if it is from the catalogue.
    provider          text COLLATE "C" NOT NULL,
    consumer          text COLLATE "C" NOT NULL,
    item_id           text COLLATE "C" NOT NULL,
    item_type         text NOT NULL CHECK (item_type IN ('RESOURCE', 'RESOURCE_GROUP')),
    -- The resource server that holds the item.
    server            text COLLATE "C" NOT NULL,
    -- dx-auth passes these on for the resource server to enforce.
    constraints       json NOT NULL,
    -- The size lets a reader bound the bytes that it takes, without reading the constraints.
    constraints_bytes integer NOT NULL GENERATED ALWAYS AS (octet_length(constraints::text)) STORED,
    expires_at        timestamptz NOT NULL,
    -- Deleting an access policy only sets this. The row stays for lists and replays.
    deleted_at        timestamptz,
    created_at        timestamptz NOT NULL,
    updated_at        timestamptz NOT NULL,
    -- The delegate or the member of the provider's team, if one made the latest change.
    acted_by          text,
    -- The hash lets a node compare constraints without reading them. Equal constraints have equal hashes, since they
    -- are stored with sorted keys.
    constraints_hash  bigint NOT NULL GENERATED ALWAYS AS (hashtextextended(constraints::text, 0)) STORED,
    -- A quota, written as it would stand after `up to` in a rule.
    quota             text,
    -- What the provider wrote. The consumer never sees the comment.
    provider_comment     text,
    feedback_to_consumer text,
    -- A JSON object. It is kept as text, whose size a list can tell without reading it.
    additional_info   text,
    -- Whether an apply has named it. The next apply that omits it then deletes it.
    managed           boolean NOT NULL DEFAULT false
);
-- Finds a consumer's access policies for an item. Look-ups must match this very expression, and order by expires_at.
-- If they tested `consumer =` or `provider =`, stale statistics could send them to one of the two indexes for lists, to
-- read all of that party's rows.
CREATE INDEX access_policies_in_force ON access_policies ((consumer || ' ' || item_id), expires_at)
    WHERE deleted_at IS NULL;
-- Does the same for replays of past requests, which need the deleted rows too.
CREATE INDEX access_policies_by_item ON access_policies ((consumer || ' ' || item_id));
-- These two give each party's list a page at a time, by the time of the latest change.
CREATE INDEX access_policies_by_provider ON access_policies (provider, updated_at, id);
CREATE INDEX access_policies_by_consumer ON access_policies (consumer, updated_at, id);
-- Finds the rows that ended long enough ago to be removed.
CREATE INDEX access_policies_by_end ON access_policies (least(expires_at, deleted_at));
-- The keys stand for what the consumer holds from the provider, for whether the provider is known at all, and for this
-- one access policy, on which tokens rest.
CALL log_changes_of('access_policies', '{insert, update, delete}', true,
    $$fact_key('access', provider, consumer), fact_key('provider', provider), fact_key(uuid_send(id))$$);

-- Holds consumers' requests for access policies. Columns without a comment are as in access_policies.
CREATE TABLE access_requests (
    id              uuid PRIMARY KEY,
    provider        text COLLATE "C" NOT NULL,
    consumer        text COLLATE "C" NOT NULL,
    item_id         text COLLATE "C" NOT NULL,
    item_type       text NOT NULL CHECK (item_type IN ('RESOURCE', 'RESOURCE_GROUP')),
    server          text COLLATE "C" NOT NULL,
    status          text NOT NULL CHECK (status IN ('PENDING', 'GRANTED', 'REJECTED', 'WITHDRAWN')),
    -- What the consumer tells the provider about the request.
    additional_info json NOT NULL,
    -- A grant fills in these two, and the quota.
    constraints     json,
    expires_at      timestamptz,
    -- This is false until the provider's address is known, and the mail that tells it of the request is queued.
    announced       boolean NOT NULL DEFAULT false,
    created_at      timestamptz NOT NULL,
    updated_at      timestamptz NOT NULL,
    acted_by        text,
    -- The size of both JSON columns lets a list bound the bytes of a page without reading them.
    object_bytes    integer NOT NULL
        GENERATED ALWAYS AS (octet_length(additional_info::text) + coalesce(octet_length(constraints::text), 0)) STORED,
    quota           text,
    provider_comment     text,
    feedback_to_consumer text,
    -- Whether it asks for more time or quota on an access policy, which granting it then changes in place.
    renewal         boolean NOT NULL DEFAULT false
);
-- Allows a consumer one pending request for an item. The condition is not written with `=`, because on stale statistics
-- the planner would then read this whole index to find a pending request by its id.
CREATE UNIQUE INDEX access_requests_pending ON access_requests (consumer, item_id, provider)
    WHERE status IS NOT DISTINCT FROM 'PENDING';
-- Finds the requests to announce once a provider's address becomes known.
CREATE INDEX access_requests_unannounced ON access_requests (provider) WHERE status = 'PENDING' AND NOT announced;
-- These two give each party's list a page at a time, by the time of the latest change.
CREATE INDEX access_requests_by_provider ON access_requests (provider, updated_at, id);
CREATE INDEX access_requests_by_consumer ON access_requests (consumer, updated_at, id);
-- Finds the closed requests that are old enough to be deleted.
CREATE INDEX access_requests_closed ON access_requests (updated_at) WHERE status <> 'PENDING';
-- A request can make its provider known, which nodes cache. It grants nothing, so it need not wait for tokens.
CALL log_changes_of('access_requests', '{insert}', false, $$fact_key('provider', provider)$$);

-- Each row lets a delegate act for a delegator, as a provider or as a consumer. A delegation ends by being deleted.
CREATE TABLE delegations (
    id                uuid PRIMARY KEY,
    -- Both are e-mail addresses.
    delegator         text COLLATE "C" NOT NULL,
    delegate          text COLLATE "C" NOT NULL,
    role              text NOT NULL CHECK (role IN ('provider', 'consumer')),
    created_at        timestamptz NOT NULL,
    -- These two describe the certificate that made the delegation, as `lineage` and `facts` of consumer_certificates
    -- do. They are null in a delegation from a release that did not record them.
    lineage           bytea,
    certificate_facts text,
    -- When that certificate expires, or the delegator's latest renewal. Nodes of format 2 leave it null.
    certificate_expires_at timestamptz,
    UNIQUE (delegator, delegate, role)
);
-- These two give each party's list a page at a time, by age.
CREATE INDEX delegations_by_delegator ON delegations (delegator, created_at, id);
CREATE INDEX delegations_by_delegate ON delegations (delegate, created_at, id);
-- The keys stand for whether the one may act for the other, and for this one delegation, on which tokens rest.
CALL log_changes_of('delegations', '{insert, update, delete}', true,
    $$fact_key('delegation', delegator, delegate), fact_key(uuid_send(id))$$);

-- Says when a delegation was deleted, for as long as a resource server may report use from before that.
CREATE TABLE ended_delegations (
    id       uuid PRIMARY KEY,
    ended_at timestamptz NOT NULL DEFAULT now()
);

-- Does for access policies what ended_delegations does. Their own deleted_at is a node's time, and retention may remove
-- it sooner.
CREATE TABLE ended_access_policies (
    id       uuid PRIMARY KEY,
    ended_at timestamptz NOT NULL DEFAULT now()
);

-- Adds a row's id to the table that the trigger's argument names.
CREATE FUNCTION record_end() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO %I (id, ended_at) VALUES ($1, clock_timestamp())
                    ON CONFLICT (id) DO UPDATE SET ended_at = excluded.ended_at', TG_ARGV[0]) USING OLD.id;
    RETURN NULL;
END
$$;
CREATE TRIGGER record_end AFTER DELETE ON delegations
    FOR EACH ROW EXECUTE FUNCTION record_end('ended_delegations');
CREATE TRIGGER record_end AFTER UPDATE OF deleted_at OR DELETE ON access_policies
    FOR EACH ROW WHEN (OLD.deleted_at IS NULL) EXECUTE FUNCTION record_end('ended_access_policies');

-- Whoever may end one of the two must be able to record that, and may be another user than the one that migrates.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid IN ('delegations'::regclass, 'access_policies'::regclass) AND privilege_type IN ('UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT SELECT, INSERT, UPDATE, DELETE ON ended_delegations, ended_access_policies TO %s', writer);
    END LOOP;
END
$$;

-- Has one row for each change to an access policy, an access request or a delegation.
CREATE TABLE audit_events (
    id          uuid PRIMARY KEY,
    happened_at timestamptz NOT NULL,
    event       json NOT NULL
);
-- Finds the events that are old enough to be deleted. Rows arrive in the order of time, so a small BRIN index will do.
CREATE INDEX audit_events_by_age ON audit_events USING brin (happened_at);


-- =====================================================================================================================
-- 6. Tokens (src/token)
-- =====================================================================================================================
--
-- Only src/token names these four tables, and src/token/live.rs defines when a token is live.

-- Describes the certificates with which tokens were asked for.
CREATE TABLE consumer_certificates (
    -- A digest of the certificate, its class and its lineage, since one certificate may come with several chains.
    id          bytea PRIMARY KEY,
    -- The SHA-256 of the certificate alone. For an imported token's certificate it is unknown, as is the lineage.
    sha256      bytea,
    consumer    text COLLATE "C" NOT NULL,
    class       smallint NOT NULL,
    -- The serial is in lower-case hex, of whole bytes.
    serial      text COLLATE "C" NOT NULL,
    -- The certificate's SHA-1, in lower-case hex with colons.
    fingerprint text COLLATE "C" NOT NULL,
    -- What rules may test about the certificate, as JSON.
    facts       text NOT NULL,
    -- The issuer and serial of each certificate in the chain, so that revoking any of them ends the tokens.
    lineage     bytea
);
-- Finds a certificate that a caller names by its fingerprint, to revoke its tokens.
CREATE INDEX consumer_certificates_by_fingerprint ON consumer_certificates (fingerprint);

-- Holds the tokens. A row is one granted entry, and a token has no row of its own, so the usual token costs one insert.
--
-- A token may hold entries of several providers. All of one provider's entries in a token are that provider's *part*
-- of it. A provider sees and revokes only its own part.
CREATE TABLE token_entries (
    issued_at     timestamptz NOT NULL,
    -- This is later than issued_at for an entry that was added to an existing token, by an extension.
    granted_at    timestamptz NOT NULL,
    -- The token expires at the earliest expires_at of its rows.
    expires_at    timestamptz NOT NULL,
    -- The entry's place in the token, from 0.
    position      integer NOT NULL,
    -- The position of the first entry that was granted by the same request.
    request_start integer NOT NULL,
    -- Whether this is the provider's first entry in the token. That one row stands for the whole part: the provider's
    -- audit lists these rows, and so shows each token once, and introspected_tokens marks a part by this row's position.
    opens_part    boolean NOT NULL,
    -- If this is set in any row, the whole token is revoked, as when its consumer revokes it.
    revoked       boolean NOT NULL DEFAULT false,
    -- If this is set in any row, that row's provider has revoked its part. The other providers' parts stay live.
    part_revoked  boolean NOT NULL DEFAULT false,
    -- The access policy that granted the entry, if no rule did, and the delegation under which it was asked for. An
    -- entry that has an access policy ends when either of the two is deleted.
    access_policy uuid,
    delegation    uuid,
    -- The token itself is never stored, only its SHA-256. An imported token's hash may be salted.
    token_hash    bytea NOT NULL,
    -- If the token spans several resource servers, this is the hash of the server token for this entry's host.
    server_token  bytea,
    -- A consumer_certificates.id.
    certificate   bytea NOT NULL,
    consumer      text COLLATE "C" NOT NULL,
    provider      text COLLATE "C" NOT NULL,
    resource      text COLLATE "C" NOT NULL,
    -- The entry's apis, methods, scopes, environments and body, as JSON. Those at their default are left out.
    details       text NOT NULL,
    -- The address that the request came from.
    ip            text,
    -- Where that address is, as JSON, if the GeoIP database knew it.
    location      text,
    -- The request's Origin header.
    origin        text,
    -- The delegator, if the consumer asked as a delegate.
    on_behalf_of  text,
    -- The entry's quotas as JSON, if it has any. Each has its allowance, the digest of its row of resource_sets, and
    -- whether it is the delegator's.
    quotas        text,
    -- Whether the token is a signed one. It is null in a row from a release that did not record it.
    is_signed     boolean,
    -- When the row was stored, by the database's clock, since the other times are those of a node. It is null in an
    -- imported row, and in one from a release that did not record it.
    stored_at     timestamptz DEFAULT now(),
    -- When this row's `revoked` and `part_revoked` were set, by the database's clock, if that is known. They say only
    -- whose quotas reported use spends, and never whether a token is live.
    revoked_at      timestamptz,
    part_revoked_at timestamptz,
    PRIMARY KEY (token_hash, position)
    -- By default, a fifth of a table must be dead before autovacuum frees the space, which is too much for this one.
) WITH (autovacuum_vacuum_scale_factor = 0.05);
-- These two give a consumer's and a provider's entries by time, for audits, replays and revocations.
CREATE INDEX token_entries_by_consumer ON token_entries (consumer, granted_at);
CREATE INDEX token_entries_by_provider ON token_entries (provider, granted_at);
-- Finds the entries that have not expired, for a suspension or a restore to revoke. It is a BRIN index because a B-tree
-- would slow every insert. It cannot find old rows once new ones share their pages, so retention walks the table instead.
CREATE INDEX token_entries_by_age ON token_entries USING brin (expires_at) WITH (autosummarize = on);
-- Finds for whom a delegate acted, when a resource server reports usage.
CREATE INDEX token_entries_of_delegates ON token_entries (consumer, expires_at) WHERE on_behalf_of IS NOT NULL;
-- Finds the entries that delegates got for a delegator, to show the delegator its quotas.
CREATE INDEX token_entries_by_delegator ON token_entries (on_behalf_of, granted_at) WHERE on_behalf_of IS NOT NULL;
-- Inserts are not logged, so a node must never cache that a token is unknown. Updates need not block the storing of
-- tokens, since an extension and a revocation exclude each other by locking the token's first row.
CALL log_changes_of('token_entries', '{update}', false, $$fact_key(token_hash)$$);
-- A delete is logged only if the entry has not expired, since retention deletes very many that have.
CREATE TRIGGER log_delete AFTER DELETE ON token_entries REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes('CASE WHEN expires_at > now() THEN fact_key(token_hash) END', 'false');

-- Records when a row's flags were set. A trigger does it, so that it also holds for a node of format 2 and for a change
-- that is made by hand.
CREATE FUNCTION record_revocation_time() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.revoked > OLD.revoked THEN
        NEW.revoked_at := clock_timestamp();
    END IF;
    IF NEW.part_revoked > OLD.part_revoked THEN
        NEW.part_revoked_at := clock_timestamp();
    END IF;
    RETURN NEW;
END
$$;
CREATE TRIGGER record_revocation_time BEFORE UPDATE OF revoked, part_revoked ON token_entries
    FOR EACH ROW EXECUTE FUNCTION record_revocation_time();

-- Has a row for each part of a token that a resource server has introspected.
CREATE TABLE introspected_tokens (
    token_hash bytea NOT NULL,
    -- The position of the part's first entry, which is the one that has opens_part set.
    position   integer NOT NULL DEFAULT 0,
    PRIMARY KEY (token_hash, position)
    -- Its rows are deleted with those of token_entries, so it is vacuumed as early.
) WITH (autovacuum_vacuum_scale_factor = 0.05);

-- Keeps the entries of each provider's latest refused requests, so that a draft policy can be tried on them. Columns
-- without a comment are as in token_entries.
CREATE TABLE refused_entries (
    -- Ids rise with time, so a provider's oldest rows are those with the lowest.
    id           bigint GENERATED ALWAYS AS IDENTITY,
    provider     text COLLATE "C" NOT NULL,
    refused_at   timestamptz NOT NULL,
    certificate  bytea NOT NULL,
    consumer     text COLLATE "C" NOT NULL,
    resource     text COLLATE "C" NOT NULL,
    details      text NOT NULL,
    ip           text,
    location     text,
    on_behalf_of text,
    PRIMARY KEY (provider, id)
);

-- Says whether a restore by Postgres' own tools has finished. They make the triggers last, so it looks for two of
-- those. Until then, nodes do not use the database.
CREATE FUNCTION is_restored_whole() RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT count(*) = 2 FROM pg_trigger
    WHERE (tgrelid, tgname) IN (('change_log'::regclass, 'number_change'), ('token_entries'::regclass, 'log_update'))
$$;


-- =====================================================================================================================
-- 7. Daily token counts (src/usage, src/token/commit.rs)
-- =====================================================================================================================

-- Counts each day's granted requests, for rules that test `tokens_per_day` and for reports. A request counts once for
-- each provider that it names, in the row for the set of that provider's resources in it. A delegate's request counts
-- for its delegator too.
CREATE TABLE daily_counts (
    day       date NOT NULL,
    -- The number of requests that named exactly these resources.
    tokens    bigint NOT NULL,
    -- In the row of a single resource, the number of requests that named it beside others, of which none was a pattern.
    in_lists  bigint NOT NULL,
    consumer  text COLLATE "C" NOT NULL,
    provider  text COLLATE "C" NOT NULL,
    -- A short key for `resources`. A single resource that is not a pattern is its own name. A set that has a pattern is
    -- named by `*` and a digest, and any other set by `+` and a digest. `*` sorts before `+`, and both sort before
    -- every host, so `name < '+'` picks the rows that have a pattern.
    name      text COLLATE "C" NOT NULL,
    -- The resources, sorted and separated by spaces.
    resources text COLLATE "C" NOT NULL,
    PRIMARY KEY (day, consumer, provider, name)
    -- Free room in each page lets a count be raised without touching an index.
) WITH (fillfactor = 70);
-- With the primary key, these three give reports their rows: the first two those of single resources, and the third
-- those of several with a pattern. No index holds a count, so only a new row touches them.
CREATE INDEX daily_counts_by_provider ON daily_counts (provider, day, consumer, resources)
    WHERE strpos(resources, ' ') = 0;
CREATE INDEX daily_counts_by_resource ON daily_counts (provider, day, resources) WHERE strpos(resources, ' ') = 0;
CREATE INDEX daily_counts_of_sets ON daily_counts (provider, day, consumer)
    WHERE name < '+' AND strpos(resources, ' ') > 0;
-- Finds a consumer's rows that have a pattern. They are rare, so looking in an index of their own costs almost nothing.
CREATE INDEX daily_counts_of_patterns ON daily_counts (consumer, day, provider) WHERE name < '+';

-- Holds counts that have not been added to daily_counts yet.
--
-- Raising a row of daily_counts costs as much as storing the token. So where none of a provider's rules tests
-- `tokens_per_day`, a batch of tokens only queues its counts here, and they are added up later. Whoever reads
-- daily_counts first empties the part of the queue that concerns it.
CREATE TABLE queued_counts (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    day       date NOT NULL,
    provider  text COLLATE "C" NOT NULL,
    -- These are parallel arrays, with an element for each request and each person for whom it counts. An element of
    -- `resources` is written as daily_counts.resources is.
    consumers text[] NOT NULL,
    resources text[] NOT NULL
) WITH (toast_tuple_target = 8160);
-- A row lives only for seconds, so it is not worth compressing, nor moving out of its page while it fits there.
ALTER TABLE queued_counts ALTER consumers SET STORAGE EXTERNAL, ALTER resources SET STORAGE EXTERNAL;
-- Finds a provider's queued rows, oldest first.
CREATE INDEX queued_counts_by_provider ON queued_counts (provider, id);

-- Returns what one request for the given resources adds to daily_counts: a token in the row of the whole set and, if
-- they are several and none is a pattern, one to in_lists in the row of each.
CREATE FUNCTION count_increments(text) RETURNS TABLE (name text, resources text, tokens integer, in_lists integer)
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN strpos($1, '*') + strpos($1, ' ') = 0 THEN $1
                ELSE CASE WHEN strpos($1, '*') = 0 THEN '+' ELSE '*' END || encode(sha256(convert_to($1, 'UTF8')), 'base64')
           END, $1, 1, 0
    UNION ALL
    SELECT one, one, 0, 1 FROM unnest(string_to_array($1, ' ')) one WHERE strpos($1, ' ') > 0 AND strpos($1, '*') = 0
$$;

-- Returns the resources for which a row of daily_counts counts in reports, each `tokens + in_lists` times. A set
-- without a pattern gives none, since its members have rows of their own.
CREATE FUNCTION counted_resources(name text, resources text) RETURNS SETOF text LANGUAGE sql IMMUTABLE AS $$
    SELECT unnest(string_to_array(resources, ' ')) WHERE left(name, 1) <> '+'
$$;

-- Takes a day, a consumer, a provider and some resources, and returns the counts that may concern any of those
-- resources. That includes every row with a pattern, and if a pattern is asked for, all the rows. The node works out
-- which of them really overlap.
CREATE FUNCTION related_counts(date, text, text, text) RETURNS TABLE (resources text, tokens bigint)
LANGUAGE sql STABLE AS $$
    SELECT resources, tokens FROM daily_counts WHERE (day, consumer, provider) = ($1, $2, $3) AND name < '+'
    UNION ALL
    SELECT resources, tokens FROM daily_counts
    WHERE strpos($4, '*') > 0 AND (day, consumer, provider) = ($1, $2, $3) AND name >= '+'
    UNION ALL
    -- The LIMIT forces one index look-up for each resource, whatever the planner believes of the table.
    SELECT found.resources, found.tokens FROM (SELECT unnest(string_to_array($4, ' '))) listed (asked), LATERAL (
        SELECT resources, tokens + in_lists AS tokens FROM daily_counts
        WHERE (day, consumer, provider, name) = ($1, $2, $3, asked) LIMIT 1) found
    WHERE strpos($4, '*') = 0
$$;

-- Adds granted requests to daily_counts. `named` holds each request's resources, and `times` how often it was granted.
CREATE FUNCTION raise_counts(days date[], consumers text[], providers text[], named text[], times bigint[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    -- Rows are locked in a fixed order, so that two statements cannot deadlock.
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

-- Checks that what a batch of decisions rests on still holds, keeps it so until the batch commits, and counts the tokens
-- that pass. The statement that calls it stores those tokens. A `…_request` array holds requests' numbers in the batch.
-- It returns the numbers of the requests that must be decided again, and the id of the latest change.
--
-- This is a function because each statement in it takes a new snapshot, and so sees all that was committed before the
-- locks were granted. src/change/revoke_tokens.rs explains how it keeps a token from escaping revoke-tokens.
CREATE FUNCTION check_and_count(
    -- The node has applied the change log up to the row `seen`. A request fails if a later row has one of its keys.
    seen uuid, key_request integer[], key_value bigint[],
    -- A request that extends a token fails if another transaction is extending or revoking that token.
    token_request integer[], token_value bytea[],
    -- A request fails unless the related_counts of each of its rows here add up to less than the row's limit.
    count_request integer[], count_day date[], count_consumer text[], count_provider text[],
    count_resources text[], count_limit bigint[],
    -- If this is given, a request also fails if it has this many related counts, which would delay the batch.
    max_count_rows integer,
    -- These rows say what each request adds to the counts if it passes.
    granted_request integer[], granted_day date[], granted_consumer text[], granted_provider text[],
    granted_resources text[],
    -- The providers of those rows, each once, and all the providers in the batch whose rules test `tokens_per_day`.
    providers text[], limiting_providers text[],
    OUT failed integer[], OUT latest uuid
) LANGUAGE plpgsql AS $$
DECLARE
    -- This takes results that nobody needs, since an assignment costs far less than PERFORM.
    unused text;
    one text;
BEGIN
    failed := '{}';
    -- A node gives a batch up soon after two seconds. Waiting longer could commit a token whose caller got a 503.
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

    -- A provider's requests fail while a change with revoke-tokens has paused its issuing.
    FOREACH one IN ARRAY providers LOOP
        IF NOT pg_try_advisory_xact_lock_shared(provider_issuing_locks(), issuing_lock(one)) THEN
            failed := failed || ARRAY(
                SELECT request FROM unnest(granted_request, granted_provider) AS asked (request, provider)
                WHERE provider = one);
        END IF;
    END LOOP;

    -- Counts that rules test are raised at once, and the others are queued.
    IF providers && limiting_providers THEN
        PERFORM raise_counts(array_agg(day), array_agg(consumer), array_agg(provider), array_agg(listed),
                             array_agg(1::bigint))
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


-- =====================================================================================================================
-- 8. Usage and quotas (src/usage)
-- =====================================================================================================================
--
-- src/usage/mod.rs explains why quotas are exact, however many nodes count calls.

-- Limits a sum to 2^53, so that it cannot overflow, and any reader of JSON gets it exactly. All sums of calls and bytes
-- stop there.
CREATE FUNCTION capped(numeric) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT least($1, 9007199254740992)::bigint
$$;

-- Records who used which resource on each day, and how much.
CREATE TABLE daily_usage (
    -- A day's tokens are counted in daily_counts until the day is over, and are then moved here.
    tokens      bigint NOT NULL DEFAULT 0,
    calls       bigint NOT NULL DEFAULT 0,
    bytes       bigint NOT NULL DEFAULT 0,
    day         date NOT NULL,
    -- Whether this row repeats a delegate's use under its delegator. Quotas count such rows, and reports do not.
    by_delegate boolean NOT NULL,
    -- Calls under a quota have rows of their own, so that they never wait for a large write of other usage.
    under_quota boolean NOT NULL,
    consumer    text COLLATE "C" NOT NULL,
    provider    text COLLATE "C" NOT NULL,
    -- This may be a pattern.
    resource    text COLLATE "C" NOT NULL,
    -- What resource servers have reported of a consumer who held no token for it. Reports add these to `calls` and
    -- `bytes`, and no quota counts them.
    calls_without_token bigint NOT NULL DEFAULT 0,
    bytes_without_token bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (provider, day, consumer, resource, by_delegate, under_quota)
    -- One statement may update every row of a page. With room for that, it touches no index and takes half the time.
) WITH (fillfactor = 45);
-- With the primary key, these two give each day's rows in every order that a report can have.
CREATE INDEX daily_usage_by_resource ON daily_usage (provider, day, resource);
CREATE INDEX daily_usage_by_consumer ON daily_usage (consumer, day, provider, resource);

-- Counts the new rows of daily_usage that gateways have asked for, by naming an id within a token's pattern. The holder
-- of such a token can make up any number of ids, so add_usage limits these rows.
CREATE TABLE gateway_rows (
    provider    text COLLATE "C" NOT NULL,
    day         date NOT NULL,
    -- As in daily_usage, calls under a quota have a row of their own.
    under_quota boolean NOT NULL,
    -- How many rows were asked for, including those beyond the limit.
    asked       bigint NOT NULL,
    PRIMARY KEY (day, provider, under_quota)
    -- Free room in each page lets a count be raised without touching the index.
) WITH (fillfactor = 50);

-- Adds calls and bytes to daily_usage. An element of `patterns` is the token's pattern if a gateway named an id within
-- it, and otherwise null. Once a provider has had 100,000 new rows for such ids in a day, a use that would need another
-- is counted under its pattern instead.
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

-- Remembers the batches of usage that have been counted, so that one which is sent again counts only once.
CREATE TABLE usage_batches (
    -- The resource server that reported the batch. It is empty for the calls that a node has gathered itself.
    host        text COLLATE "C" NOT NULL,
    -- The id that the sender gave the batch.
    batch       text COLLATE "C" NOT NULL,
    received_at timestamptz NOT NULL,
    -- A hash of its records, which tells a batch that is sent again from another of the same name. It is null for a
    -- node's own batches, and for those that a node of format 2 took.
    digest      bytea,
    PRIMARY KEY (host, batch)
);
-- Finds the batches that are old enough to be forgotten.
CREATE INDEX usage_batches_by_age ON usage_batches (received_at);

-- Holds the lists of resources that quotas apply to. A list may be long, so tokens and counters name it by its SHA-256.
CREATE TABLE resource_sets (
    digest    bytea PRIMARY KEY,
    -- The resources, written as a rule lists them.
    resources text NOT NULL
);

-- Each counter is the sum of one person's rows of daily_usage, over a period and over the ids that a resource set
-- overlaps. It is made for the first call that needs it. From then on, whatever adds to those rows also raises the
-- counter, or else deletes it. All of one person's counters with one provider are called an *account*.
CREATE TABLE quota_counters (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    calls        bigint NOT NULL DEFAULT 0,
    bytes        bigint NOT NULL DEFAULT 0,
    -- The period is a day or a month, and includes both of these days.
    first_day    date NOT NULL,
    last_day     date NOT NULL,
    -- A counter starts at zero. This is false until the use from before it was made has been added.
    is_complete  boolean NOT NULL DEFAULT false,
    -- The consumer or the delegator whose use is counted.
    person       text COLLATE "C" NOT NULL,
    provider     text COLLATE "C" NOT NULL,
    -- A resource_sets.digest.
    resource_set bytea NOT NULL,
    UNIQUE (person, provider, last_day, first_day, resource_set)
    -- Free room in each page lets a counter be raised without touching an index.
) WITH (fillfactor = 50);

-- Hashes a counter's id. The sum of these hashes is an account's checksum, which changes when a counter is added or
-- deleted. A hash has only 40 bits, so that the sum fits a bigint.
CREATE FUNCTION counter_hash(uuid) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT uuid_hash_extended($1, 0) >> 24
$$;

-- Raises all the given counters or none of them, and returns what they held before. It shares quota_counter_lock, which
-- is taken alone to make a counter, so that no writer can miss a new one.
CREATE FUNCTION raise_quota_counters(
    -- If this is given, nothing is raised unless it is the change log's latest row.
    seen uuid,
    -- For each account, the checksum of the counters that the node knows for the day. If it differs, a counter has been
    -- added or deleted, and nothing is raised.
    account_person text[], account_provider text[], account_day date[], account_hash bigint[],
    -- The counters come sorted by id, so that two statements cannot deadlock. Each must lie within its bounds.
    counter_id uuid[], counter_least_calls bigint[], counter_most_calls bigint[], counter_more_calls bigint[],
    counter_least_bytes bigint[], counter_most_bytes bigint[], counter_more_bytes bigint[],
    OUT is_raised boolean, OUT is_latest boolean,
    -- The places in the arrays, from 1, of the accounts whose checksum differs.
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


-- =====================================================================================================================
-- 9. Revoked credentials and suspensions (src/identity)
-- =====================================================================================================================

-- Lists the certificates that the exchange's own certificate authority has revoked.
CREATE TABLE revoked_certificates (
    -- The CA that issued it: a digest of the CA's name, followed by a digest of its key.
    issuer     bytea NOT NULL CHECK (length(issuer) = 32),
    serial     text NOT NULL CHECK (serial ~ '^([0-9a-f]{2})+$'),
    revoked_at timestamptz NOT NULL,
    -- Numbers rise in the order of the commits. A node of format 2 reads the revocations after the last that it knows.
    -- Rows from a release that did not number them all have 0.
    number     bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (issuer, serial)
);
-- Finds the revocations after a given number.
CREATE INDEX revoked_certificates_by_number ON revoked_certificates (number);
CALL log_changes_of('revoked_certificates', '{insert, update, delete}', true, $$fact_key('revocations')$$);

-- Gives a new revocation the next number. Its lock is held until the commit, so no lower number can appear later.
CREATE FUNCTION number_revocation() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(global_locks(), revocation_number_lock());
    NEW.number := 1 + coalesce((SELECT max(number) FROM revoked_certificates), 0);
    RETURN NEW;
END
$$;
CREATE TRIGGER number_revocation BEFORE INSERT ON revoked_certificates
    FOR EACH ROW EXECUTE FUNCTION number_revocation();

-- The numbers do not show a row that was updated or deleted by hand, so these two make such a node read all rows again.
CREATE TRIGGER log_rewrite_by_update AFTER UPDATE ON revoked_certificates
    REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes($$fact_key('rewritten revocations')$$, 'true');
CREATE TRIGGER log_rewrite_by_delete AFTER DELETE ON revoked_certificates REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes($$fact_key('rewritten revocations')$$, 'true');

-- Lists the e-mail addresses whose certificates were all revoked at once. A row ends those that the CA signed before
-- revoked_at and has no record of. Recording a later certificate rewrites the row, so that nodes learn of it.
CREATE TABLE revoked_addresses (
    email      text COLLATE "C" NOT NULL,
    issuer     bytea NOT NULL CHECK (length(issuer) = 32),
    revoked_at timestamptz NOT NULL,
    PRIMARY KEY (email, issuer, revoked_at)
);
CALL log_changes_of('revoked_addresses', '{insert, update, delete}', true,
    $$fact_key('revoked addresses'), fact_key('revocations')$$);

-- Lists the entries of the commands' journals (src/admin/journal) whose changes this database has.
CREATE TABLE journaled_changes (
    id uuid PRIMARY KEY
);

-- Keeps the CRLs that are in force from each entry of the setting `trust.crls`. With them, a restart undoes no
-- revocation, even while a CRL cannot be fetched or its source has gone back to an older one.
CREATE TABLE revocation_lists (
    -- The SHA-256 of the path or URL. The URL itself is not stored, since it may hold a password.
    source     bytea NOT NULL,
    -- The SHA-256 of `der`.
    digest     bytea NOT NULL,
    der        bytea NOT NULL,
    -- The key that signed the CRL. It is null until a node has met the CRL's issuer.
    signer_key bytea,
    PRIMARY KEY (source, digest)
);

-- Lists the people and domains that the operator has suspended.
CREATE TABLE suspensions (
    -- An e-mail address, or @DOMAIN for all the addresses of a domain.
    subject        text COLLATE "C" PRIMARY KEY,
    reason         text,
    -- Whether the resources of the providers that it covers are suspended too, so that nobody may use them.
    with_resources boolean NOT NULL,
    suspended_at   timestamptz NOT NULL,
    -- The operating system's user who ran the command.
    suspended_by   text NOT NULL
);
-- Every token request depends on the key of the revocations anyway, so logging that key spares each request another.
CALL log_changes_of('suspensions', '{insert, update, delete}', true,
    $$fact_key('suspensions'), fact_key('revocations')$$);

-- Says whether a subject covers an address. @DOMAIN covers every address there, and LOCAL@DOMAIN also covers
-- LOCAL+anything@DOMAIN. `names::Mailboxes` must say the same.
CREATE FUNCTION covers_address(subject text, address text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT split_part(subject, '@', 2) = split_part(address, '@', 2)
       AND (left(subject, 1) = '@' OR strpos(split_part(address, '@', 1) || '+', split_part(subject, '@', 1) || '+') = 1)
$$;

-- Returns every subject that covers an address, so that an index can find its suspensions: @DOMAIN, and the address cut
-- off at each `+` and whole.
CREATE FUNCTION covering_subjects(address text) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT array_to_string(parts[:length], '+') || '@' || split_part(address, '@', 2)
                 FROM string_to_array(split_part(address, '@', 1), '+') AS parts,
                      generate_series(0, cardinality(parts)) AS length)
$$;

-- Says whether any suspension covers an address.
CREATE FUNCTION is_suspended(address text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM unnest(covering_subjects(address)) AS covering
                   WHERE (SELECT true FROM suspensions WHERE subject = covering))
$$;

-- Writes an address as DOMAIN@LOCAL+. An address covers just those whose key starts with its own, so an index can find
-- them as a range.
CREATE FUNCTION address_key(address text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT split_part(address, '@', 2) || '@' || split_part(address, '@', 1) || '+'
$$;
-- Finds the users whom a suspension covers.
CREATE INDEX users_by_address_key ON users (address_key(email));

-- Nodes keep four lists whole in memory (src/db/mirror.rs): credential_ends, revoked_addresses, revoked_certificates and
-- suspensions. Each list is split into 1,024 buckets, so that a node need only read the buckets that have changed.
CREATE FUNCTION bucket_of(name text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT hashtext(name) & 1023
$$;

-- Has a row for each bucket that has ever changed. A bucket without one may still hold rows from before this table.
CREATE TABLE bucket_stamps (
    -- The name of the list's table.
    list   text COLLATE "C" NOT NULL,
    bucket integer NOT NULL,
    -- Every change replaces it. It is random, so that a database which has gone back in time cannot repeat one.
    stamp  uuid NOT NULL DEFAULT gen_random_uuid(),
    PRIMARY KEY (list, bucket)
);
-- Whoever may change a list must be able to stamp it, and may be another user than the one that migrates.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid IN ('suspensions'::regclass, 'revoked_certificates'::regclass)
          AND privilege_type IN ('INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT SELECT, INSERT, UPDATE ON bucket_stamps TO %s', writer);
    END LOOP;
END
$$;

-- Stamps the buckets of all the rows that one statement has changed. The trigger's argument is the column that gives a
-- row's bucket. The stamps are locked in order, so that two statements cannot deadlock.
CREATE FUNCTION stamp_buckets() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(
        'INSERT INTO bucket_stamps (list, bucket) SELECT DISTINCT %L, bucket_of(%I) FROM (%s) changed ORDER BY 2
         ON CONFLICT (list, bucket) DO UPDATE SET stamp = excluded.stamp',
        TG_TABLE_NAME, TG_ARGV[0],
        CASE TG_OP WHEN 'INSERT' THEN 'TABLE new_rows' WHEN 'DELETE' THEN 'TABLE old_rows'
                   ELSE 'TABLE old_rows UNION ALL TABLE new_rows' END);
    RETURN NULL;
END
$$;

-- Makes a list's index of buckets, and its triggers: stamp_insert, stamp_update and stamp_delete.
CREATE PROCEDURE stamp_buckets_of(table_name text, column_name text) LANGUAGE plpgsql AS $$
DECLARE
    event text;
BEGIN
    EXECUTE format('CREATE INDEX %I ON %I (bucket_of(%I))', table_name || '_by_bucket', table_name, column_name);
    FOREACH event IN ARRAY ARRAY['insert', 'update', 'delete'] LOOP
        EXECUTE format(
            'CREATE TRIGGER %I AFTER %s ON %I REFERENCING %s %s FOR EACH STATEMENT EXECUTE FUNCTION stamp_buckets(%L)',
            'stamp_' || event, event, table_name,
            CASE WHEN event <> 'insert' THEN 'OLD TABLE AS old_rows' END,
            CASE WHEN event <> 'delete' THEN 'NEW TABLE AS new_rows' END,
            column_name);
    END LOOP;
END
$$;
CALL stamp_buckets_of('revoked_addresses', 'email');
CALL stamp_buckets_of('revoked_certificates', 'serial');
CALL stamp_buckets_of('suspensions', 'subject');

-- Returns the buckets whose stamps differ from the known ones, of which the first is that of bucket 0. A bucket that was
-- never stamped has the stamp of all zeros, so a null among the known stamps differs from every stamp.
CREATE FUNCTION changed_buckets(list_name text, known_stamps uuid[], at_most integer)
RETURNS TABLE (bucket integer, stamp uuid) LANGUAGE sql STABLE AS $$
    SELECT asked.number::integer - 1, stored.stamp
    FROM unnest(known_stamps) WITH ORDINALITY AS asked (known, number),
         coalesce((SELECT stamp FROM bucket_stamps WHERE list = list_name AND bucket = asked.number::integer - 1),
                  '00000000-0000-0000-0000-000000000000') AS stored (stamp)
    WHERE stored.stamp IS DISTINCT FROM asked.known LIMIT at_most
$$;

-- Lists the keys, invitations, OpenID accounts and memberships of teams that have ended, or will on a set day. Whatever
-- came by one of them ends with it (src/identity/credential_ends.rs). An id that has ended is never used again.
CREATE TABLE credential_ends (
    -- It is a UUID, kept as text because bucket_of takes that.
    id          text COLLATE "C" PRIMARY KEY CHECK (id = id::uuid::text),
    -- This is null once it has ended, so that no node's clock matters.
    valid_until timestamptz,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- After this time nothing rests on the id any more, and the row may be deleted. If it is null, the row stays.
    keep_until  timestamptz
);
CALL log_changes_of('credential_ends', '{insert, update, delete}', true,
    $$fact_key('credential ends'), fact_key('revocations')$$);
CALL stamp_buckets_of('credential_ends', 'id');

-- Ends a credential now, and for good.
CREATE FUNCTION end_credential(ended uuid, kept_until timestamptz) RETURNS void LANGUAGE sql AS $$
    INSERT INTO credential_ends AS old (id, keep_until) VALUES (ended::text, kept_until)
    ON CONFLICT (id) DO UPDATE SET valid_until = NULL, keep_until = kept_until, recorded_at = excluded.recorded_at
    WHERE old.valid_until IS NOT NULL
$$;


-- =====================================================================================================================
-- 10. The certificate authority (src/ca)
-- =====================================================================================================================
--
-- Several authorities may share a database. `issuer` tells them apart, as it does in revoked_certificates.

-- Records every certificate that the authority signs.
CREATE TABLE ca_certificates (
    issuer        bytea NOT NULL,
    serial        text NOT NULL,
    email         text,
    -- What the certificate is for, in words for the operator: "class 2", "class 1 rs.example.org", "sub-CA".
    role          text NOT NULL,
    -- How it was asked for: "administrator", "mail", or "renewal of SERIAL".
    origin        text NOT NULL,
    recorded_at   timestamptz NOT NULL,
    not_after     timestamptz NOT NULL,
    -- The exact bytes to sign. They are committed before the key signs them, so a crash leaves no unknown certificate.
    to_be_signed  bytea NOT NULL,
    -- This is null until the certificate has been signed.
    certificate   bytea,
    -- Which reminder of its expiry was sent last: that for 30 days before it, or that for 7.
    reminded_days smallint,
    -- The CAs that were issued here complete the chains of callers who send only their own certificate.
    is_ca         boolean NOT NULL GENERATED ALWAYS AS (role IN ('sub-CA', 'intermediate')) STORED,
    -- The end that no renewal passes, if `ca issue --until` has set one.
    renewable_until timestamptz,
    PRIMARY KEY (issuer, serial)
);
-- Finds one holder's certificates by age.
CREATE INDEX ca_certificates_by_email ON ca_certificates (email, recorded_at);
-- Finds the holders whom a suspension covers.
CREATE INDEX ca_certificates_by_address_key ON ca_certificates ((address_key(email) COLLATE "C"));
-- Finds the certificates that expire soon, for reminders.
CREATE INDEX ca_certificates_by_expiry ON ca_certificates (not_after);
-- Finds the renewals of a certificate.
CREATE INDEX ca_certificates_by_origin ON ca_certificates (origin);
-- Finds the CAs that were issued here. Nodes cache them, and so changes to those rows are logged.
CREATE INDEX ca_certificates_of_cas ON ca_certificates (not_after) WHERE is_ca;
CALL log_changes_of('ca_certificates', '{insert, update, delete}', false,
    $$CASE WHEN is_ca THEN fact_key('issued CAs') END$$);

-- Holds each authority's newest CRL, so that all nodes serve the same one and its number only grows.
CREATE TABLE ca_revocation_lists (
    issuer    bytea PRIMARY KEY,
    number    bigint NOT NULL,
    -- How many certificates it lists. Revocations are never taken back, so this shows whether it is still complete.
    entries   bigint NOT NULL,
    signed_at timestamptz NOT NULL,
    der       bytea NOT NULL
);

-- Records the requests for certificates that came by mail, so that each is answered once.
CREATE TABLE ca_messages (
    issuer      bytea NOT NULL,
    -- A digest of the message, by which it is recognized if it is read again.
    digest      bytea NOT NULL,
    sender      text NOT NULL,
    -- The serial of the certificate that was issued. A refused request has none.
    serial      text,
    received_at timestamptz NOT NULL,
    -- Whether its reply has been queued. Only the one transaction that sets this sends a reply.
    answered    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (issuer, digest)
);
-- Counts a sender's recent messages, to limit them.
CREATE INDEX ca_messages_by_sender ON ca_messages (sender, received_at);


-- =====================================================================================================================
-- 11. Console sessions (src/console)
-- =====================================================================================================================

-- Holds the console's sign-in links and sessions. Opening a link turns its row into a session, under a new secret.
CREATE TABLE console_visits (
    -- The SHA-256 of the link's secret, and later of the cookie's.
    secret_hash         bytea PRIMARY KEY,
    -- This is false for a link, and true for a session.
    opened              boolean NOT NULL DEFAULT false,
    ends_at             timestamptz NOT NULL,
    -- The remaining columns describe the certificate that asked for the link, or the sign-in that opened the session.
    -- A sign-in has an empty serial and chain, and its lineage tells it from a certificate.
    email               text COLLATE "C" NOT NULL,
    first_name          text NOT NULL,
    last_name           text NOT NULL,
    class               smallint NOT NULL,
    -- Whether it is marked `can-access` or `untrusted`.
    restricted          boolean NOT NULL,
    -- Whether it is marked `untrusted`, as an app's certificate is.
    untrusted           boolean NOT NULL,
    is_provider         boolean NOT NULL,
    serial              text NOT NULL,
    -- This is as in consumer_certificates, so that revoking any certificate of the chain ends the session.
    lineage             bytea NOT NULL,
    certificate_ends_at timestamptz NOT NULL,
    -- What rules may test about it, for the delegations that are made in the session.
    certificate_facts   text,
    -- The certificate and its CAs, for getting tokens in the console. This column and the one before it are null in a
    -- session from a release that did not record them.
    chain               bytea[]
);
-- Finds one person's links and sessions.
CREATE INDEX console_visits_by_person ON console_visits (email);
-- Finds the rows that have ended, to delete them.
CREATE INDEX console_visits_by_end ON console_visits (ends_at);
-- A sign-out is logged, so that a node notices if the database goes back to a time before it.
CREATE TRIGGER log_delete AFTER DELETE ON console_visits REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes('CASE WHEN ends_at > now() THEN fact_key(secret_hash) END', 'false');

-- Records that the database has gone back in time, unless a row of `rollbacks` covers that time already. It also ends
-- all console sessions, since a sign-out may have been lost.
CREATE FUNCTION record_rollback(until timestamptz) RETURNS void LANGUAGE sql AS $$
    INSERT INTO rollbacks (revokes_until) SELECT until FROM compatibility
    WHERE commit_durably(oldest_format) AND NOT EXISTS (SELECT FROM rollbacks WHERE revokes_until >= until)
    ON CONFLICT DO NOTHING;
    DELETE FROM console_visits;
$$;


-- =====================================================================================================================
-- 12. The outbox (src/outbox)
-- =====================================================================================================================

-- Holds the mail and the events that must still reach another server. A row is written in the same transaction as its
-- cause, and is deleted once it has been sent.
CREATE TABLE outbox (
    -- A mail's Message-ID is made from this, so it is the same on every attempt.
    id        uuid PRIMARY KEY,
    -- "mail", "audit", "delegate_mail" or "sign_in_link". Each has its own worker, so that one dead server holds up no
    -- other's rows.
    channel   text COLLATE "C" NOT NULL,
    -- JSON, in the channel's own form.
    payload   text NOT NULL,
    queued_at timestamptz NOT NULL,
    -- The time of the next attempt. While a node is at work on the row, it is the end of that node's lease.
    due_at    timestamptz NOT NULL,
    attempts  integer NOT NULL DEFAULT 0,
    -- Why the last attempt failed.
    trouble   text,
    -- The person whose call caused the mail.
    sender    text COLLATE "C",
    -- One more than the highest turn among the sender's rows when this one was queued, or else 0. Lower turns are sent
    -- first, so senders take turns, and one person's flood of mail delays nobody else's.
    turn      integer NOT NULL DEFAULT 0
);
-- Finds a channel's rows by when they are due, as when those that nobody has tried for long are dropped.
CREATE INDEX outbox_by_due ON outbox (channel, due_at);
-- Finds the row that a channel sends next.
CREATE INDEX outbox_by_turn ON outbox (channel, turn, due_at);
-- Finds a sender's rows, to count them and to give a new one its turn.
CREATE INDEX outbox_by_sender ON outbox (sender, turn) WHERE sender IS NOT NULL;


-- =====================================================================================================================
-- 13. Teams (src/identity/teams)
-- =====================================================================================================================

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
    -- These two are the id and the sponsors of the author's row of team_members at that time. For a delegate, they are
    -- the id of its delegation, and none.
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


-- =====================================================================================================================
-- 14. API keys (src/identity/keys)
-- =====================================================================================================================

-- Holds the API keys. A key is deleted when its holder asks or is suspended, and soon after its end.
CREATE TABLE api_keys (
    id                  uuid PRIMARY KEY,
    -- The SHA-256 of the secret, which has 256 random bits.
    secret_hash         bytea NOT NULL CHECK (length(secret_hash) = 32),
    -- The holder, who made the key.
    email               text COLLATE "C" NOT NULL,
    first_name          text NOT NULL,
    last_name           text NOT NULL,
    name                text NOT NULL,
    created_at          timestamptz NOT NULL,
    -- The expiry that the holder chose. It never changes.
    expires_at          timestamptz NOT NULL,
    -- The key ends at this time too: when the certificate that made it or its latest renewal expires, or else 90 days
    -- after the holder last signed in.
    source_ends_at      timestamptz NOT NULL,
    -- The key's provenance, as in consumer_certificates.
    lineage             bytea NOT NULL,
    -- If a certificate made the key, these four hold its issuer, its serial, its own expiry, and what a node needs to
    -- apply trust.require_crls and revoked_addresses to its chain.
    issuer              bytea,
    serial              text,
    certificate_ends_at timestamptz,
    chain_checks        bytea,
    -- The invitation or the OpenID account by which the holder had signed in, as credential_ends would name it.
    login_id            uuid,
    -- A pattern of the ids for which the key gets tokens.
    can_access          text,
    -- A provider's key has that provider's address and a role.
    provider            text COLLATE "C",
    role                text CHECK (role IN ('viewer', 'editor')),
    -- Whether the provider's own certificate made it, and not a member.
    is_providers_own    boolean NOT NULL,
    -- The end of which the holder was last reminded.
    reminded_of         timestamptz,
    CHECK ((provider IS NULL) = (role IS NULL) AND (provider IS NULL OR can_access IS NULL))
);
-- Finds one person's keys.
CREATE INDEX api_keys_by_holder ON api_keys (email);
-- Inserts are not logged, so a node must never cache that a key is unknown. It is the row of credential_ends that makes
-- a deletion wait for the tokens that are being stored.
CALL log_changes_of('api_keys', '{update, delete}', false, $$fact_key(uuid_send(id))$$);

-- Has a row for each key from when it is made until nothing can rest on it, deleted or not. So it bounds how many rows of
-- credential_ends one person can cause. Its changes are not logged, since nodes cache none of it.
CREATE TABLE api_key_history (
    id           uuid PRIMARY KEY,
    email        text COLLATE "C" NOT NULL,
    keep_until   timestamptz NOT NULL,
    -- Nodes write this every few seconds.
    last_used_at timestamptz
);
-- Counts one person's rows.
CREATE INDEX api_key_history_by_holder ON api_key_history (email);

-- Returns the time until which something may rest on a key that expires at the given time. Its tokens expire with it, and
-- a resource server may report their use for a week after that.
CREATE FUNCTION key_kept_until(expires_at timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT expires_at + interval '9 days'
$$;

-- Ends what rests on a key that is deleted. That is needless for a key whose end has passed by every node's clock.
CREATE FUNCTION end_deleted_key() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF least(OLD.expires_at, OLD.source_ends_at) > now() - interval '1 hour' THEN
        PERFORM end_credential(OLD.id, key_kept_until(OLD.expires_at));
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER end_deleted_key AFTER DELETE ON api_keys FOR EACH ROW EXECUTE FUNCTION end_deleted_key();

-- Deletes the keys that a removed member made for that provider, so that adding the member again brings none back.
CREATE FUNCTION delete_keys_of_member() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM api_keys WHERE email = OLD.member AND provider = OLD.provider;
    RETURN NULL;
END
$$;
CREATE TRIGGER delete_keys_of_member AFTER DELETE ON team_members FOR EACH ROW EXECUTE FUNCTION delete_keys_of_member();

-- Returns the ids under which credential_ends can end a stored provenance, as `Provenance::ids` does. A key's id follows
-- the first three bytes, and that of an invitation or an OpenID account is at the end. Where there is none, other bytes
-- may be taken for one, which matches no row.
CREATE FUNCTION provenance_ids(lineage bytea) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN length(lineage) >= 19 AND substr(lineage, 1, 1) = '\x02' THEN
        ARRAY[encode(substr(lineage, 4, 16), 'hex')::uuid::text, encode(substr(lineage, length(lineage) - 15), 'hex')::uuid::text]
    END
$$;


-- =====================================================================================================================
-- 15. Signing in (src/identity/login)
-- =====================================================================================================================

-- Lists who may sign in by a mailed link whatever their domain. An invitation's last day is in credential_ends, and one
-- that has ended there counts as absent here.
CREATE TABLE invitations (
    email      text COLLATE "C" PRIMARY KEY,
    id         uuid NOT NULL,
    invited_at timestamptz NOT NULL,
    -- The operator's user name.
    invited_by text NOT NULL
);

-- Ties an address to the first account at an OpenID provider that signed in with it. A row whose id has ended in
-- credential_ends, as one that a restore has brought back, counts as absent.
CREATE TABLE openid_accounts (
    email    text COLLATE "C" PRIMARY KEY,
    id       uuid NOT NULL,
    issuer   text COLLATE "C" NOT NULL,
    -- The `sub` of its ID tokens.
    subject  text COLLATE "C" NOT NULL,
    bound_at timestamptz NOT NULL
);

-- Ends whatever came by a deleted invitation or account.
CREATE FUNCTION end_deleted_login() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM end_credential(OLD.id, NULL);
    RETURN NULL;
END
$$;
CREATE TRIGGER end_deleted AFTER DELETE ON invitations FOR EACH ROW EXECUTE FUNCTION end_deleted_login();
CREATE TRIGGER end_deleted AFTER DELETE ON openid_accounts FOR EACH ROW EXECUTE FUNCTION end_deleted_login();

-- Holds the `state` of each OpenID sign-in that has lately succeeded, so that none does twice. One that is under way
-- is only in its browser's cookie, so a stranger adds no row.
CREATE TABLE spent_openid_states (
    state    text COLLATE "C" PRIMARY KEY,
    email    text COLLATE "C" NOT NULL,
    spent_at timestamptz NOT NULL
);
-- Finds one person's rows, to bound them.
CREATE INDEX spent_openid_states_by_person ON spent_openid_states (email, spent_at);

-- Holds the mailed links. A row outlasts its link, since it counts toward the mailbox's limit.
CREATE TABLE sign_in_links (
    -- The outbox names the link by this.
    id          uuid PRIMARY KEY,
    email       text COLLATE "C" NOT NULL,
    -- The provenance of the session that it opens (src/identity/provenance.rs).
    lineage     bytea NOT NULL,
    -- The page of the console that was asked for.
    return_path text NOT NULL,
    asked_at    timestamptz NOT NULL,
    -- This is by the database's clock. A rollback after it ends the link, whose use may have been lost.
    stored_at   timestamptz NOT NULL DEFAULT now(),
    -- The SHA-256 of the secret, which is made as the mail is sent. Until then, this column and the next are null.
    secret_hash bytea UNIQUE,
    ends_at     timestamptz,
    spent       boolean NOT NULL DEFAULT false
);
-- Counts a mailbox's recent links.
CREATE INDEX sign_in_links_by_person ON sign_in_links (email, asked_at);
-- The use of a link is logged, so that a node notices if the database goes back to a time before it.
CREATE TRIGGER log_update AFTER UPDATE ON sign_in_links REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION log_changes('CASE WHEN spent THEN fact_key(secret_hash) END', 'false');

-- Holds the times at which each IP address has lately asked for a link.
CREATE TABLE sign_in_link_requests (
    -- A short hash of the IP address, so that the table is bounded however many addresses a stranger has.
    source   integer PRIMARY KEY,
    asked_at timestamptz[] NOT NULL
);


-- =====================================================================================================================
-- 16. The directory (src/acl/directory.rs)
-- =====================================================================================================================

-- Holds the directory: the resources that providers have described. No decision rests on it, so its changes are not logged.
CREATE TABLE listings (
    provider       text COLLATE "C" NOT NULL,
    resource       text COLLATE "C" NOT NULL,
    -- The provider's address, which every entry shows.
    provider_email text COLLATE "C" NOT NULL,
    title          text NOT NULL,
    description    text,
    url            text,
    api            text,
    contact        text,
    -- Whether an apply has named it. The next apply that omits it then removes it.
    managed        boolean NOT NULL,
    -- The words by which a search finds it. The server folds them (src/acl/search_words.rs), so no locale is involved.
    words          tsvector NOT NULL,
    PRIMARY KEY (provider, resource)
);
-- Finds the entries that have a word.
CREATE INDEX listings_by_word ON listings USING gin (words);


-- =====================================================================================================================
-- 17. Reminders of ending access (src/reminders)
-- =====================================================================================================================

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
