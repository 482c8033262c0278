-- Statements as real clients write them.

-- GeoDjango.
-- hit earth
SELECT "places"."id", "places"."name", "places"."geom"::bytea, "places"."geog"::bytea FROM "places" WHERE "places"."geom" && ST_GeomFromEWKB('\x0103000020e61000000100000005000000c3f5285c8fc22a403d0ad7a3703d4a40c3f5285c8fc22a40c3f5285c8f424a405c8fc2f528dc2a40c3f5285c8f424a405c8fc2f528dc2a403d0ad7a3703d4a40c3f5285c8fc22a403d0ad7a3703d4a40'::bytea);
SELECT "places"."id" FROM "places" WHERE ST_DWithin("places"."geog", ST_GeomFromEWKB('\x0101000020e6100000cdcccccccccc2a400000000000404a40'::bytea), 1500.0);
SELECT "places"."id", ST_Distance("places"."geog", ST_GeogFromWKB('\x0101000020e6100000cdcccccccccc2a400000000000404a40'::bytea)) AS "d" FROM "places" ORDER BY "d" ASC LIMIT 10;
SELECT "places"."id" FROM "places" ORDER BY ("places"."geom" <-> ST_GeomFromEWKB('\x0101000020e6100000cdcccccccccc2a400000000000404a40'::bytea)) ASC LIMIT 10;
-- hit
SELECT "zones"."id", "zones"."geom"::bytea FROM "zones" WHERE ST_Contains("zones"."geom", ST_Point(13.4, 52.5, 4326)) ORDER BY "zones"."id" ASC LIMIT 1;
SELECT (1) AS "a" FROM "zones" WHERE ST_Contains("zones"."geom", ST_Point(13.4, 52.5, 4326)) LIMIT 1;
SELECT COUNT(*) AS "__count" FROM "places" WHERE ST_Within("places"."geom", (SELECT U0."geom" FROM "zones" U0 WHERE U0."id" = 12 LIMIT 1));
SELECT COUNT(*) FROM (SELECT "places"."id" AS Col1 FROM "places" WHERE "places"."geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) GROUP BY "places"."id") subquery;
SELECT "places"."id", (SELECT U0."name" FROM "zones" U0 WHERE ST_Contains(U0."geom", "places"."geom") LIMIT 1) AS "z" FROM "places" WHERE "places"."geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT "places"."id" FROM "places" WHERE EXISTS(SELECT (1) AS "a" FROM "zones" U0 WHERE ST_Contains(U0."geom", "places"."geom") AND U0."id" = 12 LIMIT 1);

-- GeoAlchemy, which reads inside a transaction.
-- session
BEGIN;
-- hit
SELECT places.id AS places_id, ST_AsEWKB(places.geom) AS places_geom, ST_AsBinary(places.geog) AS places_geog FROM places WHERE places.geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT zones.name AS zones_name, count(places.id) AS count_1 FROM zones JOIN places ON ST_Contains(zones.geom, places.geom) GROUP BY zones.name;
SELECT zones.id, anon_1.id FROM zones JOIN LATERAL (SELECT places.id AS id FROM places ORDER BY places.geom <-> ST_Centroid(zones.geom) LIMIT 3) AS anon_1 ON true;
SELECT count(*) AS count_1 FROM (SELECT places.id AS places_id, ST_AsEWKB(places.geom) AS places_geom FROM places WHERE places.geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326)) AS anon_1;
SELECT EXISTS (SELECT 1 FROM zones WHERE ST_Contains(zones.geom, ST_Point(13.4, 52.5, 4326))) AS anon_1;
-- session
ROLLBACK;

-- Drivers, and the resets of their pools.
-- session
SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL;
DISCARD ALL;
SET client_min_messages TO notice;SET TIME ZONE INTERVAL '+00:00' HOUR TO MINUTE;
SET application_name='QGIS';
SET extra_float_digits=3;
-- hit
select id,geom from places where ST_DWithin(geog,ST_MakePoint($<float8:13.4>,$<float8:52.5>)::geography,$<int2:1500>) and kind=any($<:{cafe,bar}>) limit $<int2:50>;

-- GDAL and QGIS, which read through cursors.
-- session
BEGIN;
-- hit text
DECLARE OGRPGLayerReader0x55 CURSOR for SELECT "id", "geom", "geog", "name" FROM "places"
WHERE "geom" && ST_SetSRID('BOX3D(13.38 52.48, 13.43 52.52)'::box3d,4326) AND (kind='cafe');
FETCH 0 in OGRPGLayerReader0x55;
FETCH 500 in OGRPGLayerReader0x55;
CLOSE OGRPGLayerReader0x55;
-- hit simple
DECLARE qgis_1 BINARY CURSOR FOR SELECT st_asbinary("geom",'NDR'),"id","name"::text,st_astext("geog") FROM "public"."places"
WHERE "geom" && st_makeenvelope(13.38,52.48,13.43,52.52,4326) ORDER BY "id";
FETCH FORWARD 7 FROM qgis_1;
FETCH FORWARD 2000 FROM qgis_1;
-- any simple
move absolute 0 in qgis_1;
FETCH FORWARD 3 FROM qgis_1;
CLOSE qgis_1;
-- session
COMMIT;
-- hit
SELECT * FROM (SELECT id, geom FROM places WHERE kind = 'cafe') AS ogrpgsubquery WHERE "geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT "id" FROM "places" WHERE "geog" && ST_SetSRID('BOX3D(13.38 52.48, 13.43 52.52)'::box3d,4326);
SELECT "id" FROM "zones" WHERE "geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND st_intersects(st_curvetoline("geom"),ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326));
SELECT st_asbinary(st_simplify(st_removerepeatedpoints("geom",0.001),0.001,true),'NDR') FROM "zones" WHERE "geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
-- hit text
SELECT ST_Extent("geom") FROM "places" AS ogrpgextent;

