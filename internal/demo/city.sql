-- The sample city: districts with a street grid each, a river, places along the streets, and taxis.
-- It is drawn on a plane in metres, and then put on the globe.

CREATE EXTENSION IF NOT EXISTS postgis;
SELECT setseed(0.37);

CREATE FUNCTION pg_temp.on_globe(g geometry) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN ST_GeomFromText(ST_AsText(ST_Affine(g, 1 / 73380.0, 0, 0, 1 / 111210.0, 2.35, 48.85), 6), 4326);

CREATE FUNCTION pg_temp.pick(words text[]) RETURNS text LANGUAGE sql VOLATILE
RETURN words[1 + floor(random() * cardinality(words))];

CREATE TEMP TABLE land AS
SELECT (SELECT ST_MakePolygon(ST_AddPoint(line, ST_StartPoint(line)))
        FROM (SELECT ST_MakeLine(ST_Point(6900 * r * cos(a), 3900 * r * sin(a)) ORDER BY a) AS line
              FROM generate_series(0, 35) i, radians(i * 10) a,
                   LATERAL (SELECT 1 + 0.06 * sin(3 * a + 1) + 0.05 * sin(7 * a) + 0.03 * sin(11 * a + 2) AS r) wobble) ring) AS outline,
       (SELECT ST_Buffer(ST_MakeLine(ST_Point(x, 1000 * sin(x / 1500.0 + 2.2) + 260 * sin(x / 620.0) - 0.16 * x - 450) ORDER BY x), 125)
        FROM generate_series(-9000, 9000, 150) x) AS river;

-- District centres lie on a jittered sunflower spiral, closer together downtown.
CREATE TEMP TABLE districts AS
WITH centres AS (
    SELECT id, ST_Point(6500 * r * cos(id * 2.39996) + 500 * (random() - 0.5),
                        3700 * r * sin(id * 2.39996) + 500 * (random() - 0.5)) AS centre, r
    FROM generate_series(1, 40) id, LATERAL (SELECT (id / 40.0) ^ 0.62 AS r) radius
)
SELECT id, centre, random() * pi() AS turn, 110 + 150 * r + 30 * random() AS block,
       ST_Intersection(cell.geom, outline) AS whole,
       ST_Difference(ST_Intersection(cell.geom, outline), river) AS dry
FROM land, ST_Dump((SELECT ST_VoronoiPolygons(ST_Collect(centre)) FROM centres)) cell
JOIN centres ON ST_Contains(cell.geom, centre);

-- Streets meet only at their ends. Those between districts go on across the river, as bridges.
CREATE TEMP TABLE roads AS
WITH lines AS (
    SELECT ST_CollectionExtract(ST_Intersection(dry, ST_Translate(ST_Rotate(line, turn), ST_X(centre), ST_Y(centre))), 2) AS line
    FROM districts, generate_series(-20, 20) i,
         LATERAL (VALUES (ST_MakeLine(ST_Point(i * block, -4000), ST_Point(i * block, 4000))),
                         (ST_MakeLine(ST_Point(-4000, i * block * 1.4), ST_Point(4000, i * block * 1.4)))) grid (line)
    UNION ALL SELECT ST_Boundary(dry) FROM districts
    UNION ALL SELECT ST_Boundary(whole) FROM districts
)
SELECT (ST_Dump(ST_LineMerge(ST_UnaryUnion(ST_Collect(ST_Multi(part.geom)), 2)))).geom
FROM lines, ST_Dump(line) part
WHERE NOT ST_IsEmpty(part.geom);

CREATE TABLE zones (id int PRIMARY KEY, name text NOT NULL, geom geometry(MultiPolygon, 4326) NOT NULL);
INSERT INTO zones
SELECT id,
       (ARRAY['King''s', 'Mill', 'Abbey', 'Elm', 'Tanner''s', 'Harbour', 'Copper', 'Lark'])[1 + id % 8] || ' ' ||
       (ARRAY['Quarter', 'Hill', 'Gate', 'Fields', 'Market'])[1 + id % 5],
       ST_Multi(pg_temp.on_globe(dry))
FROM districts;

CREATE TABLE streets (id int PRIMARY KEY, geom geometry(LineString, 4326) NOT NULL);
INSERT INTO streets SELECT row_number() OVER (), pg_temp.on_globe(geom) FROM roads;

-- Places crowd downtown and around each district's centre.
CREATE TABLE places (
    id bigint PRIMARY KEY, name text NOT NULL, kind text NOT NULL, rating numeric(2, 1) NOT NULL,
    geom geometry(Point, 4326) NOT NULL);
WITH busy AS (
    SELECT geom, ST_Length(geom) * (0.007 + 0.09 / (1 + (ST_Distance(geom, ST_Point(0, 0)) / 1500) ^ 4) + (
        SELECT sum(0.07 * (1 + id % 3) / (1 + (ST_Distance(geom, centre) / 260) ^ 4))
        FROM districts)) AS expected
    FROM roads
), spots AS (
    SELECT ST_Translate(ST_LineInterpolatePoint(geom, random()), 44 * (random() - 0.5), 44 * (random() - 0.5)) AS geom,
           pg_temp.pick(ARRAY['cafe', 'cafe', 'restaurant', 'restaurant', 'shop', 'shop', 'shop', 'bakery', 'bar', 'bank', 'pharmacy', 'hotel']) AS kind
    FROM busy, generate_series(1, floor(expected + random())::int)
)
INSERT INTO places
SELECT row_number() OVER (),
       pg_temp.pick(ARRAY['Golden', 'Little', 'Old', 'Blue', 'Royal', 'Quiet', 'Copper', 'Green', 'Lucky', 'Northern', 'Velvet', 'Wild']) || ' ' ||
       pg_temp.pick(ARRAY['Heron', 'Lantern', 'Anchor', 'Fox', 'Linden', 'Bell', 'Compass', 'Otter', 'Mill', 'Swan', 'Garden', 'Key']) || ' ' ||
       initcap(kind),
       kind, 5 - 2.5 * random() * random(), pg_temp.on_globe(geom)
FROM spots, land
WHERE NOT ST_Intersects(river, geom);

CREATE TABLE taxis (id int PRIMARY KEY, status text NOT NULL, geom geometry(Point, 4326) NOT NULL);

-- Not cached: it stands for the rest of an application.
CREATE TABLE accounts (id int PRIMARY KEY, name text NOT NULL);
INSERT INTO accounts SELECT id, 'account ' || id FROM generate_series(1, 1000) id;

CREATE INDEX ON zones USING gist (geom);
CREATE INDEX ON streets USING gist (geom);
CREATE INDEX ON places USING gist (geom);
CREATE INDEX ON taxis USING gist (geom);
ANALYZE zones, streets, places, accounts;
