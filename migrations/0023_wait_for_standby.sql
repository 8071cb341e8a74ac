-- Postgres waits for the synchronous standby only if a transaction has both an id and a record in the write-ahead log.
-- One that waited for a row, and then found it deleted, has just the id. `setval` gives it both, and waits for no lock.
CREATE SEQUENCE standby_wait;

CREATE OR REPLACE FUNCTION commit_after_standby() RETURNS void LANGUAGE sql AS $$
    SELECT setval('standby_wait', 1) WHERE current_setting('synchronous_standby_names') <> ''
$$;
