SELECT setseed(0.7);
CREATE TYPE mood AS ENUM ('sad', 'ok', 'glad');
CREATE DOMAIN score AS int CHECK (VALUE >= 0);
CREATE COLLATION english (provider = icu, locale = 'en');

CREATE TABLE places (
    id bigint PRIMARY KEY, name text COLLATE "C" NOT NULL, kind varchar(8), title text COLLATE english, zone int,
    rank int2, price numeric(8,2), weight float8, open bool, mood mood, score score, code uuid, day date,
    seen timestamptz, tags text[], props jsonb, geom geometry(Point, 4326), geog geography(Point, 4326));
INSERT INTO places
SELECT i, 'place ' || i, (ARRAY['cafe', 'shop', 'bank', NULL])[1 + i % 4], 'Title ' || i, nullif(i % 30, 0),
       nullif(i % 7, 3), nullif(i % 11, 5) * 1.25, random(), nullif(i % 3, 2) = 1, (enum_range(NULL::mood))[1 + i % 4],
       i % 5, md5(i::text)::uuid, date '2020-01-01' + i % 400, timestamptz '2020-01-01' + i * interval '97 min',
       ARRAY['t' || i % 3, 'u' || i % 5], jsonb_build_object('n', i % 6, 's', 'x' || i % 2), g, g
FROM (SELECT i, ST_Point(random() * 5, 45 + random() * 5, 4326) AS g FROM generate_series(1, 600) i) p;
INSERT INTO places (id, name, geom, geog) VALUES
    (601, 'nowhere', NULL, NULL), (602, 'empty', 'SRID=4326;POINT EMPTY', 'POINT EMPTY'),
    (603, 'twin', 'SRID=4326;POINT(2 47)', 'POINT(2 47)'), (604, 'twin', 'SRID=4326;POINT(2 47)', 'POINT(2 47)'),
    (605, 'east', 'SRID=4326;POINT(179.99 10)', 'POINT(179.99 10)'), (606, 'west', 'SRID=4326;POINT(-179.98 10)', 'POINT(-179.98 10)'),
    (607, 'left', 'SRID=4326;POINT(99.5 0)', 'POINT(99.5 0)'), (608, 'right', 'SRID=4326;POINT(100.5 0)', 'POINT(100.5 0)');
CREATE INDEX ON places USING gist (geom);

CREATE TABLE towns (id bigint PRIMARY KEY, geom geometry(Point, 4326));
INSERT INTO towns SELECT id, geom FROM places WHERE id <= 601;

CREATE TABLE zones (id int PRIMARY KEY, name text COLLATE "C" NOT NULL, geom geometry(Polygon, 4326));
INSERT INTO zones
SELECT i, 'zone ' || i % 20, ST_Buffer(ST_Point(i % 5 + 0.5, 45.5 + i / 5, 4326), 0.6, 12) FROM generate_series(0, 24) i;
INSERT INTO zones VALUES (25, 'far', ST_MakeEnvelope(60, 60, 61, 61, 4326)), (26, 'unknown', NULL);

-- On the earth the first passes far north of its box, and the second crosses the antimeridian.
CREATE TABLE routes (id int PRIMARY KEY, geom geometry(LineString, 4326), geog geography GENERATED ALWAYS AS (geom::geography) STORED);
INSERT INTO routes VALUES (1, 'LINESTRING(-60 60,60 60)'), (2, 'LINESTRING(170 0,-170 0)'), (3, 'LINESTRING(0 69,1 69)'), (4, NULL);

CREATE TABLE stops (line text, number int, geom geometry(Point, 3857) NOT NULL, PRIMARY KEY (line, number));
INSERT INTO stops SELECT 'line ' || i % 3, i, ST_Point(i % 10, i / 10, 3857) FROM generate_series(0, 99) i;

CREATE TABLE mixed (id int PRIMARY KEY, geom geometry);
INSERT INTO mixed VALUES (1, 'SRID=4326;POINT(1 1)'), (2, 'SRID=3857;POINT(900 900)');
CREATE TABLE curved (id int PRIMARY KEY, geom geometry);
INSERT INTO curved VALUES (1, 'POINT(1 1)'), (2, 'CIRCULARSTRING(0 0,1 1,2 0)');

CREATE TABLE large (id int PRIMARY KEY, n int, geom geometry(Point));
INSERT INTO large SELECT i, i, ST_Point(i % 200, i / 200) FROM generate_series(1, 21000) i;

CREATE TABLE uncached (id int PRIMARY KEY);
CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql RETURN $1 * 2;
