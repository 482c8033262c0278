-- Spellings of a point.
-- hit
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_MakePoint(13.4, 52.5), 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_Point($<:13.4>, $<:52.5>), $<:4326>), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_MakePoint($<float8:13.4>, $<numeric:52.5>), $<int2:4326>), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_MakePoint($<float4:13.4>, $<int8:52> + 0.5), 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_MakePoint(1340000::float8 / 100000, 5250000 / 1e5), 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_MakePoint(- -13.4, '52.5'), 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromText('POINT(13.4 52.5)', 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromText($<varchar:point ( 13.4 52.5 )>, $<int4:4326>), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromText('POINT(' || 13.4 || ' ' || $<text:52.5> || ')', 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromEWKT('SRID=4326;POINT(13.4 52.5)'), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromEWKT($$SRID=4326;POINT Z (13.4 52.5 34)$$), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, 'SRID=4326;POINT(13.4 52.5)', 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, 'SRID=4326;POINT(13.4 52.5)'::geometry, 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, GEOMETRY 'SRID=4326;POINT (13.4 52.5)', 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, CAST('SRID=4326;POINT(13.4 52.5)' AS geometry(Point, 4326)), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, $<:SRID=4326;POINT(13.4 52.5)>, 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, $<geometry:SRID=4326;POINT(13.4 52.5)>, 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, '0101000020e6100000cdcccccccccc2a400000000000404a40', 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, '0020000001000010e6402acccccccccccd404a400000000000', 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromEWKB('\x0101000020e6100000cdcccccccccc2a400000000000404a40'::bytea), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromWKB($<bytea:\x0101000000cdcccccccccc2a400000000000404a40>, 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromGeoJSON($<text:{"type":"Point","coordinates":[13.4,52.5]}>), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_SetSRID(ST_GeomFromGeoJSON('{ "coordinates": [13.4, 52.5], "type": "Point" }'), 4326), 0.02);
SELECT id FROM places WHERE ST_DWithin(geom, ST_Transform(ST_SetSRID(ST_MakePoint(1491681, 6891041), 3857), 4326), 0.02);

-- Spellings of a point on the earth.
SELECT id FROM places WHERE ST_DWithin(geog, ST_MakePoint($<:13.4>, $<:52.5>)::geography, 1500);
SELECT id FROM places WHERE ST_DWithin(geog, CAST(ST_SetSRID(ST_MakePoint(13.4, 52.5), 4326) AS GEOGRAPHY), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, CAST(ST_GeomFromText('POINT(13.4 52.5)', 4326) AS geography(GEOMETRY,4326)), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, ST_GeomFromText('POINT(13.4 52.5)', 4326), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, ST_GeogFromText('POINT(13.4 52.5)'), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, ST_GeographyFromText('SRID=4326;POINT(13.4 52.5)'), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, ST_GeogFromWKB('\x0101000020e6100000cdcccccccccc2a400000000000404a40'::bytea), 1500);
SELECT id FROM places WHERE ST_DWithin(geog, GEOGRAPHY 'SRID=4326;POINT (13.4 52.5)', 1500);
SELECT id FROM places WHERE ST_DWithin(geog, 'SRID=4326;POINT(13.4 52.5)', 1500);
SELECT id FROM places WHERE ST_DWithin(geog, $<geography:POINT(13.4 52.5)>, 1500);

-- Spellings of a window.
SELECT id FROM places WHERE geom && ST_MakeEnvelope($<:13.38>, $<:52.48>, $<:13.43>::float, $<float8:52.52>, $<:4326>::integer);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(1.338e+01, 52.48, 13.43, 52.52);
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.43, 52.52, 13.38, 52.48, 4326);
SELECT id FROM places WHERE geom && ST_GeomFromEWKB('\x0103000020e61000000100000005000000c3f5285c8fc22a403d0ad7a3703d4a40c3f5285c8fc22a40c3f5285c8f424a405c8fc2f528dc2a40c3f5285c8f424a405c8fc2f528dc2a403d0ad7a3703d4a40c3f5285c8fc22a403d0ad7a3703d4a40'::bytea);
SELECT id FROM places WHERE geom && ST_GeomFromText('POLYGON ((13.38 52.48, 13.38 52.52, 13.43 52.52, 13.43 52.48, 13.38 52.48))', 4326);
SELECT id FROM places WHERE geom && ST_SetSRID('BOX3D(13.3800000000000008 52.4799999999999969, 13.43 52.5200000000000031)'::box3d,4326);
SELECT id FROM places WHERE geom && 'BOX(13.38 52.48,13.43 52.52)'::box2d;
SELECT id FROM places WHERE geom && ST_SetSRID(ST_MakeBox2D(ST_Point(13.38, 52.48), ST_Point(13.43, 52.52)), 4326);
SELECT id FROM places WHERE geom && ST_Expand(ST_Point(13.4, 52.5, 4326), 0.02);
SELECT id FROM places WHERE geom && ST_Buffer(ST_Point(13.4, 52.5, 4326), 0.02);
SELECT id FROM places WHERE geom && ST_Transform(ST_MakeEnvelope(1.48e+06, 6.88e+06, 1.49e+06, 6.89e+06, 3857), 4326);
SELECT id FROM places WHERE geom && ST_Transform(ST_TileEnvelope(12, 2200, 1343, margin => 0.015625), 4326);
SELECT id FROM places WHERE geom && ST_Expand(
    ST_Transform(ST_TileEnvelope($<int2:12>::integer, $<int8:2200>::integer, $<int8:1343>::integer), 4326),
    (0.015625 * 360) / 2^$<int2:12>::integer);

-- Not constants at all.
-- forward
SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(13.4, 52.5, 4326), 0.02 + 0 * random());
SELECT id FROM places WHERE geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) AND seen < now();

-- GeoAlchemy's cast draws a notice about its SRID.
-- hit
SELECT id FROM places WHERE ST_DWithin(geog, CAST(ST_GeomFromText('POINT(13.4 52.5)', 4326) AS geography(GEOMETRY,-1)), 1500);
