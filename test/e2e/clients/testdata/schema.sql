SELECT setseed(0.5);

CREATE TYPE status AS ENUM ('open', 'closed');

CREATE TABLE places (
    id bigint PRIMARY KEY, name text NOT NULL, kind varchar(10), status status, rating float8, price numeric(6, 2),
    opened timestamptz, founded date, tags text[], token uuid, details jsonb,
    geom geometry(Point, 4326), geog geography(Point, 4326));
INSERT INTO places
SELECT id, 'Café "' || id || '"', (ARRAY['cafe', 'bar', 'shop'])[1 + id % 3], (enum_range(NULL::status))[id % 3], random() * 5, random() * 100,
    '2020-01-01 00:00Z'::timestamptz + id * interval '7 hours 0.25 seconds', '1990-01-01'::date + id, ARRAY['a b', id::text],
    md5(id::text)::uuid, jsonb_build_object('floor', id % 4), geom, geom
FROM (SELECT id, ST_Point(13 + random(), 52 + random(), 4326) AS geom FROM generate_series(1, 3000) id) p;
CREATE INDEX ON places USING gist (geom);
CREATE INDEX ON places USING gist (geog);

CREATE TABLE zones (id int PRIMARY KEY, name text NOT NULL, geom geometry(MultiPolygon, 4326));
INSERT INTO zones
SELECT id, 'zone ' || id, ST_Multi(ST_Buffer(ST_Point(13 + id % 6 * 0.2, 52.1 + id / 6 * 0.2, 4326), 0.09))
FROM generate_series(0, 29) id;
CREATE INDEX ON zones USING gist (geom);

ANALYZE places, zones;
