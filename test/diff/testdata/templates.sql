-- One plan serves every statement of a template, so each group here differs only in
-- its literals. Some of them decide the plan, the types, or whether there is an error.
-- hit
SELECT id, stars FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02) ORDER BY 1 DESC LIMIT 5;
SELECT id, stars FROM places WHERE ST_DWithin(geom, ST_Point(13.3, 52.4, 4326), 0.03) ORDER BY 2 DESC LIMIT 7;
SELECT price::numeric(8,1), code::varchar(1), score::float(24) FROM places WHERE id = 77;
SELECT price::numeric(5,0), code::varchar(2), score::float(25) FROM places WHERE id = 78;
SELECT stars + 1, count(*) FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.4, 52.5) GROUP BY stars + 1;
SELECT stars + 2, count(*) FROM places WHERE geom && ST_MakeEnvelope(13.4, 52.4, 13.5, 52.5) GROUP BY stars + 2;
SELECT -3000000000, -0.5::float8, - -1 FROM places WHERE id = 1;
SELECT -4000000000, -0.0::float8, - -0 FROM places WHERE id = 2;
SELECT id FROM places ORDER BY ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) * 2 LIMIT 3;
SELECT id FROM places WHERE mood = 'calm' AND id = 1 AND EXISTS (SELECT '1'::int FROM zones LIMIT 1);
SELECT DISTINCT stars % 2 FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.4, 52.5) ORDER BY stars % 2;
SELECT geom::geometry(Point,4326) FROM places WHERE id = 1;

-- any
SELECT -2147483648, -0.0::float8, - -0 FROM places WHERE id = 2;
SELECT id FROM places ORDER BY ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) * 0 LIMIT 3;
SELECT id FROM places ORDER BY ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) * -2 LIMIT 3;

-- complain
SELECT id, stars FROM places WHERE ST_DWithin(geom, ST_Point(13.3, 52.4, 4326), 0.03) ORDER BY 3 DESC LIMIT 7;
SELECT id, stars FROM places WHERE ST_DWithin(geom, ST_Point(13.3, 52.4, 3857), 0.03) ORDER BY 1 DESC LIMIT 7;
SELECT price::numeric(0,0), code::varchar(2), score::float(25) FROM places WHERE id = 78;
SELECT stars + 1, count(*) FROM places WHERE geom && ST_MakeEnvelope(13.4, 52.4, 13.5, 52.5) GROUP BY stars + 2;
SELECT id FROM places WHERE mood = 'cross' AND id = 0 AND EXISTS (SELECT '1'::int FROM zones LIMIT 1);
SELECT id FROM places WHERE mood = 'calm' AND id = 0 AND EXISTS (SELECT 'x'::int FROM zones LIMIT 1);
SELECT DISTINCT stars % 2 FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.4, 52.5) ORDER BY stars % 3;
SELECT geom::geometry(Point,3857) FROM places WHERE id = 1;

-- The third of each is a popular result, which the fourth must not be given.
-- hit
SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6) AND kind = $<:cafe>;
SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6) AND kind = $<:cafe>;
SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6) AND kind = $<:cafe>;
SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6) AND kind = $<:shop>;
