-- One statement a line, each compared with PostGIS in text and in binary. Order
-- counts if the line ends in a semicolon. Parameters follow " | ".
-- @P is a point, @G the same as geography, and @B a box.

-- Constants
SELECT * FROM places WHERE geom && @B
SELECT id FROM places WHERE @B && geom
SELECT id FROM places WHERE geom && ST_Expand(ST_SetSRID(ST_MakePoint(200000::float8 / 100000, 4700000::float8 / 100000), 4326), 0.35)
SELECT id FROM places WHERE geom && ST_MakeEnvelope(-1, -(-46), 1.5e0, +48, 4326)
SELECT id FROM places WHERE geom && ST_MakeEnvelope($1, $2, $3::int, $4::numeric, $5) | 1 | 46 | 2 | 47.5 | 4326
SELECT id FROM places WHERE geom && 'BOX(1 46,2 47)'::box2d
SELECT id FROM places WHERE geom && ST_SetSRID('BOX3D(1 46, 2 47)'::box3d, 4326)
SELECT id FROM places WHERE geom && ST_SetSRID(ST_MakeBox2D(ST_Point(1, 46), ST_Point(2, 47)), 4326)
SELECT id FROM zones WHERE ST_Contains(geom, 'SRID=4326;POINT(2.3 47.3)')
SELECT id FROM zones WHERE ST_Contains(geom, GEOMETRY 'SRID=4326;POINT(2.3 47.3)')
SELECT id FROM zones WHERE ST_Contains(geom, geometry('SRID=4326;POINT(2.3 47.3)'))
SELECT id FROM zones WHERE ST_Contains(geom, $1) | SRID=4326;POINT(2.3 47.3)
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromText('POINT(' || $1::float8 || ' ' || 47.3 || ')', 4326)) | 2.3
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromText(concat('POINT(', 2.3, ' ', 47, ')'), 4326))
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromText(format('POINT(%s %s)', 2.3, 47), 4326))
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromGeoJSON('{"type":"Point","coordinates":[2.3,47.3]}'))
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromGeoJSON('{"type":"Point","coordinates":[2.3,47.3]}'::jsonb))
SELECT id FROM zones WHERE ST_Contains(geom, ST_GeomFromEWKB('\x0101000020e610000000000000000002400000000000a04740'::bytea))
SELECT id FROM zones WHERE public.ST_Contains(geom1 => geom, geom2 => ST_Point(2.3, 47.3, srid => 4326))
SELECT id FROM places WHERE ST_Intersects(geom, ST_Buffer(@P, 0.5))
SELECT id FROM places WHERE geom && ST_Expand(ST_Transform(ST_TileEnvelope($1::integer, $2::integer, $3::integer), 4326), (0.015625 * 360) / 2^$1::integer) | 7 | 64 | 44
SELECT id FROM places WHERE geom && ST_Transform(ST_TileEnvelope(7, 64, 44, margin => 0.1), 4326)
SELECT id FROM places WHERE ST_DWithin(geog, CAST(@P AS geography(GEOMETRY,-1)), 30000)
SELECT id FROM places WHERE geom && NULL
SELECT id FROM places WHERE geom && 'POINT EMPTY'
SELECT 1, -2147483648, 2147483648, -0.0, -0.0::float8, (-0.0)::float8, 1.50, 'a', NULL, true, E'a\nb', 1::numeric(5,2), 'abc'::char(2) FROM places WHERE id = 1

