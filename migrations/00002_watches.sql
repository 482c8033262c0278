-- +goose Up

-- Watches, safe regions, and what the monitor stores about them.
--
-- Users' transactions write watch and tracking, and the monitor writes the rest.
-- No foreign key joins the two, so a transaction left open never stalls the
-- monitor. Tables and roles are regclass and regrole, which a dump restores by
-- name. Shapes are EWKB, so that nothing here depends on where PostGIS is.

CREATE SEQUENCE pgnear.registration_id;

CREATE TABLE pgnear.watch (
    id bigint PRIMARY KEY,
    owner regrole NOT NULL,
    name text NOT NULL CHECK (octet_length(name) BETWEEN 1 AND 200),
    kind text NOT NULL CHECK (kind IN ('range', 'within', 'knn', 'join', 'nearby')),
    tbl regclass NOT NULL,
    tbl_schema name NOT NULL, -- as registered: a watch fails when its table is renamed
    tbl_name name NOT NULL,
    col name NOT NULL,
    filter text CHECK (octet_length(filter) <= 4096),
    other regclass,
    other_schema name,
    other_name name,
    other_col name,
    other_filter text CHECK (octet_length(other_filter) <= 4096),
    srid integer, -- NULL if nothing was known of it
    geodetic boolean NOT NULL,
    shape bytea CHECK (octet_length(shape) <= 16777216),
    radius double precision CHECK (radius >= 0 AND radius < 'Infinity'),
    k integer CHECK (k BETWEEN 1 AND 10000),
    ordered boolean,
    dwell interval CHECK (dwell > '0' AND dwell <= '1 year'),
    created_at timestamptz NOT NULL,
    removed_at timestamptz, -- the row stays as long as its events do
    CHECK ((kind IN ('join', 'nearby')) = (other IS NOT NULL) AND (other IS NULL) = (shape IS NOT NULL))
);
CREATE UNIQUE INDEX watch_live_name ON pgnear.watch (owner, name) WHERE removed_at IS NULL;
CREATE INDEX watch_removed_name ON pgnear.watch (owner, name) WHERE removed_at IS NOT NULL;
CREATE INDEX watch_removed_at ON pgnear.watch (removed_at) WHERE removed_at IS NOT NULL;

CREATE TABLE pgnear.tracking (
    id bigint PRIMARY KEY,
    tbl regclass NOT NULL,
    tbl_schema name NOT NULL,
    tbl_name name NOT NULL,
    col name NOT NULL,
    srid integer,
    geodetic boolean NOT NULL,
    max_speed double precision CHECK (max_speed > 0 AND max_speed < 'Infinity'),
    steadiness double precision NOT NULL CHECK (steadiness BETWEEN 0 AND 1),
    probe_timeout interval NOT NULL CHECK (probe_timeout > '0' AND probe_timeout <= '1 year'),
    created_at timestamptz NOT NULL,
    removed_at timestamptz
);
CREATE UNIQUE INDEX tracking_live_table ON pgnear.tracking (tbl) WHERE removed_at IS NULL;

-- Always empty: a row is deleted by the transaction that inserts it, and reaches
-- the monitor through the stream. Unlike a logical message, it cannot be forged.
CREATE TABLE pgnear.signal (
    kind text NOT NULL, -- register, move, remove, report or sync
    registration bigint,
    key text,
    shape bytea
);
ALTER TABLE pgnear.signal REPLICA IDENTITY FULL;

-- A watch or tracking without a row here is pending.
CREATE TABLE pgnear.status (
    id bigint PRIMARY KEY,
    error text, -- NULL while it is active
    -- What a replay from the stored position starts from.
    shape bytea,
    fence_digest bigint,
    published oid[] -- its tables' rows of pg_publication_rel: new ones mean a gap
);
CREATE INDEX status_failed ON pgnear.status (id) WHERE error IS NOT NULL;

CREATE TABLE pgnear.member (
    watch bigint NOT NULL,
    since timestamptz NOT NULL,
    distance double precision,
    rank integer,
    dwelled boolean NOT NULL,
    key text COLLATE "C" NOT NULL,
    other_key text COLLATE "C" NOT NULL, -- empty for a watch on one table
    PRIMARY KEY (watch, key, other_key)
) WITH (fillfactor = 80);

