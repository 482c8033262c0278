-- Nearest neighbours.
-- hit
SELECT * FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) LIMIT 10;
SELECT id FROM places ORDER BY ST_Point(13.4, 52.5, 4326) <-> geom LIMIT $<:10>;
SELECT id, geom <-> ST_Point(13.4, 52.5, 4326) AS d FROM places ORDER BY d LIMIT 10 OFFSET 10;
SELECT id, ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) FROM places ORDER BY 2 FETCH FIRST 5 ROWS ONLY;
SELECT id FROM places WHERE kind = 'cafe' AND stars > 3 ORDER BY ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) LIMIT 10;
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02) ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) DESC LIMIT 3;
SELECT id FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326), id DESC LIMIT 10;
SELECT id FROM places ORDER BY geom <-> ST_Point(-100, -40, 4326) LIMIT 3;
SELECT id FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) LIMIT 0;
SELECT id, geom <-> 'SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry FROM places ORDER BY 2 LIMIT 5;
SELECT id, geom <-> ST_Point(13.4, 52.5, 4326) FROM zones ORDER BY 2 LIMIT 5;
SELECT id, ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) d FROM roads ORDER BY d LIMIT 5;

-- EMPTY and NULL rows have no distance, but are rows all the same.
SELECT id FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) LIMIT 5 OFFSET 1498;
SELECT id FROM places ORDER BY ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) ASC NULLS FIRST LIMIT 5;
SELECT id, geom <-> ST_Point(0, 0) FROM shapes ORDER BY 2 LIMIT 100;

-- A limit may cut through a tie.
SELECT id FROM world ORDER BY geom <-> ST_Point(1.1, 1.1, 4326) LIMIT 1;

-- hit earth
SELECT id, geog <-> ST_Point(13.4, 52.5, 4326)::geography FROM places ORDER BY geog <-> ST_Point(13.4, 52.5, 4326)::geography LIMIT 10;
SELECT id, ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography) AS metres FROM places ORDER BY metres LIMIT 10;
SELECT id, ST_DistanceSphere(geom, ST_Point(13.4, 52.5, 4326)) AS metres FROM places ORDER BY metres LIMIT 10;
SELECT id FROM places ORDER BY geom::geography <-> ST_Point(13.4, 52.5, 4326)::geography LIMIT 10;
SELECT id, ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography) AS metres FROM places
WHERE ST_DWithin(geog, ST_Point(13.4, 52.5, 4326)::geography, 3000) ORDER BY metres LIMIT 20;
SELECT id, geog <-> 'POINT(179.99 -17)' FROM world ORDER BY 2 LIMIT 4;
SELECT id, geog <-> 'POINT(-100 89.99)' FROM world ORDER BY 2 LIMIT 3;
SELECT id FROM world ORDER BY geog <-> 'POINT(1.1 1.1)' LIMIT 1;

-- The sphere and the spheroid rank these differently.
SELECT id FROM world ORDER BY geog <-> 'POINT(0 0)' LIMIT 3;
SELECT id FROM world ORDER BY ST_Distance(geog, 'POINT(0 0)') LIMIT 3;