-- Conditions
SELECT id FROM places WHERE ST_Intersects(geom, @B) = true
SELECT id FROM places WHERE ST_Within(geom, @B) IS TRUE AND NOT open
SELECT id FROM places WHERE ST_CoveredBy(geom, @B) AND (kind = 'cafe' OR rank > 4 OR price IS NULL)
SELECT id FROM zones WHERE geom @ ST_MakeEnvelope(0, 45, 3, 48)
SELECT id FROM zones WHERE geom ~ @P
SELECT id FROM zones WHERE ST_Intersects(geom, 'SRID=4326;LINESTRING(0 45,3 47)')
SELECT id FROM places WHERE ST_DWithin(geom, @P, 0.4) AND kind IN ('cafe', 'bank') AND rank NOT IN (1, 2)
SELECT id FROM places WHERE geom && @B AND rank NOT IN (1, NULL)
SELECT id FROM places WHERE geom && @B AND rank IN (1, zone, 2.0)
SELECT id FROM places WHERE geom && @B AND kind = ANY($1) AND rank <> ALL($2) | {cafe,NULL} | {1,2}
SELECT id FROM places WHERE geom && @B AND kind = ANY(ARRAY['cafe', 'shop']::varchar[]) AND 't1' = ANY(tags)
SELECT id FROM places WHERE geom && @B AND tags @> '{t1}' AND price BETWEEN 2 AND 8.5 AND rank NOT BETWEEN SYMMETRIC 4 AND 2
SELECT id FROM places WHERE geom && @B AND name LIKE 'place 1%' AND title NOT LIKE '%7'
SELECT id FROM places WHERE geom && @B AND kind ILIKE 'CA%' AND kind ~ '^c'
SELECT id FROM places WHERE geom && @B AND mood > 'sad' AND mood IN ('ok', 'glad') AND mood <> $1 AND score >= 2 | ok
SELECT id FROM places WHERE geom && @B AND day > '2020-06-01' AND seen < '2020-02-01 10:00+02' AND code > '80000000-0000-0000-0000-000000000000'
SELECT id FROM places WHERE geom && @B AND kind IS DISTINCT FROM 'cafe' AND rank IS NOT DISTINCT FROM nullif(rank, 1) AND open IS NOT FALSE
SELECT id FROM places WHERE geom && @B AND props->>'s' = 'x1' AND (props->>'n')::int > 1
SELECT id FROM places WHERE geom && @B AND props @> '{"n": 1}'
SELECT id FROM places WHERE ST_Distance(geom, @P) < 0.4
SELECT id FROM places WHERE 30000 >= ST_Distance(@G, geog)
SELECT id FROM places WHERE ST_DistanceSphere(geom, @P) <= 30000
SELECT id FROM towns WHERE ST_DistanceSpheroid(geom, @P, 'SPHEROID["WGS 84",6378137.0,298.257223563]') <= 30000.0
SELECT id FROM places WHERE ST_DWithin(geom::geography, @G, 30000, false)
SELECT id FROM places WHERE ST_DWithin(geog, 'POINT(180 10)', 5000)
SELECT id FROM places WHERE geog::geometry && @B
SELECT id FROM places WHERE geog && @B
SELECT id FROM places WHERE ST_Intersects(geog, @B)
SELECT id FROM places WHERE geom && @B OR ST_DWithin(geom, ST_Point(4, 49, 4326), 0.3)
SELECT id FROM mixed WHERE geom && ST_MakeEnvelope(0, 0, 2, 2)
SELECT n FROM large WHERE geom && ST_MakeEnvelope(1, 1, 4, 4) OR ST_DWithin(geom, ST_Point(4, 4), 2.5) AND n > 700
SELECT n FROM large WHERE ST_Distance(geom, ST_Point(9, 9)) / 1000 <= 0.003
SELECT n FROM large WHERE 7 > 2.5 * ST_Distance(geom, ST_Point(9, 9))
SELECT id FROM zones WHERE ST_DWithin(geom::geography, @G, 40000)
SELECT id FROM routes WHERE ST_DWithin(geom::geography, 'POINT(0 73.8)', 40000)
SELECT id FROM routes WHERE ST_DWithin(geom::geography, 'POINT(180 0.1)', 40000)
SELECT id FROM routes WHERE geog::geometry && ST_MakeEnvelope(-1, -1, 1, 61)

-- Keys and scans
SELECT name FROM places WHERE id = 7
SELECT name FROM places WHERE id IN (7, 9, 7, 100000)
SELECT n FROM large WHERE id = ANY($1) | {1,NULL,20000}
SELECT number FROM stops WHERE number = 4 AND line = 'line 1'
SELECT count(*), ST_Extent(geom) FROM large
SELECT * FROM large LIMIT 0
SELECT count(*) FROM (SELECT 1 FROM large WHERE n > 0 LIMIT 5) s

