-- Registering, moving and removing watches. Arguments are checked with the
-- caller's rights; the SECURITY DEFINER halves check only what others rely on.

-- Chooses a table's spatial column. argument names the way to choose another.
CREATE OR REPLACE FUNCTION pgnear._spatial_column(tbl regclass, col name, argument text,
    OUT column_name name, OUT is_geography boolean, OUT shape_type text, OUT srid integer)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names name[] := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = tbl AND NOT attisdropped
        AND atttypid IN (to_regtype($q$@postgis@.geometry$q$), to_regtype($q$@postgis@.geography$q$)) ORDER BY attnum);
    typmod integer;
    generated boolean;
BEGIN
    IF cardinality(names) = 0 THEN
        PERFORM pgnear.check_table(tbl);
    ELSIF col IS NULL AND cardinality(names) > 1 THEN
        RAISE ambiguous_column USING MESSAGE = format('table %s has several spatial columns (%s): choose one with %s => ''name''',
            tbl, array_to_string(names, ', '), argument);
    END IF;
    column_name := coalesce(col, names[1]);
    IF NOT coalesce(column_name = ANY (names), false) THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no spatial column %s; it has: %s', tbl, quote_ident(col), array_to_string(names, ', '));
    END IF;

    SELECT atttypmod, atttypid = to_regtype($q$@postgis@.geography$q$), attgenerated <> '' INTO typmod, is_geography, generated
    FROM pg_attribute WHERE attrelid = tbl AND attname = column_name;
    IF generated THEN
        RAISE feature_not_supported USING
            MESSAGE = format('column %I of table %s is generated, and logical replication leaves such columns out', column_name, tbl),
            HINT = 'Make it an ordinary column that a trigger sets.';
    END IF;
    shape_type := @postgis@.postgis_typmod_type(typmod);
    srid := nullif(@postgis@.postgis_typmod_srid(typmod), 0);
    IF srid IS NULL THEN
        -- The column takes any SRID, so its rows must tell.
        EXECUTE format('SELECT %s.st_srid(%2$I) FROM %3$s WHERE %2$I IS NOT NULL LIMIT 1', $q$@postgis@$q$, column_name, tbl) INTO srid;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._require(holds boolean, complaint text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = complaint;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._require_longitude_latitude(srid integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM @postgis@.st_setsrid(@postgis@.st_makepoint(0::float8, 0::float8), srid)::@postgis@.geography;
EXCEPTION WHEN invalid_parameter_value OR internal_error THEN
    RAISE invalid_parameter_value USING MESSAGE = format('meters => true needs longitude and latitude, and SRID %s is not that', srid),
        HINT = 'Leave it out: distances are then in the column''s own units.';
END
$$;

-- On the earth, edges are great circles, and may cross the antimeridian or go
-- round a pole. A gnomonic projection makes them straight, so GEOS can judge them.
CREATE OR REPLACE FUNCTION pgnear._valid_on_earth(shape @postgis@.geometry) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    centre @postgis@.geometry;
BEGIN
    shape := @postgis@.st_setsrid(shape, 4326);
    centre := @postgis@.st_centroid(@postgis@.st_points(shape)::@postgis@.geography, false)::@postgis@.geometry;
    RETURN @postgis@.st_isvalidreason(@postgis@.st_transform(shape, '+proj=longlat +R=6371000'::text,
        format('+proj=gnom +R=6371000 +lon_0=%s +lat_0=%s', @postgis@.st_x(centre), @postgis@.st_y(centre)))) = 'Valid Geometry';
EXCEPTION WHEN internal_error THEN
    RETURN false;
END
$$;

-- Checks an area, centre or location against a column's SRID, which may be NULL.
CREATE OR REPLACE FUNCTION pgnear._checked_shape(shape @postgis@.geometry, what text, srid integer, geodetic boolean, point_only boolean)
RETURNS @postgis@.geometry
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_point boolean := @postgis@.st_geometrytype(shape) = 'ST_Point';
    box @postgis@.box3d := @postgis@.box3d(shape);
    reason text;
BEGIN
    IF shape IS NULL OR @postgis@.st_isempty(shape) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the %s must not be NULL or empty', what);
    ELSIF point_only AND NOT is_point THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the %s must be a point, not a %s', what, @postgis@.geometrytype(shape));
    ELSIF @postgis@.st_srid(shape) <> srid THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the %s has SRID %s, but the column has SRID %s', what, @postgis@.st_srid(shape), srid),
            HINT = 'Use ST_SetSRID or ST_Transform.';
    ELSIF NOT (abs(@postgis@.st_xmin(box)) + abs(@postgis@.st_xmax(box)) + abs(@postgis@.st_ymin(box)) + abs(@postgis@.st_ymax(box)) < 1e38) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the %s is invalid: its coordinates must be finite', what);
    ELSIF geodetic AND (@postgis@.st_xmin(box) < -180 OR @postgis@.st_xmax(box) > 180 OR @postgis@.st_ymin(box) < -90 OR @postgis@.st_ymax(box) > 90) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the %s must lie within longitudes -180 to 180 and latitudes -90 to 90', what);
    END IF;
    IF NOT is_point THEN
        reason := @postgis@.st_isvalidreason(shape);
        IF reason <> 'Valid Geometry' AND NOT (geodetic AND pgnear._valid_on_earth(shape)) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('the %s is invalid: %s', what, reason), HINT = 'ST_MakeValid may repair it.';
        END IF;
    END IF;
    RETURN shape;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._watch_shape(w pgnear.watch, shape @postgis@.geometry) RETURNS bytea
LANGUAGE sql
RETURN @postgis@.st_asewkb(pgnear._checked_shape(shape, CASE w.kind WHEN 'range' THEN 'area' ELSE 'center' END, w.srid, w.geodetic, w.kind = 'knn'));

CREATE OR REPLACE FUNCTION pgnear._insert_watch(caller text, w pgnear.watch) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tbl regclass;
BEGIN
    w.owner := pgnear._role(caller);
    FOREACH tbl IN ARRAY array_remove(ARRAY[w.tbl, w.other], NULL) LOOP
        PERFORM pgnear._require_readable(w.owner, tbl);
        -- The check takes milliseconds, and a published table has passed it.
        IF NOT EXISTS (SELECT FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid WHERE p.pubname = 'pgnear' AND r.prrelid = tbl) THEN
            PERFORM pgnear.check_table(tbl);
        END IF;
    END LOOP;
    SELECT nspname, relname INTO w.tbl_schema, w.tbl_name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = w.tbl;
    SELECT nspname, relname INTO w.other_schema, w.other_name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = w.other;
    w.id := nextval('pgnear.registration_id');
    w.created_at := now();
    w.removed_at := NULL;
    INSERT INTO pgnear.watch SELECT w.* ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE duplicate_object USING MESSAGE = format('watch "%s" already exists', w.name), HINT = 'Choose another name, or call pgnear.unwatch first.';
    END IF;
    PERFORM pgnear._send_signal('register', w.id, shape => w.shape);
END
$$;

CREATE OR REPLACE FUNCTION pgnear._add_watch(kind text, name text, tbl regclass, filter text, col name, meters boolean, dwell interval,
    shape @postgis@.geometry DEFAULT NULL, radius float8 DEFAULT NULL, k integer DEFAULT NULL, ordered boolean DEFAULT NULL,
    other regclass DEFAULT NULL, other_filter text DEFAULT NULL, other_col name DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    w pgnear.watch;
    own record;
    second record;
    condition text;
BEGIN
    PERFORM pgnear._require(octet_length(name) BETWEEN 1 AND 200, 'a watch''s name must have 1 to 200 bytes');
    PERFORM pgnear._require(kind <> 'knn' OR k BETWEEN 1 AND 10000, 'k must be between 1 and 10000');
    PERFORM pgnear._require(kind <> 'knn' OR ordered IS NOT NULL, 'ordered must not be NULL');
    PERFORM pgnear._require(kind NOT IN ('within', 'nearby') OR radius >= 0 AND radius < 'Infinity', 'the radius must be finite and not negative');
    PERFORM pgnear._require(dwell IS NULL OR dwell > '0' AND dwell <= '1 year', 'dwell must be positive and at most a year');
    FOREACH condition IN ARRAY array_remove(ARRAY[filter, other_filter], NULL) LOOP
        PERFORM pgnear._require(condition ~ '\S' AND octet_length(condition) <= 4096, 'a filter must be a condition of at most 4096 bytes, or NULL');
    END LOOP;

    PERFORM pgnear._require_readable(to_regrole(quote_ident(current_user)), t) FROM unnest(ARRAY[tbl, other]) t;
    own := pgnear._spatial_column(tbl, col, 'col');
    w.srid := own.srid;
    w.geodetic := coalesce(meters, false) OR own.is_geography;
    IF kind IN ('join', 'nearby') THEN
        second := pgnear._spatial_column(other, coalesce(other_col, CASE WHEN other = tbl THEN col END), 'other_col');
        PERFORM pgnear._require(coalesce(own.srid = second.srid, true),
            format('table %s has SRID %s, but table %s has SRID %s', tbl, own.srid, other, second.srid));
        w.other := other;
        w.other_col := second.column_name;
        w.other_filter := other_filter;
        w.srid := coalesce(own.srid, second.srid);
        w.geodetic := w.geodetic OR second.is_geography;
    ELSE
        w.srid := coalesce(w.srid, CASE WHEN own.is_geography THEN 4326 END, @postgis@.st_srid(shape));
    END IF;
    IF w.geodetic THEN
        PERFORM pgnear._require_longitude_latitude(w.srid);
    END IF;

    SELECT kind, name, tbl, own.column_name, filter, radius, k, ordered, dwell
    INTO w.kind, w.name, w.tbl, w.col, w.filter, w.radius, w.k, w.ordered, w.dwell;
    IF w.other IS NULL THEN
        w.shape := pgnear._watch_shape(w, shape);
    END IF;
    PERFORM pgnear._insert_watch(pgnear._caller(), w);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.watch_range(name text, tbl regclass, area @postgis@.geometry,
    filter text DEFAULT NULL, col name DEFAULT NULL, meters boolean DEFAULT false, dwell interval DEFAULT NULL) RETURNS void
LANGUAGE sql RETURN pgnear._add_watch('range', name, tbl, filter, col, meters, dwell, area);

CREATE OR REPLACE FUNCTION pgnear.watch_within(name text, tbl regclass, center @postgis@.geometry, radius float8,
    filter text DEFAULT NULL, col name DEFAULT NULL, meters boolean DEFAULT false, dwell interval DEFAULT NULL) RETURNS void
LANGUAGE sql RETURN pgnear._add_watch('within', name, tbl, filter, col, meters, dwell, center, radius);

CREATE OR REPLACE FUNCTION pgnear.watch_knn(name text, tbl regclass, center @postgis@.geometry, k integer, ordered boolean DEFAULT true,
    filter text DEFAULT NULL, col name DEFAULT NULL, meters boolean DEFAULT false, dwell interval DEFAULT NULL) RETURNS void
LANGUAGE sql RETURN pgnear._add_watch('knn', name, tbl, filter, col, meters, dwell, center, NULL, k, ordered);

CREATE OR REPLACE FUNCTION pgnear.watch_join(name text, tbl regclass, other regclass,
    filter text DEFAULT NULL, col name DEFAULT NULL, other_filter text DEFAULT NULL, other_col name DEFAULT NULL,
    meters boolean DEFAULT false, dwell interval DEFAULT NULL) RETURNS void
LANGUAGE sql RETURN pgnear._add_watch('join', name, tbl, filter, col, meters, dwell, NULL, NULL, NULL, NULL, other, other_filter, other_col);

CREATE OR REPLACE FUNCTION pgnear.watch_nearby(name text, tbl regclass, other regclass, radius float8,
    filter text DEFAULT NULL, col name DEFAULT NULL, other_filter text DEFAULT NULL, other_col name DEFAULT NULL,
    meters boolean DEFAULT false, dwell interval DEFAULT NULL) RETURNS void
LANGUAGE sql RETURN pgnear._add_watch('nearby', name, tbl, filter, col, meters, dwell, NULL, radius, NULL, NULL, other, other_filter, other_col);

CREATE OR REPLACE FUNCTION pgnear._no_such_watch(name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE undefined_object USING MESSAGE = format('watch "%s" does not exist', name), HINT = 'The view pgnear.watches lists your watches.';
END
$$;

-- Returns one of the caller's watches, and raises its error if it has failed.
CREATE OR REPLACE FUNCTION pgnear._working_watch(caller text, name text) RETURNS pgnear.watch
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role oid := pgnear._role(caller);
    w pgnear.watch;
    failure text;
BEGIN
    SELECT * INTO w FROM pgnear.watch x WHERE x.owner = role AND x.name = _working_watch.name AND x.removed_at IS NULL;
    IF NOT FOUND THEN
        PERFORM pgnear._no_such_watch(name);
    END IF;
    -- The monitor may not have noticed yet, or may not be running.
    PERFORM pgnear._require_readable(role, w.tbl), pgnear._require_readable(role, w.other);
    SELECT error INTO failure FROM pgnear.status WHERE id = w.id;
    IF failure IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('watch "%s" has failed: %s', name, failure),
            HINT = 'Call pgnear.unwatch, and register it again.';
    END IF;
    RETURN w;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._move_watch(caller text, name text, shape bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    moved bigint := (pgnear._working_watch(caller, name)).id;
BEGIN
    UPDATE pgnear.watch w SET shape = _move_watch.shape WHERE w.id = moved AND w.removed_at IS NULL;
    IF NOT FOUND THEN
        PERFORM pgnear._no_such_watch(name);
    END IF;
    PERFORM pgnear._send_signal('move', moved, shape => shape);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.move_watch(name text, shape @postgis@.geometry) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller text := pgnear._caller();
    w pgnear.watch := pgnear._working_watch(caller, name);
BEGIN
    PERFORM pgnear._require(w.other IS NULL, format('watch "%s" is a %s watch and has no shape to move: update its tables', name, w.kind));
    PERFORM pgnear._move_watch(caller, name, pgnear._watch_shape(w, shape));
END
$$;

CREATE OR REPLACE FUNCTION pgnear._unwatch(caller text, name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role oid := pgnear._role(caller);
    removed bigint;
BEGIN
    UPDATE pgnear.watch w SET removed_at = now() WHERE w.owner = role AND w.name = _unwatch.name AND w.removed_at IS NULL RETURNING id INTO removed;
    IF NOT FOUND THEN
        PERFORM pgnear._no_such_watch(name);
    END IF;
    PERFORM pgnear._send_signal('remove', removed);
END
$$;

CREATE OR REPLACE FUNCTION pgnear.unwatch(name text) RETURNS void
LANGUAGE sql RETURN pgnear._unwatch(pgnear._caller(), name);

CREATE OR REPLACE VIEW pgnear.watches WITH (security_barrier) AS
SELECT w.name, w.kind, w.tbl, r.rolname AS owner,
    CASE WHEN s.id IS NULL THEN 'pending' WHEN s.error IS NULL THEN 'active' ELSE 'failed' END AS state, s.error
FROM pgnear.watch w JOIN pg_roles r ON r.oid = w.owner LEFT JOIN pgnear.status s ON s.id = w.id
WHERE r.rolname = current_user AND w.removed_at IS NULL;

COMMENT ON FUNCTION pgnear.watch_range IS 'Watch the rows that intersect an area.';
COMMENT ON FUNCTION pgnear.watch_within IS 'Watch the rows within a radius of a centre.';
COMMENT ON FUNCTION pgnear.watch_knn IS 'Watch the k rows nearest to a point.';
COMMENT ON FUNCTION pgnear.watch_join IS 'Watch the pairs of rows that intersect: each row of the other table is a fence.';
COMMENT ON FUNCTION pgnear.watch_nearby IS 'Watch the pairs of rows within a radius of each other.';
COMMENT ON FUNCTION pgnear.move_watch IS 'Give a watch a new centre or area.';
COMMENT ON FUNCTION pgnear.unwatch IS 'Remove a watch. Its events stay until they expire.';
COMMENT ON VIEW pgnear.watches IS 'The current role''s watches.';

GRANT SELECT ON pgnear.watches TO PUBLIC;
GRANT EXECUTE ON FUNCTION pgnear._spatial_column, pgnear._require, pgnear._require_longitude_latitude, pgnear._valid_on_earth,
    pgnear._checked_shape, pgnear._watch_shape, pgnear._insert_watch, pgnear._add_watch, pgnear._working_watch, pgnear._move_watch, pgnear._unwatch,
    pgnear.watch_range, pgnear.watch_within, pgnear.watch_knn, pgnear.watch_join, pgnear.watch_nearby, pgnear.move_watch, pgnear.unwatch TO PUBLIC;
