-- PostGIS words every error and notice (promise 2).
-- complain
SELECT id FROM places WHERE geom && 'POINT(1)'::geometry;
SELECT id FROM places WHERE geom && ST_GeomFromText($<:POLYGON((0 0,1 1,1 0))>);
SELECT id FROM places WHERE geom && $<geometry:0101000020>;
SELECT id FROM places WHERE geom && ST_GeomFromEWKB('\x0102000000ffffff7f'::bytea);
SELECT id FROM places WHERE geom && ST_GeomFromGeoJSON('{"type":"Point"}');
SELECT id FROM places WHERE geom && 'BOX(1 2)'::box2d;
SELECT id FROM places WHERE geom && ST_MakePoint($<:east>, 1);
SELECT id FROM places WHERE geom && ST_Transform(ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326), 123456);
SELECT id FROM places WHERE geom && ST_SetSRID(ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326), -2);
SELECT id FROM places WHERE geom && CAST(ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AS geometry(Point, 4326));
SELECT id FROM places WHERE ST_Intersects(geom, ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52));
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 3857), 0.1);
SELECT id FROM places ORDER BY geom <-> ST_Point(13.4, 52.5) LIMIT 1;
SELECT count(*) FROM world w JOIN shapes s ON ST_Contains(s.geom, w.geom);
SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(1, 1), -0.5);
SELECT id FROM places WHERE ST_DWithin(geog, ST_Point(190, 100)::geography, 10);
SELECT id FROM places WHERE ST_DWithin(geog, ST_Point(13.4, 52.5, 3857)::geography, 10);
SELECT id FROM places WHERE ST_DWithin(geog, 'SRID=4269;POINT(13.4 52.5)'::geography, 1000);
SELECT id FROM shapes WHERE ST_Intersects(geom, 'LINESTRING(31 1,33 3)');
SELECT ST_X(geom) FROM zones WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) LIMIT -1;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) LIMIT $<:-1>;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) OFFSET $<int2:-1>;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) LIMIT 9223372036854775808;
SELECT visits * visits FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND 1 / (stars - stars) = 1;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND stars = $<:40000>;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND mood = $<:angry>;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND founded = $<:2023-02-29>;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND name LIKE 'place\';
SELECT id FROM places WHERE geom && ST_Expand(ST_Point(13.4, 52.5, 4326), 1e308::float8 * 10);
SELECT id FROM places WHERE ST_Within(geom, (SELECT geom FROM zones));
SELECT nothing FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, count(*) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE geom &&;

-- An error PostgreSQL raises while planning comes even if no row would match.
SELECT 1 / 0 FROM places WHERE geom && ST_MakeEnvelope(0, 0, 1, 1, 4326);
SELECT ST_GeomFromText('nonsense') FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) LIMIT 0;

-- A template that has been a hit is still checked for each value.
-- hit
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02) AND mood = 'sad' ORDER BY 1 LIMIT 5;
-- complain
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 3857), 0.02) AND mood = 'sad' ORDER BY 1 LIMIT 5;
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02) AND mood = 'mad' ORDER BY 1 LIMIT 5;
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02) AND mood = 'sad' ORDER BY 2 LIMIT 5;
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 1e999) AND mood = 'sad' ORDER BY 1 LIMIT 5;