-- Nearest first
SELECT id, geom <-> @P FROM places ORDER BY geom <-> @P LIMIT 10;
SELECT id, ST_Distance(geog, @G) AS d FROM places ORDER BY d LIMIT 10 OFFSET 5;
SELECT id FROM places ORDER BY geog <-> @G FETCH FIRST ROW ONLY;
SELECT id, ST_DistanceSphere(geom, @P) FROM places WHERE kind = 'cafe' ORDER BY 2 LIMIT $1; | 7
SELECT id FROM places ORDER BY geom::geography <-> @G LIMIT 5;
SELECT id, ST_Distance(geog, @G) / 1000 AS km FROM places ORDER BY km LIMIT 5;
SELECT round((ST_Distance(geog, @G) / 1000)::numeric, 1) AS km FROM places ORDER BY km LIMIT 8;
SELECT id, round(ST_Distance(geog, @G)) AS m FROM places WHERE id < 600 ORDER BY round(ST_Distance(geog, @G) / 50000), id LIMIT 8;
SELECT id FROM places ORDER BY ST_Distance(geom, @P) NULLS FIRST, id LIMIT 5;
SELECT id FROM places ORDER BY ST_Distance(geom, @P) NULLS FIRST, id LIMIT 1;
SELECT id FROM places ORDER BY ST_Distance(geom, @P) DESC, id LIMIT 5;
SELECT id FROM places ORDER BY ST_Distance(geom, @P), id DESC LIMIT 607;
SELECT id FROM places ORDER BY ST_Distance(geom, 'SRID=4326;POINT EMPTY'), id LIMIT 3;
SELECT id FROM places ORDER BY ST_Distance(geog, 'POINT(2 47)'), id DESC LIMIT 1;
SELECT id FROM places ORDER BY geog <-> 'POINT(180 10)' LIMIT 2;
SELECT number FROM stops ORDER BY geom <-> ST_Point(5, 5, 3857), number LIMIT 7;
SELECT id FROM zones ORDER BY ST_Distance(geom, @P), id LIMIT 4;
SELECT id FROM places ORDER BY ST_Distance(geom, 'SRID=4326;LINESTRING(0 45,1 47)') LIMIT 5;
SELECT id, ST_Distance(geog, @G) d FROM places WHERE ST_DWithin(geog, @G, 40000) ORDER BY d LIMIT 5;
SELECT id, ST_Distance(geog, @G) d FROM places WHERE ST_DWithin(geog, @G, 20000) ORDER BY d LIMIT 500;
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(4, 49, 4326), 0.5) ORDER BY geom <-> @P LIMIT 5;
SELECT id FROM places WHERE geom && @B ORDER BY geom <-> ST_Point(9, 40, 4326) LIMIT 5;
SELECT id FROM routes ORDER BY ST_Distance(geom::geography, 'POINT(0 73)') LIMIT 1;
SELECT id FROM zones ORDER BY ST_DistanceSphere(geom, ST_Point(7, 47.2, 4326)) LIMIT 4;
SELECT id FROM places ORDER BY ST_Distance(geog, 'LINESTRING(3 45,4.5 49)') LIMIT 6;
SELECT n FROM large WHERE md5(n::text) < '8' ORDER BY geom <-> ST_Point(50.3, 50.1), n LIMIT 3;
SELECT n FROM large ORDER BY ST_Distance(geom, ST_Point(50.3, 50.1)) LIMIT 3;
SELECT id FROM (SELECT id, geog FROM places ORDER BY geom <-> @P LIMIT 100) n ORDER BY ST_Distance(geog, @G), id LIMIT 10;
SELECT id FROM (SELECT id, ST_Distance(geom, ST_Point(50.3, 50.1)) d FROM large ORDER BY d, id) n WHERE id > 5 LIMIT 4;
SELECT id FROM places WHERE (id) IN (SELECT id FROM places ORDER BY geom <-> @P LIMIT 10)
SELECT p.id FROM places p, places q WHERE q.id = 5 AND p.id <> q.id ORDER BY p.geom <-> q.geom LIMIT 3;

