-- Reading results and events, and waiting for them.

CREATE OR REPLACE FUNCTION pgnear._results(caller text, name text)
RETURNS TABLE (key text, other_key text, rank integer, distance float8)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    w pgnear.watch := pgnear._working_watch(caller, name);
BEGIN
    RETURN QUERY SELECT m.key, CASE WHEN w.other IS NOT NULL THEN m.other_key END, m.rank, m.distance
    FROM pgnear.member m WHERE m.watch = w.id ORDER BY m.rank, m.distance, m.key, m.other_key;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.results(name text)
RETURNS TABLE (key text, other_key text, rank integer, distance float8)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM pgnear._results(pgnear._caller(), name);
END;

-- Being STABLE, it reads the horizon and the events in one snapshot. The settings
-- make it walk the events in order, so that a poll costs no more with many watches.
CREATE OR REPLACE FUNCTION pgnear._events(caller text, after bigint, name text, max_rows integer)
RETURNS TABLE (id bigint, watch text, kind text, key text, other_key text, rank integer, lsn pg_lsn, at timestamptz)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_sort = off SET jit = off AS $$
DECLARE
    role oid := pgnear._role(caller);
    named pgnear.watch;
    horizon bigint;
    newest bigint := (SELECT last_event FROM pgnear.monitor);
    own bigint[];
BEGIN
    PERFORM pgnear._require(after >= 0, 'after must be 0, or the id of an event');
    PERFORM pgnear._require(max_rows IS NULL OR max_rows >= 0, 'max_rows must not be negative');
    IF name IS NOT NULL THEN
        -- A name that was used again means its newest watch, so that the events add up (promise 8).
        SELECT * INTO named FROM pgnear.watch w WHERE w.owner = role AND w.name = _events.name AND w.removed_at IS NULL;
        IF NOT FOUND THEN
            SELECT * INTO named FROM pgnear.watch w WHERE w.owner = role AND w.name = _events.name AND w.removed_at IS NOT NULL ORDER BY w.id DESC LIMIT 1;
        END IF;
        IF NOT FOUND THEN
            PERFORM pgnear._no_such_watch(name);
        END IF;
    END IF;

    IF after > 0 AND after < (SELECT last_removed FROM pgnear.event_retention) THEN
        SELECT max(h.last_removed) INTO horizon FROM pgnear.event_horizon h WHERE h.owner = role AND (name IS NULL OR h.watch = named.id);
        IF horizon > after THEN
            RAISE object_not_in_prerequisite_state USING
                MESSAGE = format('events after %s have been removed, up to %s, because they were past their retention', after, horizon),
                HINT = 'Read pgnear.results for the present state, and go on from the newest event.';
        END IF;
    END IF;

    IF name IS NULL AND newest - after > 10000 THEN
        -- A quiet role's last id is far behind: skip the others' events around its own.
        own := ARRAY(SELECT w.id FROM pgnear.watch w WHERE w.owner = role AND w.removed_at IS NULL
            UNION ALL SELECT w.id FROM pgnear.watch w WHERE w.owner = role AND w.removed_at IS NOT NULL LIMIT 1000);
        IF cardinality(own) < 1000 THEN
            SELECT min((SELECT e.id FROM pgnear.event e WHERE (e.watch, e.id) > (w, after) AND e.watch <= w ORDER BY e.watch, e.id LIMIT 1)) - 1,
                max((SELECT e.id FROM pgnear.event e WHERE e.watch >= w AND e.watch <= w ORDER BY e.watch DESC, e.id DESC LIMIT 1))
            INTO after, newest FROM unnest(own) w;
        END IF;
    END IF;

    IF name IS NULL THEN
        RETURN QUERY SELECT e.id, w.name, e.kind, e.key, e.other_key, e.rank, e.lsn, e.at
        FROM pgnear.event e JOIN pgnear.watch w ON w.id = e.watch
        WHERE e.id > after AND e.id <= newest AND w.owner = role
            AND (has_table_privilege(role, w.tbl, 'SELECT') OR pgnear._why_unreadable(role, w.tbl) IS NULL)
            AND (w.other IS NULL OR has_table_privilege(role, w.other, 'SELECT') OR pgnear._why_unreadable(role, w.other) IS NULL)
        ORDER BY e.id LIMIT max_rows;
    ELSIF pgnear._why_unreadable(role, named.tbl) IS NULL AND pgnear._why_unreadable(role, named.other) IS NULL THEN
        RETURN QUERY SELECT e.id, named.name, e.kind, e.key, e.other_key, e.rank, e.lsn, e.at
        -- Written so that only the index on (watch, id) gives the order.
        FROM pgnear.event e WHERE (e.watch, e.id) > (named.id, after) AND e.watch <= named.id ORDER BY e.watch, e.id LIMIT max_rows;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.events(after bigint DEFAULT 0, name text DEFAULT NULL, max_rows integer DEFAULT NULL)
