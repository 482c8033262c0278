-- What the monitor calls. These run with their caller's rights, so they are of no
-- use to any role but pgnear's.

CREATE OR REPLACE FUNCTION pgnear._slot_name() RETURNS name
LANGUAGE sql STABLE
RETURN (SELECT 'pgnear_monitor_' || oid FROM pg_database WHERE datname = current_database());

-- Tells the monitor something, in commit order. A sequential scan would make
-- serializable transactions conflict.
CREATE OR REPLACE FUNCTION pgnear._send_signal(kind text, registration bigint DEFAULT NULL, key text DEFAULT NULL, shape bytea DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    place tid;
BEGIN
    INSERT INTO pgnear.signal VALUES (kind, registration, key, shape) RETURNING ctid INTO place;
    DELETE FROM pgnear.signal WHERE ctid = place;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._monitor_needed() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM (SELECT id FROM pgnear.watch WHERE removed_at IS NULL UNION ALL SELECT id FROM pgnear.tracking WHERE removed_at IS NULL) r
        WHERE NOT EXISTS (SELECT FROM pgnear.status s WHERE s.id = r.id AND s.error IS NOT NULL));
END
$$;

-- Returns the new epoch, or NULL if the lease is held or there is nothing to do.
CREATE OR REPLACE FUNCTION pgnear._take_lease(term interval) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    seen pgnear.monitor;
    taken bigint;
BEGIN
    SELECT * INTO seen FROM pgnear.monitor;
    IF seen.holder_pid IS NULL THEN
        IF NOT pgnear._monitor_needed() AND NOT EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = pgnear._slot_name()) THEN
            RETURN NULL;
        END IF;
    ELSIF seen.lease_expires > clock_timestamp() AND EXISTS (SELECT FROM pg_stat_get_activity(seen.holder_pid)) THEN
        RETURN NULL;
    END IF;
    IF NOT pg_is_in_recovery() THEN
        UPDATE pgnear.monitor SET epoch = epoch + 1, holder_pid = pg_backend_pid(), lease_expires = clock_timestamp() + term
        WHERE epoch = seen.epoch AND lease_expires IS NOT DISTINCT FROM seen.lease_expires RETURNING epoch INTO taken;
    END IF;
    RETURN taken;
END
$$;

