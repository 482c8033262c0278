-- One statement a line, after the code of its refusal. See served.sql.

unsupported: SELECT id FROM places WHERE id = 1 FOR UPDATE
unsupported: SELECT id INTO other FROM places
unsupported: SELECT id FROM places UNION SELECT id FROM zones
unsupported: WITH gone AS (DELETE FROM uncached) SELECT id FROM places
unsupported: WITH locked AS (SELECT id FROM zones FOR SHARE) SELECT id FROM places
unsupported: SELECT row_number() OVER () FROM places
unsupported: SELECT json_agg(id) FROM places
unsupported: SELECT places FROM places
unsupported: SELECT (SELECT ctid FROM zones LIMIT 1) FROM (SELECT 1 AS ctid) s
unsupported: SELECT (SELECT count(p.id) FROM zones LIMIT 1) FROM places p
unsupported: SELECT id::score FROM places
unsupported: SELECT id FROM places ORDER BY rank FETCH FIRST 2 ROWS WITH TIES
unsupported: SELECT id FROM places TABLESAMPLE SYSTEM (10)
unsupported: SELECT kind FROM places GROUP BY ROLLUP (kind)
table: SELECT 1
table: SELECT p.id FROM places p JOIN uncached USING (id)
table: WITH unused AS (SELECT * FROM uncached) SELECT id FROM places
function: SELECT twice(id) FROM zones
function: SELECT id FROM places WHERE weight < random()
function: SELECT id FROM places WHERE seen < now()
function: SELECT ST_Dump(geom) FROM zones
function: SELECT id FROM zones WHERE ST_Touches(geom, @B)
collation: SELECT id FROM places WHERE geom && @B ORDER BY title
collation: SELECT id FROM places WHERE geom && @B AND title < 'x'
collation: SELECT max(title) FROM places
collation: SELECT id FROM places ORDER BY name COLLATE english

-- PostGIS's own errors and notices, even where no row is near
value: SELECT id FROM places WHERE ST_Intersects(geom, ST_Point(70, 70, 3857))
value: SELECT id FROM places WHERE geom && ST_MakeEnvelope(70, 70, 71, 71) AND ST_Within(geom, ST_Point(70, 70))
value: SELECT id FROM mixed WHERE ST_Intersects(geom, ST_Point(1, 1, 4326))
value: SELECT 1 FROM places p JOIN stops s ON ST_DWithin(p.geom, s.geom, 0)
value: SELECT id FROM places ORDER BY geom <-> ST_Point(1, 1) LIMIT 0
value: SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(70, 70, 4326), -1)
value: SELECT number FROM stops WHERE ST_DistanceSphere(geom, @P) < 10
value: SELECT id FROM places WHERE ST_DistanceSphere(geom, ST_Point(200, 10, 4326)) < 10
value: SELECT id FROM places LIMIT -1
value: SELECT id FROM places WHERE ST_Distance(geom, @P) * -1 < -2
value: SELECT id FROM places WHERE false AND id = 1 / 0
value: SELECT id FROM places WHERE id = 1 AND $1::int IS NULL AND $2::int > 0 | 1 | x
value: SELECT id FROM places WHERE id = 1 AND mood = $1 | furious
value: SELECT 1 / rank FROM places WHERE geom && @B ORDER BY rank DESC LIMIT 1
value: SELECT (SELECT id FROM zones) FROM places WHERE id = 1
value: SELECT id FROM places ORDER BY ST_Distance(geom, @P) * -1 LIMIT 1

unsure: SELECT id FROM places WHERE geom @ @B
unsure: SELECT id FROM places WHERE ST_DistanceSpheroid(geom, @P, 'SPHEROID["WGS 84",6378137,298.257223563]') < 9
unsure: SELECT id FROM curved WHERE geom && ST_MakeEnvelope(0, 0, 2, 2)
unsure: SELECT id FROM places ORDER BY geog <-> 'POINT(100 0)' LIMIT 1
unsure: SELECT id FROM places WHERE ST_Distance(geog, 'POINT(100 0)') <= 55659.74539664
unsure: SELECT sum(weight) FROM places

scan: SELECT id FROM large WHERE n = 7
scan: SELECT id FROM large ORDER BY id DESC LIMIT 1
scan: SELECT max(id) FROM large
scan: SELECT count(*) FROM large a, large b
limit: SELECT count(*) FROM large a JOIN large b ON a.geom && ST_Expand(b.geom, 10)
limit: SELECT count(DISTINCT a.n * 30000 + b.n) FROM large a JOIN large b ON a.geom && ST_Expand(b.geom, 4)
limit: SELECT a.*, b.* FROM places a, places b
unsure: SELECT id FROM places WHERE geom && @B AND (geog <-> @G) = (@G <-> geog)
