-- Geometry on which PostGIS and the textbook disagree.

-- On a vertex, on an edge, on the edge of a hole, and in the hole.
-- hit
SELECT id, ST_Contains(geom, ST_Point(0, 0)), ST_Covers(geom, ST_Point(0, 0)) FROM shapes WHERE ST_Intersects(geom, ST_Point(0, 0));
SELECT id FROM shapes WHERE ST_Contains(geom, ST_Point(4, 2));
SELECT id FROM shapes WHERE ST_Covers(geom, ST_Point(1, 1.5));
SELECT id FROM shapes WHERE ST_Intersects(geom, ST_Point(1.5, 1.5));
SELECT id, ST_Distance(geom, ST_Point(1.25, 1.5)) FROM shapes WHERE ST_DWithin(geom, ST_Point(1.25, 1.5), 0.25);
SELECT id FROM shapes WHERE ST_Contains(geom, 'MULTIPOINT(0 1,3 3)');
SELECT id FROM shapes WHERE ST_Intersects(geom, ST_Point(0.1, 10.5));

-- Invalid polygons have answers for points.
SELECT id FROM shapes WHERE ST_Contains(geom, ST_Point(11, 2));
SELECT id FROM shapes WHERE ST_Contains(geom, ST_Point(12, 2));
SELECT id FROM shapes WHERE ST_Contains(geom, ST_Point(21, 1));
SELECT id FROM shapes WHERE ST_Contains(geom, ST_Point(32, 3));

-- Z and M are carried and ignored.
SELECT * FROM shapes WHERE ST_Intersects(geom, ST_MakeEnvelope(49, 0.5, 75, 1.5));
SELECT id FROM shapes WHERE ST_DWithin(geom, 'POINT Z (50 0 -100)', 1);

-- Boxes are float32, rounded outward.
SELECT id FROM shapes WHERE geom && ST_MakeEnvelope(-1, -2, -0.5, -0.5);
SELECT id FROM shapes WHERE ST_Intersects(geom, ST_MakeEnvelope(-1, -2, -0.5, -0.5));

-- The limit applies to the root, not to the square.
SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(78, -3), sqrt(13));
SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(92, 2), 1);

-- GEOS may fail on invalid input, and PostGIS's own two tests differ on the last.
-- forward
SELECT id FROM shapes WHERE ST_Intersects(geom, 'LINESTRING(11 1,13 2)');
SELECT id FROM shapes WHERE ST_Intersects(geom, ST_Point(41, 2));

-- any
SELECT id FROM shapes WHERE ST_Intersects(geom, ST_Point(90, 0));
SELECT id FROM shapes WHERE geom @ ST_MakeEnvelope(-9, -9, 9, 9);
SELECT id FROM shapes WHERE geom ~= 'POINT EMPTY';
SELECT id FROM shapes WHERE ST_Disjoint(geom, ST_Point(0.1, 10.5)) AND id = 13;
SELECT id FROM shapes WHERE geom && ST_Point('NaN', 0);
SELECT id FROM shapes WHERE geom && ST_MakeEnvelope('-Infinity', -1e300, 'Infinity', 1e39);
SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(0, 0), 'Infinity');
SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(0, 0), 'NaN');
SELECT id FROM shapes WHERE geom && 'CIRCULARSTRING(0 -9,3 -9,6 -3)';
SELECT id, geom <#> ST_Point(0, 0) FROM shapes ORDER BY 2 LIMIT 20;
SELECT * FROM curves WHERE geom && ST_MakeEnvelope(2, 3.1, 4, 4);
SELECT id, ST_AsText(geom), ST_AsBinary(geom) FROM curves WHERE id IN (1, 3);
SELECT id FROM curves WHERE id < 3 ORDER BY geom <-> ST_Point(3, 9) LIMIT 1;