-- Keeps the lease from changing hands until the transaction ends.
CREATE OR REPLACE FUNCTION pgnear._hold_lease(epoch bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM pgnear.monitor m WHERE m.epoch = _hold_lease.epoch FOR UPDATE;
    IF NOT FOUND THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'another process has taken over the monitor';
    END IF;
END
$$;

-- A monitor that hangs still holds the slot, and perhaps rows that it can never commit.
CREATE OR REPLACE FUNCTION pgnear._end_predecessors(epoch bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    -- Listed first: if the lease is ours afterwards, none of these is a successor.
    pids integer[] := ARRAY(SELECT pid FROM pg_stat_activity WHERE application_name = 'pgnear monitor'
        AND datname = current_database() AND usename = session_user AND pid <> pg_backend_pid());
BEGIN
    IF EXISTS (SELECT FROM pgnear.monitor m WHERE m.epoch = _end_predecessors.epoch) THEN
        PERFORM pg_terminate_backend(pid) FROM unnest(pids) pid;
        PERFORM pg_terminate_backend(pid, 1000) FROM unnest(pids) pid;
    END IF;
    PERFORM pgnear._hold_lease(epoch);
END
$$;

CREATE OR REPLACE FUNCTION pgnear._drop_slot(epoch bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
BEGIN
    PERFORM pgnear._hold_lease(epoch);
    PERFORM pg_terminate_backend(active_pid, 1000) FROM pg_replication_slots WHERE slot_name = pgnear._slot_name();
    PERFORM pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = pgnear._slot_name();
END
$$;

CREATE OR REPLACE FUNCTION pgnear._delete_results(ids bigint[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM pgnear.member WHERE watch = ANY (ids);
    DELETE FROM pgnear.region WHERE tracking = ANY (ids);
    DELETE FROM pgnear.probe WHERE tracking = ANY (ids);
END
$$;

-- Cleans up after what was removed while no monitor was listening.
CREATE OR REPLACE FUNCTION pgnear._forget_removed(epoch bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ids bigint[] := ARRAY(SELECT id FROM pgnear.status s
        WHERE NOT EXISTS (SELECT FROM pgnear.watch w WHERE w.id = s.id AND w.removed_at IS NULL)
            AND NOT EXISTS (SELECT FROM pgnear.tracking t WHERE t.id = s.id AND t.removed_at IS NULL));
BEGIN
    PERFORM pgnear._delete_results(ids);
    DELETE FROM pgnear.status WHERE id = ANY (ids);
    PERFORM pgnear._hold_lease(epoch);
END
$$;

CREATE OR REPLACE FUNCTION pgnear._retire(epoch bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._forget_removed(epoch);
    PERFORM pgnear._drop_slot(epoch);
    UPDATE pgnear.monitor m SET epoch = m.epoch + 1, holder_pid = NULL, lease_expires = NULL, problem = NULL;
END
$$;

-- Records a new slot, and gives each active watch a gap event. Returns how many.
CREATE OR REPLACE FUNCTION pgnear._start_history(epoch bigint, history text, signal_entry text, start pg_lsn, last_event bigint, last_region bigint) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
    gaps bigint;
BEGIN
    INSERT INTO pgnear.event (id, watch, lsn, at, stored_at, kind)
    SELECT last_event + row_number() OVER (ORDER BY w.id), w.id, start, now(), now(), 'gap'
    FROM pgnear.watch w JOIN pgnear.status s USING (id) WHERE w.removed_at IS NULL AND s.error IS NULL;
    GET DIAGNOSTICS gaps = ROW_COUNT;
    IF gaps > 0 THEN
        PERFORM pg_notify('pgnear', (last_event + gaps)::text);
    END IF;
    -- What a replay would start from no longer holds at the new position.
    UPDATE pgnear.status SET published = NULL, fence_digest = NULL, shape = NULL WHERE error IS NULL;
    PERFORM pgnear._hold_lease(epoch);
    UPDATE pgnear.monitor SET history = history, signal_entry = signal_entry, position = start, synced = '0/0',
        last_event = last_event + gaps, last_region = last_region;
    RETURN gaps;
END
$$;

-- Ends each of the monitor's transactions, and undoes it if the lease has moved on.
CREATE OR REPLACE FUNCTION pgnear._advance(epoch bigint, through pg_lsn, is_synced boolean, last_event bigint, last_region bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = on SET plan_cache_mode = auto AS $$
#variable_conflict use_variable
BEGIN
    UPDATE pgnear.monitor m SET position = through, synced = CASE WHEN is_synced THEN through ELSE m.synced END,
        last_event = last_event, last_region = last_region
    WHERE m.epoch = epoch;
    IF NOT FOUND THEN
        PERFORM pgnear._hold_lease(epoch); -- raises
    END IF;
END
$$;

-- Changes if the stream may have missed anything because the publication was
-- dropped or altered. It is empty while signals are not published.
CREATE OR REPLACE FUNCTION pgnear._signal_entry() RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce((SELECT r.oid || '/' || p.xmin::text FROM pg_publication p JOIN pg_publication_rel r ON r.prpubid = p.oid
        WHERE p.pubname = 'pgnear' AND r.prrelid = 'pgnear.signal'::regclass), '');
END
$$;

-- A table and its partitions. Unlike pg_partition_tree, it waits for no lock.
CREATE OR REPLACE FUNCTION pgnear._table_tree(tbl oid) RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(WITH RECURSIVE tree (member) AS (
        SELECT tbl UNION ALL SELECT inhrelid FROM tree JOIN pg_inherits ON inhparent = member) SELECT member FROM tree ORDER BY 1);
END
$$;

CREATE OR REPLACE FUNCTION pgnear._publication_entries(tbl oid) RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    tree oid[] := pgnear._table_tree(tbl);
BEGIN
    RETURN ARRAY(SELECT r.oid FROM pg_publication p JOIN pg_publication_rel r ON r.prpubid = p.oid
        WHERE p.pubname = 'pgnear' AND r.prrelid = ANY (tree) ORDER BY 1);
END
$$;

-- Changes whenever a table must be loaded again, and is read for every batch. A
-- rewrite of values updates their column's row; TRUNCATE and VACUUM FULL do not.
CREATE OR REPLACE FUNCTION pgnear._table_version(tbl oid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    tree oid[] := pgnear._table_tree(tbl);
BEGIN
    RETURN ROW(
        ARRAY(SELECT ROW(c.oid, c.relnamespace::regnamespace, c.relname, c.relkind, c.relreplident,
                ARRAY(SELECT indkey::text FROM pg_index WHERE indrelid = c.oid AND (indisprimary OR indisreplident) ORDER BY 1),
                ARRAY(SELECT r.oid FROM pg_publication_rel r
                    WHERE r.prrelid = c.oid AND r.prpubid = (SELECT oid FROM pg_publication WHERE pubname = 'pgnear')))::text
            FROM pg_class c WHERE c.oid = ANY (tree) ORDER BY c.oid),
        ARRAY(SELECT a.xmin::text || ARRAY(SELECT e.xmin::text FROM pg_enum e
                WHERE e.enumtypid = (SELECT coalesce(nullif(typbasetype, 0), nullif(typelem, 0), oid) FROM pg_type WHERE oid = a.atttypid)
                ORDER BY e.oid)::text
            FROM pg_attribute a WHERE a.attrelid = tbl AND a.attnum > 0 ORDER BY a.attnum))::text;
END
$$;

-- Removes up to max_events old events, and returns how many. They are a range of
-- the primary key, so the cost does not depend on how many are kept.
CREATE OR REPLACE FUNCTION pgnear._tidy(max_events integer) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    r pgnear.event_retention;
    through bigint;
    removed integer := 0;
BEGIN
    IF pg_is_in_recovery() THEN
        RETURN 0;
    END IF;
    SELECT * INTO r FROM pgnear.event_retention WHERE one_row;
    IF (SELECT stored_at < now() - r.keep FROM pgnear.event WHERE id > r.last_removed ORDER BY id LIMIT 1) THEN
        SELECT * INTO r FROM pgnear.event_retention WHERE one_row FOR UPDATE SKIP LOCKED;
        IF NOT FOUND THEN
            RETURN 0;
        END IF;
        SELECT max(id) FILTER (WHERE stored_at < now() - r.keep) INTO through
        FROM (SELECT id, stored_at FROM pgnear.event WHERE id > r.last_removed ORDER BY id LIMIT max_events) oldest;
        WITH gone AS (DELETE FROM pgnear.event WHERE id > r.last_removed AND id <= through RETURNING watch, id),
        horizons AS (
            INSERT INTO pgnear.event_horizon
            SELECT w.owner, w.id, g.last FROM (SELECT watch, max(id) AS last FROM gone GROUP BY watch) g JOIN pgnear.watch w ON w.id = g.watch
            ON CONFLICT (owner, watch) DO UPDATE SET last_removed = excluded.last_removed)
        SELECT count(*) INTO removed FROM gone;
        UPDATE pgnear.event_retention SET last_removed = coalesce(through, last_removed) WHERE one_row;
    END IF;

    -- A removed watch goes after its last event, once the monitor has let go of it.
    WITH gone AS (
        DELETE FROM pgnear.watch WHERE id = ANY (ARRAY(
            SELECT w.id FROM pgnear.watch w WHERE w.removed_at < now() - r.keep
                AND NOT EXISTS (SELECT FROM pgnear.event e WHERE e.watch = w.id)
                AND NOT EXISTS (SELECT FROM pgnear.status s WHERE s.id = w.id AND s.error IS NULL)
            LIMIT 1000 FOR UPDATE SKIP LOCKED))
        RETURNING id, owner),
    statuses AS (DELETE FROM pgnear.status s USING gone WHERE s.id = gone.id),
    horizons AS (DELETE FROM pgnear.event_horizon h USING gone WHERE h.owner = gone.owner AND h.watch = gone.id RETURNING h.*)
    INSERT INTO pgnear.event_horizon AS h SELECT owner, 0, max(last_removed) FROM horizons GROUP BY owner
    ON CONFLICT (owner, watch) DO UPDATE SET last_removed = greatest(h.last_removed, excluded.last_removed);

    DELETE FROM pgnear.tracking WHERE removed_at < now() - r.keep;
    DELETE FROM pgnear.region WHERE min_x IS NULL AND stored_at < now() - greatest(r.keep, '24 hours');
    RETURN removed;
END
$$;
