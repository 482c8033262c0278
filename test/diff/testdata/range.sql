-- Every range predicate, on points, polygons and lines.
-- hit
SELECT * FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) && geom;
SELECT id FROM roads WHERE geom @ ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6, 4326);
SELECT id FROM zones WHERE ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6, 4326) ~ geom;
SELECT id FROM places WHERE ST_Intersects(geom, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry);
SELECT id FROM places WHERE ST_Contains('SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry, geom);
SELECT id FROM places WHERE ST_Within(geom, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry);
SELECT id FROM places WHERE ST_Covers(ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326), geom);
SELECT id FROM places WHERE ST_CoveredBy(geom, ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326));
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin('SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry, geom, 0.003);
SELECT id FROM places WHERE ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) < 0.02;
SELECT id FROM places WHERE 0.02 >= ST_Distance(ST_Point(13.4, 52.5, 4326), geom);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) LIMIT 3;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(0, 0, 1, 1, 4326);
SELECT id FROM places WHERE geom && NULL::geometry;
SELECT id FROM places WHERE ST_Intersects(geom, 'SRID=4326;POLYGON EMPTY');

SELECT * FROM zones WHERE ST_Contains(geom, ST_Point(13.4, 52.5, 4326));
SELECT id FROM zones WHERE ST_Covers(geom, ST_Point(13.4, 52.5, 4326));
SELECT id FROM zones WHERE ST_Within(ST_Point(13.4, 52.5, 4326), geom);
SELECT id FROM zones WHERE geom ~ ST_Point(13.4, 52.5, 4326);
SELECT id FROM zones WHERE ST_Intersects(geom, ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326));
SELECT id FROM zones WHERE ST_Intersects(geom, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry);
SELECT id FROM zones WHERE ST_Intersects(geom, 'SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry);
SELECT id FROM zones WHERE ST_Within(geom, ST_MakeEnvelope(13.25, 52.4, 13.55, 52.6, 4326));
SELECT id FROM zones WHERE ST_Contains(geom, ST_Expand(ST_Point(13.4, 52.5, 4326), 0.001));
SELECT id FROM zones WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.05);
SELECT id FROM zones WHERE ST_DWithin(geom, 'SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry, 0.02);
SELECT id FROM roads WHERE ST_Intersects(geom, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry);
SELECT id FROM roads WHERE ST_Intersects(geom, 'SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry);
SELECT id FROM roads WHERE ST_CoveredBy(geom, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry);
SELECT id FROM roads WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.03);

-- Box operators ignore SRIDs.
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 3857);

-- Metres.
-- hit earth
SELECT id FROM places WHERE ST_DWithin(geog, ST_Point(13.4, 52.5, 4326)::geography, 1500);
SELECT id FROM places WHERE ST_DWithin(geog, ST_Point(13.4, 52.5, 4326)::geography, 1500, false);
SELECT id FROM places WHERE ST_DWithin(geom::geography, ST_Point(13.4, 52.5, 4326)::geography, 1500);
SELECT id FROM places WHERE ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography) <= 1500.0;
SELECT id FROM places WHERE ST_DistanceSphere(geom, ST_Point(13.4, 52.5, 4326)) <= 1500.0;
SELECT id FROM world WHERE ST_DistanceSpheroid(geom, ST_Point(0.1, 0.2, 4326), 'SPHEROID["WGS 84",6378137.0,298.257223563]') <= 100000.0;
SELECT id FROM places WHERE geog && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE geog::geometry && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND geog && ST_Expand(ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326), 0.01);
SELECT id FROM places WHERE ST_Intersects(geog, 'SRID=4326;POLYGON((13.31 52.41,13.47 52.44,13.41 52.57,13.31 52.41))'::geometry::geography);
SELECT id FROM places WHERE ST_DWithin(geog, 'SRID=4326;LINESTRING(13.31 52.41,13.42 52.47,13.44 52.58)'::geometry::geography, 200);
SELECT id FROM roads WHERE ST_DWithin(geog, ST_Point(13.4, 52.5, 4326)::geography, 2500);
SELECT id, ST_Distance(geog, 'POINT(180 -17)') FROM world WHERE ST_DWithin(geog, 'POINT(180 -17)', 60000);
SELECT id, ST_Distance(geog, 'POINT(-179.99 -17)') FROM world WHERE ST_DWithin(geog, 'POINT(-179.99 -17)', 30000);
SELECT id, ST_Distance(geog, 'POINT(17 89.95)') FROM world WHERE ST_DWithin(geog, 'POINT(17 89.95)', 40000);
SELECT id FROM world WHERE ST_DWithin(geog, 'POINT(1 1)', 0);
SELECT id FROM world WHERE ST_DWithin(geog, 'POINT(1 1)', 30000000);

-- A distance within rounding of its limit is for PostGIS to judge (promise 2).
-- forward
SELECT id FROM world WHERE ST_DWithin(geog, 'POINT(0 0)', 156899.56829134);

-- With an EMPTY row in the table, PostGIS's index and its scan differ on @.
SELECT id FROM places WHERE geom @ ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
