-- The tables of the scripts in testdata.
SELECT setseed(0.5);
CREATE TYPE mood AS ENUM ('sad', 'calm', 'happy');

-- Points in general position around Berlin, then one EMPTY and one NULL.
CREATE TABLE places (
    id bigint PRIMARY KEY, name text, kind text, geom geometry(Point, 4326), geog geography(Point, 4326),
    stars smallint, visits int, price numeric(8, 2), score float8, weight real, open boolean, code varchar(8), token uuid,
    mood mood, founded date, seen timestamptz, opens timestamp, tags text[], extra jsonb, photo bytea, wait interval);
INSERT INTO places
SELECT id, 'place ' || id, (ARRAY['cafe', 'shop', 'bar', 'Café', NULL])[1 + id % 5], geom, geom,
    nullif(id % 6, 0), id * 1000, id % 400 / 8.0, id % 17 / 4.0, id % 9 / 10.0, nullif(id % 3, 2) = 0, 'c' || id % 7, md5((id % 50)::text)::uuid,
    (enum_range(NULL::mood))[1 + id % 4], date '2020-01-01' + id, timestamptz '2024-03-01 00:00+00' + id * interval '61.5 min',
    timestamp '2024-01-01' + id * interval '1 hour', ARRAY['a', 'b ' || id % 3], jsonb_build_object('n', id), int4send(id), id * interval '1 min'
FROM (
    SELECT id, CASE WHEN id <= 1500 THEN ST_Point(13.2 + random() * 0.4, 52.35 + random() * 0.3, 4326)
                    WHEN id = 1501 THEN 'SRID=4326;POINT EMPTY' END AS geom
    FROM generate_series(1, 1502) id) p;

-- Hexagons with shared borders, every third with a hole.
CREATE TABLE zones (id int PRIMARY KEY, name text, geom geometry(MultiPolygon, 4326));
INSERT INTO zones
SELECT id, 'zone ' || id, ST_Multi(CASE WHEN id % 3 = 0 THEN ST_Difference(geom, ST_Buffer(ST_Centroid(geom), 0.01)) ELSE geom END)
FROM (SELECT row_number() OVER (ORDER BY i, j) AS id, ST_SnapToGrid(geom, 1e-6) AS geom
      FROM ST_HexagonGrid(0.047, ST_MakeEnvelope(13.2, 52.35, 13.6, 52.65, 4326))) h;

CREATE TABLE roads (id int PRIMARY KEY, name text, geom geometry(LineString, 4326), geog geography(LineString, 4326));
INSERT INTO roads
SELECT id, 'road ' || id, geom, geom FROM (
    SELECT id, ST_MakeLine(ARRAY[geom, ST_Translate(geom, 0.03, 0.01 * random()), ST_Translate(geom, 0.05 * random(), 0.04)]) AS geom
    FROM places WHERE id <= 60) r;

-- Each awkward shape has ten units of the x axis to itself.
CREATE TABLE shapes (id int PRIMARY KEY, name text, geom geometry);
INSERT INTO shapes VALUES
    (1, 'square with a hole', 'POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,2 1,2 2,1 2,1 1))'),
    (2, 'bow-tie', 'POLYGON((10 0,14 4,14 0,10 4,10 0))'),
    (3, 'wound twice', 'POLYGON((20 0,24 0,24 4,20 4,20 0,24 0,24 4,20 4,20 0))'),
    (4, 'overlapping parts', 'MULTIPOLYGON(((30 0,34 0,34 4,30 4,30 0)),((32 2,36 2,36 6,32 6,32 2)))'),
    (5, 'hole across the shell', 'POLYGON((41 0,45 0,45 4,41 4,41 0),(40 1,42 1,42 3,40 3,40 1))'),
    (6, 'Z', 'POINT Z (50 1 7)'),
    (7, 'M', 'LINESTRING M (60 0 1,62 2 2)'),
    (8, 'ZM', 'POLYGON ZM ((70 0 1 1,74 0 1 2,74 4 1 3,70 0 1 1))'),
    (9, 'multipoint', 'MULTIPOINT(80 0,83 4)'),
    (10, 'collection', 'GEOMETRYCOLLECTION(POINT(90 0),LINESTRING(91 1,93 1))'),
    (11, 'empty', 'POLYGON EMPTY'),
    (12, 'null', NULL),
    (13, 'sliver', 'POLYGON((0 10,1 15,0 15,0 10))'),
    (14, 'just past a float32', 'POINT(-1.00000001 -1)');

-- The poles, both sides of the antimeridian, and two rows in one place.
CREATE TABLE world (id int PRIMARY KEY, geom geometry(Point, 4326), geog geography(Point, 4326));
INSERT INTO world
SELECT row_number() OVER (), ST_Point(x, y, 4326), ST_Point(x, y, 4326)
FROM (VALUES (0, 90), (120, 89.9), (-60, 89.8), (0, -90), (179.9, -17), (-179.8, -17.1), (180, -16.7), (-180, -17.5),
             (0, 0), (0, 1), (0.997, 0), (1, 1), (1, 1)) v(x, y);

CREATE TABLE curves (id int PRIMARY KEY, geom geometry);
INSERT INTO curves VALUES (1, 'CIRCULARSTRING(0 0,1 3,6 0)'), (2, 'POINT(3 3)'), (3, 'POINT(NaN 1)');

CREATE TABLE taxis (id int PRIMARY KEY, status text, geom geometry(Point, 4326), route geometry);

CREATE TABLE uncached AS SELECT id, geom FROM places WHERE id <= 10;

CREATE INDEX ON places USING gist (geom);
CREATE INDEX ON places USING gist (geog);
CREATE INDEX ON zones USING gist (geom);
CREATE INDEX ON roads USING gist (geom);
ANALYZE;
