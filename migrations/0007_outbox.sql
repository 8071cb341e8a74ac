-- What must still reach another server. A row is written with its cause, and deleted once sent.

CREATE TABLE outbox (
    -- A mail's Message-ID is made from this, so it is the same on every attempt.
    id        uuid PRIMARY KEY,
    channel   text COLLATE "C" NOT NULL,
    -- JSON, in the channel's own form.
    payload   text NOT NULL,
    queued_at timestamptz NOT NULL,
    -- The next attempt. While a node is at work on the row, the end of its lease.
    due_at    timestamptz NOT NULL,
    attempts  integer NOT NULL DEFAULT 0,
    -- Why the last attempt failed.
    trouble   text
);
CREATE INDEX outbox_by_due ON outbox (channel, due_at);