-- Sequelize, TypeORM and Drizzle.
-- hit earth
SELECT "id", ST_Distance("geog", ST_Point(13.4, 52.5, 4326)) AS "d" FROM "places" AS "Place"
WHERE (ST_DWithin("geog", CAST(ST_Point(13.4, 52.5, 4326) AS GEOGRAPHY), 4000)) AND "Place"."kind" = 'cafe' ORDER BY "d" ASC LIMIT 10 OFFSET 10;
-- hit
SELECT "Zone"."id", "Places"."id" AS "Places.id" FROM "zones" AS "Zone" LEFT OUTER JOIN "places" AS "Places" ON ST_Contains("Zone"."geom", "Places"."geom");
SELECT "p"."id" AS "p_id", ST_AsGeoJSON("p"."geom")::json AS "p_geom" FROM "places" "p"
WHERE ST_DWithin("p"."geog",ST_SetSRID(ST_GeomFromGeoJSON($<:{"type":"Point","coordinates":[13.4,52.5]}>),4326)::geography,$<:1500>) ORDER BY "p"."id" ASC LIMIT 10;
SELECT DISTINCT "distinctAlias"."p_id" AS "ids_p_id" FROM (SELECT "p"."id" AS "p_id", "z"."id" AS "z_id" FROM "places" "p"
INNER JOIN "zones" "z" ON ST_Contains("z"."geom", "p"."geom") WHERE "z"."id"=$<:12>) "distinctAlias" ORDER BY "p_id" ASC LIMIT 5;
SELECT 1 AS "row_exists" FROM (SELECT 1 AS dummy_column) "dummy_table" WHERE EXISTS (SELECT * FROM "zones" "z" WHERE ST_Contains("z"."geom", ST_Point(13.4, 52.5, 4326))) LIMIT 1;
select "id", "geom", ST_Distance("geom", ST_SetSRID(ST_MakePoint($<:13.4>, $<:52.5>), 4326)) from "places" where "places"."kind" = $<:cafe>
order by "places"."geom" <-> ST_SetSRID(ST_MakePoint($<:13.4>, $<:52.5>), 4326) limit $<:5> offset $<:5>;
select "zones"."name", count(*) from "zones" left join "places" on ST_Contains("zones"."geom", "places"."geom") group by "zones"."name";
select "zones"."id", count(*) from "zones" cross join lateral (select "id" from "places" order by "places"."geom" <-> "zones"."geom" limit $<:3>) "n" group by 1;

-- Feature and map servers.
SELECT ST_AsGeoJSON( "geom" ) AS _geojson, "id","name"::text FROM "public"."places"
WHERE ST_Intersects("geom", ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326)) AND "kind" = $<:cafe> ORDER BY "id" LIMIT 10 OFFSET 1;
SELECT ST_AsBinary(ST_SnapToGrid("geom", 0.001)) AS geom,"name" FROM (SELECT * FROM zones WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326)) AS layer WHERE "geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT * FROM places LIMIT 0;
SELECT "id",encode(ST_AsTWKB(ST_Simplify(ST_Force2D("geom"), 0.001, true),3), 'base64') as "geom" FROM "public"."zones" WHERE "geom" && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT "id" FROM (SELECT * FROM zones) as "vtable" WHERE "geom" && ST_Point(13.4, 52.5, 4326) AND ST_Contains("geom", ST_Point(13.4, 52.5, 4326)) AND "name" IS NOT NULL;
SELECT "id" FROM "public"."places" WHERE ("id") in (select "id" from "public"."places" order by "geom" <-> ST_Point(13.4, 52.5, 4326) limit 10);
-- any
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) ORDER BY "name" LIMIT 10;
-- forward
SELECT length(ST_AsMVT(tile, 'places', 4096, 'geom')) > 0 FROM (
    SELECT ST_AsMVTGeom(ST_Transform("geom", 3857), ST_TileEnvelope(12, 2200, 1343), 4096, 64, true) AS geom FROM "public"."places"
    WHERE "geom" && ST_Transform(ST_TileEnvelope(12, 2200, 1343), 4326)) AS tile;

-- Rails, EF Core and Prisma.
-- hit earth
SELECT "zones".* FROM "zones" WHERE ST_Contains("zones"."geom", '0020000001000010e6402acccccccccccd404a400000000000') ORDER BY "zones"."id" ASC LIMIT $<:1>;
SELECT COUNT(*) FROM (SELECT 1 AS one FROM "places" WHERE ST_Distance('0020000001000010e6402acccccccccccd404a400000000000', "places"."geog") < 1500 LIMIT 5) subquery_for_count;
SELECT count(*)::int FROM places AS p WHERE ST_DWithin(p.geog, $<geography:SRID=4326;POINT(13.4 52.5)>, 1500.0, true);
SELECT id, geom::text, ST_Distance(geog, c) AS d FROM places CROSS JOIN (SELECT ST_MakePoint($<numeric:13.4>, $<numeric:52.5>)::geography AS c) r
WHERE ST_DWithin(geog, c, $<int8:1500>) ORDER BY d;

-- A snapshot transaction sees the past, which the cache has not kept.
-- session
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
-- forward
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
-- session
COMMIT;