-- Order, groups and DISTINCT
SELECT id, rank FROM places WHERE geom && @B ORDER BY rank DESC NULLS LAST, mood, price NULLS FIRST, name;
SELECT id FROM places ORDER BY weight DESC NULLS LAST LIMIT 5 OFFSET 100;
SELECT id AS rank FROM places WHERE geom && @B ORDER BY rank LIMIT ALL OFFSET 3;
SELECT title FROM places WHERE geom && @B ORDER BY title COLLATE "C" LIMIT NULL;
SELECT DISTINCT kind, open FROM places WHERE geom && @B
SELECT DISTINCT rank + 1 FROM places WHERE geom && @B ORDER BY rank + 1 LIMIT 3;
SELECT DISTINCT ON (rank) rank, id FROM places WHERE geom && @B ORDER BY rank, geom <-> @P;
SELECT count(*), count(kind), count(DISTINCT kind), count(*)::int, min(name), max(mood), sum(rank), sum(price), avg(rank), bool_or(open) FROM places WHERE geom && @B
SELECT count(*), max(id), sum(id) FROM places WHERE geom && ST_MakeEnvelope(70, 70, 71, 71)
SELECT kind, count(*) FILTER (WHERE open), min(ST_Distance(geom, @P)) FROM places WHERE geom && @B GROUP BY kind HAVING count(*) > 1
SELECT rank % 2 AS parity, count(*) FROM places WHERE geom && @B GROUP BY 1 ORDER BY count(*) DESC, parity;
SELECT ST_AsText(ST_SnapToGrid(geom, 0.5)), count(*) FROM places WHERE geom && @B GROUP BY ST_SnapToGrid(geom, 0.5)

