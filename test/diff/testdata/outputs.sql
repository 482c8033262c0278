-- Output expressions.
-- hit
SELECT id, places.* FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, geom, geog, geom::bytea, geog::bytea, geom::text FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_X(geom), ST_Y(geom), ST_X(geog::geometry) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_AsText(geom), ST_AsText(geom, 3), ST_AsText(geog), ST_AsEWKT(geom) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_AsGeoJSON(geom), ST_AsGeoJSON(geom, 8), ST_AsGeoJSON(geog), ST_AsGeoJSON(geom)::json FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_AsBinary(geom), ST_AsBinary(geom, 'NDR'), ST_AsBinary(geom, 'XDR'), ST_AsBinary(geog), ST_AsEWKB(geom) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, encode(ST_AsEWKB(geom), 'base64') FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_Distance(geom, ST_Point(13.4, 52.5, 4326)), geom <-> ST_Point(13.4, 52.5, 4326) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_Distance(geom, ST_Point(13.4, 52.5, 4326)) * 111.32 AS km FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, round(ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography)::numeric / 1000, 2) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, round(ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography)) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, (1) AS a, 'x', NULL, 1.50, true FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, name::text, stars::text, price::text, founded::text FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_AsText(ST_Transform(geom, 3857)), ST_GeoHash(geom, 7), upper(name) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, ST_Area(geom), ST_Simplify(geom, 0.01), ST_AsText(ST_Centroid(geom)) FROM zones WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, geom, ST_AsText(geom), ST_AsEWKT(geom), ST_AsGeoJSON(geom), ST_AsBinary(geom) FROM shapes;

-- Structure.
SELECT "P"."id" AS "Id", "P".name "a name" /* c */ FROM "public"."places" AS "P" -- d
WHERE "P"."geom" OPERATOR(public.&&) ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, stars FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) ORDER BY stars DESC NULLS LAST, 1;
SELECT id, price AS p FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) ORDER BY p OFFSET 3 LIMIT 4;
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) ORDER BY mood, seen DESC FETCH FIRST ROW ONLY;
SELECT DISTINCT kind, open FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT count(*), COUNT(1), count(kind), count(*)::int, min(price), max(seen), sum(stars), sum(id), sum(price) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT count(*), min(id), sum(id) FROM places WHERE geom && ST_MakeEnvelope(0, 0, 1, 1, 4326);
SELECT kind, count(*), max(score) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) GROUP BY kind ORDER BY count(*) DESC;
-- hit text
SELECT ST_Extent(geom) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);

-- Settings that change the text of a value.
-- session
SET extra_float_digits = 0;
SET TIME ZONE 'Europe/Berlin';
SET bytea_output = escape;
-- any
SELECT *, ST_X(geom), ST_AsBinary(geom) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
-- session
SET DateStyle = 'German';
SET IntervalStyle = iso_8601;
SET client_encoding = LATIN1;
-- any
SELECT * FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);

-- forward
SELECT json_agg(id ORDER BY id) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id, row_number() OVER (ORDER BY id) FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) FOR SHARE;
