-- Safe regions: tracking a table, and what its devices call.

CREATE OR REPLACE FUNCTION pgnear._require_owner(role oid, tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT pg_has_role(role, (SELECT relowner FROM pg_class WHERE oid = tbl), 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied: must be owner of table %s', tbl);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._untrack(caller text, tbl regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    removed bigint;
BEGIN
    PERFORM pgnear._require_owner(pgnear._role(caller), tbl);
    UPDATE pgnear.tracking t SET removed_at = now() WHERE t.tbl = _untrack.tbl AND t.removed_at IS NULL RETURNING id INTO removed;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('table %s is not tracked', tbl);
    END IF;
    PERFORM pgnear._send_signal('remove', removed);
END
$$;

-- New settings for the same column keep the regions, which silent devices rely on.
CREATE OR REPLACE FUNCTION pgnear._track(caller text, t pgnear.tracking) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old pgnear.tracking;
BEGIN
    PERFORM pgnear._require_owner(pgnear._role(caller), t.tbl);
    PERFORM pgnear._require_readable(NULL, t.tbl);
    PERFORM pgnear.check_table(t.tbl);
    SELECT nspname, relname INTO t.tbl_schema, t.tbl_name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = t.tbl;
    SELECT * INTO old FROM pgnear.tracking WHERE tbl = t.tbl AND removed_at IS NULL FOR UPDATE;
    IF FOUND AND ((old.tbl_schema, old.tbl_name, old.col, old.geodetic) <> (t.tbl_schema, t.tbl_name, t.col, t.geodetic) OR old.srid <> t.srid
            OR EXISTS (SELECT FROM pgnear.status WHERE id = old.id AND error IS NOT NULL)) THEN
        PERFORM pgnear._untrack(caller, t.tbl);
    END IF;
    t.id := nextval('pgnear.registration_id');
    t.created_at := now();
    t.removed_at := NULL;
    INSERT INTO pgnear.tracking SELECT t.* ON CONFLICT (tbl) WHERE removed_at IS NULL
    DO UPDATE SET max_speed = t.max_speed, steadiness = t.steadiness, probe_timeout = t.probe_timeout RETURNING id INTO t.id;
    PERFORM pgnear._send_signal('register', t.id);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.track(tbl regclass, max_speed float8 DEFAULT NULL, steadiness float8 DEFAULT 0,
    probe_timeout interval DEFAULT '5 seconds', col name DEFAULT NULL, meters boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t pgnear.tracking;
    spatial record;
BEGIN
    PERFORM pgnear._require_owner(to_regrole(quote_ident(current_user)), tbl);
    PERFORM pgnear._require(max_speed IS NULL OR max_speed > 0 AND max_speed < 'Infinity', 'max_speed must be positive and finite, or NULL');
    PERFORM pgnear._require(steadiness BETWEEN 0 AND 1, 'steadiness must be between 0 and 1');
    PERFORM pgnear._require(probe_timeout > '0' AND probe_timeout <= '1 year', 'probe_timeout must be positive and at most a year');
    spatial := pgnear._spatial_column(tbl, col, 'col');
    PERFORM pgnear._require(spatial.shape_type ~ '^(Point|Geometry)Z?M?$',
        format('devices must be points, and column %I of table %s holds the type %s', spatial.column_name, tbl, spatial.shape_type));
    SELECT tbl, spatial.column_name, spatial.srid, coalesce(meters, false) OR spatial.is_geography, max_speed, steadiness, probe_timeout
    INTO t.tbl, t.col, t.srid, t.geodetic, t.max_speed, t.steadiness, t.probe_timeout;
    IF t.geodetic THEN
        PERFORM pgnear._require_longitude_latitude(t.srid);
    END IF;
    PERFORM pgnear._track(pgnear._caller(), t);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.untrack(tbl regclass) RETURNS void
LANGUAGE sql RETURN pgnear._untrack(pgnear._caller(), tbl);

-- Returns a table's tracking, which holds nothing secret, or raises why there is none.
CREATE OR REPLACE FUNCTION pgnear._find_tracking(tbl regclass) RETURNS pgnear.tracking
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t pgnear.tracking;
    failure text;
BEGIN
    SELECT * INTO t FROM pgnear.tracking x WHERE x.tbl = _find_tracking.tbl AND x.removed_at IS NULL;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('table %s is not tracked', tbl), HINT = 'Its owner can call pgnear.track.';
    END IF;
    SELECT error INTO failure FROM pgnear.status WHERE id = t.id;
    IF failure IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('tracking of table %s has failed: %s', tbl, failure),
            HINT = 'Its owner can call pgnear.track again.';
    END IF;
    RETURN t;
END
$$;

-- The monitor heeds this only for a row that the same transaction has updated.
CREATE OR REPLACE FUNCTION pgnear._signal_report(tracking bigint, key text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._send_signal('report', tracking, left(key, 1024));
END
$$;

CREATE OR REPLACE FUNCTION pgnear._report(tbl regclass, key text, location @postgis@.geometry, callers_path text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    t pgnear.tracking := pgnear._find_tracking(tbl);
    parts text[] := ARRAY[key];
    columns integer;
    statement text;
    updated bigint;
BEGIN
    IF t.srid IS NULL THEN
        t.srid := (pgnear._spatial_column(tbl, t.col, 'col')).srid;
    END IF;
    location := pgnear._checked_shape(location, 'location', t.srid, t.geodetic, true);

    SELECT count(*), format('UPDATE %s SET %I = $1 WHERE %s', tbl, t.col,
        string_agg(format('%I = $2[%s]::%s', a.attname, k.n, format_type(a.atttypid, -1)), ' AND '))
    INTO columns, statement
    FROM (SELECT indkey, indnkeyatts FROM pg_index -- the key that _table_fitness finds, at a fraction of its cost
            WHERE indrelid = tbl AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL
                AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = tbl AND attnum = ANY (indkey[0:indnkeyatts - 1]) AND NOT attnotnull)
            ORDER BY indisreplident DESC, indisprimary DESC, indexrelid LIMIT 1) i,
        unnest(i.indkey::int2[]) WITH ORDINALITY k (attnum, n), pg_attribute a
    WHERE k.n <= i.indnkeyatts AND a.attrelid = tbl AND a.attnum = k.attnum;
    IF columns > 1 THEN
        parts := ARRAY(SELECT coalesce(regexp_replace(m[1], '"(")|\\(.)', '\1\2', 'g'), m[2])
            FROM regexp_matches(substring(key FROM '^\((.*\))$'), '(?:"((?:[^"\\]|""|\\.)*)"|([^,()"]*))[,)]', 'g') m);
    END IF;

    IF cardinality(parts) = columns THEN
        -- The table's triggers expect the caller's settings.
        PERFORM set_config('plan_cache_mode', 'auto', true), set_config('search_path', callers_path, true);
        EXECUTE statement USING location, parts;
        GET DIAGNOSTICS updated = ROW_COUNT;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    END IF;
    IF coalesce(updated, 0) = 0 THEN
        RAISE no_data_found USING MESSAGE = format('table %s has no row with the key %L', tbl, key), HINT = 'Insert the device first.';
    END IF;
    PERFORM pgnear._signal_report(t.id, key);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.report(tbl regclass, key text, location @postgis@.geometry) RETURNS void
LANGUAGE sql RETURN pgnear._report(tbl, key, location, current_setting('search_path'));

CREATE OR REPLACE FUNCTION pgnear._readable_tracking(caller text, tbl regclass) RETURNS bigint
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._require_readable(pgnear._role(caller), tbl);
    RETURN (pgnear._find_tracking(tbl)).id;
END
$$;

-- A region includes its edge, and an envelope of no size would not even cover its own corner.
CREATE OR REPLACE FUNCTION pgnear._region_shape(r pgnear.region) RETURNS @postgis@.geometry
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN r.min_x = r.max_x AND r.min_y = r.max_y THEN @postgis@.st_setsrid(@postgis@.st_makepoint(r.min_x, r.min_y), r.srid)
    ELSE @postgis@.st_makeenvelope(r.min_x, r.min_y, r.max_x, r.max_y, r.srid) END;

CREATE OR REPLACE FUNCTION pgnear._safe_region(caller text, tbl regclass, key text) RETURNS @postgis@.geometry
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tracked bigint := pgnear._readable_tracking(caller, tbl);
BEGIN
    RETURN (SELECT pgnear._region_shape(r) FROM pgnear.region r WHERE r.tracking = tracked AND r.key = _safe_region.key COLLATE "C");
END
$$;

CREATE OR REPLACE FUNCTION pgnear.safe_region(tbl regclass, key text) RETURNS @postgis@.geometry
LANGUAGE sql STABLE RETURN pgnear._safe_region(pgnear._caller(), tbl, key);

CREATE OR REPLACE FUNCTION pgnear._regions(caller text, tbl regclass, after bigint)
RETURNS TABLE (id bigint, key text, region @postgis@.geometry)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tracked bigint := pgnear._readable_tracking(caller, tbl);
BEGIN
    PERFORM pgnear._require(after >= 0, 'after must be 0, or the id of a region');
    RETURN QUERY SELECT r.id, r.key, pgnear._region_shape(r) FROM pgnear.region r WHERE r.tracking = tracked AND r.id > after ORDER BY r.id;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.regions(tbl regclass, after bigint DEFAULT 0)
RETURNS TABLE (id bigint, key text, region @postgis@.geometry)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM pgnear._regions(pgnear._caller(), tbl, after);
END;

CREATE OR REPLACE FUNCTION pgnear._probes(caller text, tbl regclass) RETURNS TABLE (key text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tracked bigint := pgnear._readable_tracking(caller, tbl);
BEGIN
    RETURN QUERY SELECT p.key FROM pgnear.probe p WHERE p.tracking = tracked ORDER BY p.opened, p.key;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.probes(tbl regclass) RETURNS TABLE (key text)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM pgnear._probes(pgnear._caller(), tbl);
END;

COMMENT ON FUNCTION pgnear.track IS 'Treat a table''s rows as devices that stay silent inside their safe regions.';
COMMENT ON FUNCTION pgnear.untrack IS 'Stop giving a table''s rows safe regions.';
COMMENT ON FUNCTION pgnear.report IS 'Report a device''s position, when it leaves its region or is probed.';
COMMENT ON FUNCTION pgnear.safe_region IS 'A device''s safe region, or NULL until it has one.';
COMMENT ON FUNCTION pgnear.regions IS 'Each device''s newest safe region, if that is newer than an id.';
COMMENT ON FUNCTION pgnear.probes IS 'The devices that must report now.';

GRANT EXECUTE ON FUNCTION pgnear._require_owner, pgnear._untrack, pgnear._track, pgnear._find_tracking, pgnear._signal_report, pgnear._report,
    pgnear._safe_region, pgnear._regions, pgnear._probes,
    pgnear.track, pgnear.untrack, pgnear.report, pgnear.safe_region, pgnear.regions, pgnear.probes TO PUBLIC;