-- Joins and subqueries
SELECT z.id, z.name, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE z.geom && @B GROUP BY z.id
SELECT zones.name, count(places.id) FROM places, zones WHERE ST_Within(places.geom, zones.geom) GROUP BY zones.name
SELECT z.name, count(*), count(p.id) FROM zones z LEFT JOIN places p ON ST_Contains(z.geom, p.geom) AND p.open GROUP BY z.name
SELECT p.id, z.id FROM zones z RIGHT JOIN places p ON ST_Covers(z.geom, p.geom) WHERE z.id IS NULL
SELECT z.id, s.one, s.label FROM zones z LEFT JOIN (SELECT 1 AS one, coalesce(kind, '?') AS label, geom FROM places WHERE rank = 1) s ON ST_Contains(z.geom, s.geom)
SELECT z.id, s.* FROM zones z LEFT JOIN (SELECT zone, count(*) FROM places GROUP BY zone HAVING zone > 9) s ON s.zone = z.id
SELECT id, (SELECT max(s.top) FROM (SELECT kind, max(name || '!') AS top FROM places GROUP BY kind) s WHERE s.kind > chr(97 + z.id) COLLATE "C") FROM zones z
SELECT a.id, b.id FROM places a JOIN places b ON ST_DWithin(a.geog, b.geog, 5000) AND a.id < b.id
SELECT a.id, b.id FROM zones a JOIN zones b ON ST_Intersects(a.geom, b.geom) WHERE a.id = 12
SELECT p.id, z.name FROM places p JOIN zones z ON z.id = p.zone WHERE p.geom && @B
SELECT * FROM zones JOIN (SELECT id, kind FROM places) p USING (id)
SELECT z.id, n.id FROM zones z CROSS JOIN LATERAL (SELECT id FROM places ORDER BY geom <-> ST_Centroid(z.geom), id LIMIT 3) n WHERE z.id < 25
SELECT z.id, n.d FROM zones z, LATERAL (SELECT p.geom <-> z.geom AS d FROM places p ORDER BY 1 LIMIT 2) n
SELECT z.id, n.id, n.d FROM zones z LEFT JOIN LATERAL (SELECT id, ST_X(geom) d FROM places WHERE ST_Contains(z.geom, geom) ORDER BY d LIMIT 1) n ON true ORDER BY z.id;
SELECT id FROM places WHERE ST_Within(geom, (SELECT U0.geom FROM zones U0 WHERE U0.id = 3 LIMIT 1))
SELECT id FROM places WHERE ST_Within(geom, (SELECT geom FROM zones WHERE id = 99))
SELECT id, (SELECT name FROM zones z WHERE ST_Contains(z.geom, places.geom) ORDER BY z.id LIMIT 1) FROM places WHERE geom && @B
SELECT id, (SELECT count(*) FROM places p WHERE ST_Contains(z.geom, p.geom)) AS n FROM zones z ORDER BY n DESC, id LIMIT 3;
SELECT id FROM places WHERE NOT EXISTS (SELECT 1 FROM zones WHERE ST_Contains(geom, places.geom))
SELECT id FROM zones WHERE id NOT IN (SELECT zone FROM places WHERE geom && @B AND zone IS NOT NULL)
SELECT EXISTS (SELECT 1 FROM zones WHERE ST_Contains(geom, @P)) AS found
SELECT 1 AS row_exists FROM (SELECT 1 AS dummy_column) dummy WHERE EXISTS (SELECT * FROM places WHERE geom && @B) LIMIT 1
SELECT count(*) FROM (SELECT * FROM places WHERE geom && @B) AS anon
SELECT * FROM (SELECT id, geom FROM places) AS q(a, b) WHERE b && @B
SELECT id, ST_Distance(geog, c) d FROM places CROSS JOIN (SELECT ST_MakePoint($1, $2)::geography AS c) r WHERE ST_DWithin(geog, c, $3) ORDER BY d, id; | 2.2 | 47.1 | 30000
WITH here AS (SELECT @P AS p), near AS (SELECT id FROM places, here ORDER BY geom <-> p LIMIT 4) SELECT a.id, b.id FROM near a, near b
SELECT id FROM places, ST_Point(2.2, 47.1, 4326) AS here WHERE ST_DWithin(geom, here, 0.3)
SELECT DISTINCT d.p_id FROM (SELECT p.id AS p_id FROM places p INNER JOIN zones z ON ST_Contains(z.geom, p.geom) WHERE z.id = $1) d ORDER BY p_id ASC LIMIT 5; | 7
SELECT "public"."places"."id" /* why */ FROM "public"."places" WHERE "geom" OPERATOR(public.&&) @B

-- Outputs
SELECT ST_X(geom), ST_Y(geog::geometry), ST_AsText(geom), ST_AsEWKT(geom), ST_AsGeoJSON(geom, 8)::json, ST_AsBinary(geom, 'NDR'), ST_AsEWKB(geom) FROM places WHERE geom && @B
SELECT id, geom::bytea, geog::bytea, geom::text, name::text, encode(ST_AsEWKB(geom), 'base64'), ST_AsGeoJSON(geog)::jsonb FROM places WHERE geom && @B
SELECT id, CASE WHEN open THEN rank WHEN NOT open THEN 1.5 END, CASE kind WHEN 'cafe' THEN 'c' ELSE name END, greatest(rank, 3), least(mood, 'ok'), coalesce(price, 0), ARRAY[rank, 1] FROM places WHERE geom && @B
SELECT id, ST_Area(geom), ST_AsGeoJSON(ST_Transform(geom, 3857)), encode(ST_AsTWKB(ST_Simplify(ST_Force2D(geom), 0.1, true), 3), 'base64') FROM zones
SELECT id, ST_AsText(ST_ClipByBox2D(geom, @B)) FROM zones WHERE geom && @B
SELECT json_build_object('id', id, 'weight', weight, 'geometry', ST_AsGeoJSON(geom)::json) FROM places WHERE id = 3
SELECT id, upper(kind), md5(kind), props->'n', mood::text, rank::text || name FROM places WHERE geom && @B