RETURNS TABLE (id bigint, watch text, kind text, key text, other_key text, rank integer, lsn pg_lsn, at timestamptz)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM pgnear._events(pgnear._caller(), after, name, max_rows);
END;

CREATE OR REPLACE FUNCTION pgnear.set_event_retention(keep interval) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT has_table_privilege('pgnear.event_retention', 'UPDATE') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied: only pgnear''s role may set the retention of events';
    END IF;
    PERFORM pgnear._require(keep >= '0' AND keep <= '100 years', 'the retention must be between 0 and 100 years');
    UPDATE pgnear.event_retention SET keep = set_event_retention.keep;
END
$$;

-- Returns a position that covers every earlier commit. The signal makes the
-- monitor say when it has passed it.
CREATE OR REPLACE FUNCTION pgnear._request_sync(timeout interval, OUT lsn pg_lsn, OUT newest bigint, OUT began timestamptz)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._require(timeout >= '0', 'the timeout must not be NULL or negative');
    began := clock_timestamp();
    SELECT last_value INTO newest FROM pgnear.registration_id;
    IF pgnear._monitor_needed() THEN
        PERFORM pgnear._send_signal('sync');
        lsn := pg_current_wal_insert_lsn();
    END IF;
END
$$;

-- If the monitor is not there yet, it pauses: briefly at first, and never for long.
CREATE OR REPLACE FUNCTION pgnear._await_sync(lsn pg_lsn, newest bigint, began timestamptz, timeout interval) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    m pgnear.monitor;
    waited interval := clock_timestamp() - began;
BEGIN
    SELECT * INTO m FROM pgnear.monitor;
    IF lsn IS NULL OR NOT pgnear._monitor_needed() THEN
        RETURN true;
    ELSIF m.synced >= lsn THEN
        PERFORM FROM (SELECT id FROM pgnear.watch WHERE removed_at IS NULL UNION ALL SELECT id FROM pgnear.tracking WHERE removed_at IS NULL) r
        WHERE r.id <= newest AND NOT EXISTS (SELECT FROM pgnear.status s WHERE s.id = r.id) LIMIT 1;
        IF NOT FOUND THEN
            RETURN true;
        END IF;
    END IF;
    IF waited >= timeout THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('pgnear.sync timed out after %s: %s', timeout, CASE
                WHEN coalesce(m.lease_expires < clock_timestamp(), true) OR NOT EXISTS (SELECT FROM pg_stat_get_activity(m.holder_pid))
                    THEN 'no pgnear process is running the monitor'
                ELSE coalesce('the monitor is held up: ' || m.problem, 'the monitor has not caught up yet') END),
            HINT = 'Check that pgnear serve is running, or pass a longer timeout.';
    END IF;
    PERFORM pg_sleep(least(0.001 + extract(epoch FROM waited) / 10, 0.05));
    RETURN false;
END
$$;

-- COMMIT cannot be tried inside an exception block, but it is refused there in
-- other words than where it is never allowed, as in this function.
CREATE OR REPLACE FUNCTION pgnear._require_no_transaction(refusal text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    COMMIT;
EXCEPTION WHEN invalid_transaction_termination THEN
    IF refusal = SQLERRM THEN
        RAISE active_sql_transaction USING MESSAGE = 'pgnear.sync cannot run inside a transaction block or a function',
            HINT = 'Commit first, and send CALL pgnear.sync() as a statement of its own, with autocommit on.';
    END IF;
END
$$;

-- A procedure that commits cannot pin its search_path, so every name is qualified.
CREATE OR REPLACE PROCEDURE pgnear.sync(timeout interval DEFAULT '30 seconds')
LANGUAGE plpgsql AS $$
DECLARE
    request pg_catalog.record;
BEGIN
    BEGIN
        COMMIT;
    EXCEPTION WHEN invalid_transaction_termination THEN
        PERFORM pgnear._require_no_transaction(SQLERRM);
    END;
    -- What this session wrote before the call, in a DO block, is committed as it asked.
    COMMIT;
    SET TRANSACTION READ WRITE;
    SET LOCAL synchronous_commit = local;
    request := pgnear._request_sync(timeout);
    LOOP
        COMMIT;
        EXIT WHEN pgnear._await_sync(request.lsn, request.newest, request.began, timeout);
    END LOOP;
END
$$;

COMMENT ON FUNCTION pgnear.results IS 'The present result of a watch.';
COMMENT ON FUNCTION pgnear.events IS 'The current role''s events after an id, in order.';
COMMENT ON FUNCTION pgnear.set_event_retention IS 'Set how long events are kept.';
COMMENT ON PROCEDURE pgnear.sync IS 'Wait until every earlier commit shows in results and events.';

GRANT EXECUTE ON ROUTINE pgnear._results, pgnear._events, pgnear._request_sync, pgnear._await_sync, pgnear._require_no_transaction,
    pgnear.results, pgnear.events, pgnear.set_event_retention, pgnear.sync TO PUBLIC;