-- Only the monitor inserts, so ids become visible in increasing order.
CREATE TABLE pgnear.event (
    id bigint PRIMARY KEY,
    watch bigint NOT NULL,
    lsn pg_lsn NOT NULL,
    at timestamptz NOT NULL,
    stored_at timestamptz NOT NULL, -- retention counts from here, since a replayed event may be old
    rank integer,
    kind text NOT NULL,
    key text,
    other_key text
);
CREATE INDEX event_of_watch ON pgnear.event (watch, id);

-- The newest removed event of each watch, so that a reader who is behind it is
-- told. Watch 0 stands for the owner's watches that are gone altogether.
CREATE TABLE pgnear.event_horizon (
    owner regrole NOT NULL,
    watch bigint NOT NULL,
    last_removed bigint NOT NULL,
    PRIMARY KEY (owner, watch)
);

CREATE TABLE pgnear.event_retention (
    one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
    keep interval NOT NULL DEFAULT '24 hours',
    last_removed bigint NOT NULL DEFAULT 0
);
INSERT INTO pgnear.event_retention DEFAULT VALUES;

-- Each device's newest safe region. The corners are NULL once it is deleted.
CREATE TABLE pgnear.region (
    tracking bigint NOT NULL,
    id bigint NOT NULL,
    stored_at timestamptz NOT NULL,
    min_x double precision,
    min_y double precision,
    max_x double precision,
    max_y double precision,
    srid integer NOT NULL,
    key text COLLATE "C" NOT NULL,
    PRIMARY KEY (tracking, key)
);
CREATE INDEX region_in_order ON pgnear.region (tracking, id);
CREATE INDEX region_deleted ON pgnear.region (stored_at) WHERE min_x IS NULL;

CREATE TABLE pgnear.probe (
    tracking bigint NOT NULL,
    opened timestamptz NOT NULL,
    key text COLLATE "C" NOT NULL,
    PRIMARY KEY (tracking, key)
);

-- The lease, and how far its holders have come.
CREATE TABLE pgnear.monitor (
    one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
    epoch bigint NOT NULL DEFAULT 0, -- grows with each new holder
    holder_pid integer,
    lease_expires timestamptz,
    problem text, -- what holds the monitor up, for people to read
    -- The slot continues from position only while these two are as they were.
    history text NOT NULL DEFAULT '', -- system identifier and timeline
    signal_entry text NOT NULL DEFAULT '',
    position pg_lsn NOT NULL DEFAULT '0/0', -- the events of every commit up to here are stored
    synced pg_lsn NOT NULL DEFAULT '0/0', -- and up to here, no active watch was still loading
    last_event bigint NOT NULL DEFAULT 0,
    last_region bigint NOT NULL DEFAULT 0
);
INSERT INTO pgnear.monitor DEFAULT VALUES;

-- Signs the name of a function's caller; see pgnear._caller.
CREATE TABLE pgnear.secret (
    one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
    secret uuid NOT NULL DEFAULT gen_random_uuid()
);
INSERT INTO pgnear.secret DEFAULT VALUES;

-- The tables that the monitor needs in the publication.
CREATE VIEW pgnear.watched_tables AS
SELECT DISTINCT r.tbl::oid FROM (
    SELECT id, unnest(ARRAY[tbl, other]) AS tbl FROM pgnear.watch WHERE removed_at IS NULL
    UNION ALL SELECT id, tbl FROM pgnear.tracking WHERE removed_at IS NULL
) r
WHERE r.tbl IS NOT NULL AND NOT EXISTS (SELECT FROM pgnear.status s WHERE s.id = r.id AND s.error IS NOT NULL);

-- A database's default privileges must not open these to anyone.
-- +goose StatementBegin
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT DISTINCT format('REVOKE ALL ON %s FROM %s', c.oid::regclass, CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END)
        FROM pg_class c, aclexplode(c.relacl) a
        WHERE c.relnamespace = 'pgnear'::regnamespace AND a.grantee <> c.relowner AND c.relname IN (
            'registration_id', 'watch', 'tracking', 'signal', 'status', 'member', 'event', 'event_horizon',
            'event_retention', 'region', 'probe', 'monitor', 'secret', 'watched_tables')
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
-- +goose StatementEnd
