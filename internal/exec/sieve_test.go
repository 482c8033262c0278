package exec

import (
	"bytes"
	"strings"
	"testing"
)

// awkwardZones has polygons with and without an edge index of the cache's, with holes, parts and
// crossings. Beside random points it has points on their vertices and edges, and a float32's
// width from those, where a point's box in the index straddles the edge.
const awkwardZones = `
SELECT setseed(0.7);
CREATE TABLE zones (id int PRIMARY KEY, geom geometry(Geometry, 4326));
INSERT INTO zones VALUES
    (1, ST_Buffer(ST_Point(1, 41, 4326), 0.5, 32)),
    (2, ST_Buffer(ST_Point(1.5, 41.25, 4326), 0.5, 2)),
    (3, ST_Difference(ST_Buffer(ST_Point(1, 41.5, 4326), 0.5, 32), ST_Buffer(ST_Point(1, 41.5, 4326), 0.25, 8))),
    (4, ST_Collect(ST_Buffer(ST_Point(0.5, 40.5, 4326), 0.25, 16), ST_Buffer(ST_Point(1.5, 40.5, 4326), 0.25, 16))),
    (5, ST_Segmentize(ST_MakeEnvelope(0.5, 40.75, 1.25, 41.5, 4326), 0.03125)),
    (6, ST_Segmentize('SRID=4326;POLYGON((0 40,2 42,2 40,0 42,0 40))'::geometry, 0.0625)),
    (7, 'SRID=4326;POLYGON EMPTY'), (8, NULL), (9, ST_Point(1, 41, 4326));
CREATE TABLE places (id serial PRIMARY KEY, geom geometry(Point, 4326));
INSERT INTO places (geom) SELECT ST_Point(2 * random(), 40 + 2 * random(), 4326) FROM generate_series(1, 4000);
INSERT INTO places (geom)
SELECT ST_Translate(p.geom, nudge, 10 * nudge) FROM zones, ST_DumpPoints(zones.geom) p, unnest('{0,1e-7,-1e-7,1e-9}'::float8[]) nudge;
INSERT INTO places (geom) -- level with vertices
SELECT ST_Point(0.5 + 0.75 * random(), 40.75 + i % 24 * 0.03125, 4326) FROM generate_series(1, 1000) i;
INSERT INTO places (geom) VALUES (NULL), ('SRID=4326;POINT EMPTY');
CREATE TABLE shapes AS SELECT id, CASE WHEN id % 7 = 0 THEN ST_Expand(geom, 0.05) ELSE geom END AS geom FROM places WHERE id < 500;
ALTER TABLE shapes ADD PRIMARY KEY (id);
CREATE INDEX ON places USING gist (geom);
ANALYZE`

func TestPointsInPolygons(t *testing.T) {
	w := newWorld(t, awkwardZones)
	t.Run("Order", func(t *testing.T) { testSieveOrder(t, w) }) // first, while no polygon has a grid
	t.Run("PostGIS", func(t *testing.T) { testSieveAnswers(t, w) })
}

// A cursor pairs the rows of two runs, of which only the second may find a polygon's grid made.
func testSieveOrder(t *testing.T, w *world) {
	s, err := w.prepare(t, "SELECT z.id, p.id FROM zones z JOIN places p ON ST_Intersects(z.geom, p.geom)")
	must(t, err)
	s.request.SkipPopular = true
	first, err := w.runOnce(s, nil)
	must(t, err)
	if second, err := w.runOnce(s, nil); err != nil || len(first) == 0 || !bytes.Equal(first, second) {
		t.Errorf("the second run gave other rows, or in another order; %v", err)
	}
}

func testSieveAnswers(t *testing.T, w *world) {
	const diamond = "'SRID=4326;POLYGON((1 40.1,1.9 41,1 41.9,0.1 41,1 40.1))'::geometry"
	for _, test := range []string{
		"ST_Contains(@, p.geom)", "ST_Within(p.geom, @)", "ST_Covers(@, p.geom)", "ST_CoveredBy(p.geom, @)",
		"ST_Intersects(@, p.geom)", "ST_Intersects(p.geom, @)",
		"ST_Contains(p.geom, @)", "ST_Covers(p.geom, @)", // the polygon is not the outer shape
	} {
		ofZone := strings.ReplaceAll(test, "@", "z.geom")
		for _, sql := range []string{
			"SELECT z.id, count(*) FROM zones z JOIN places p ON " + ofZone + " GROUP BY z.id",
			"SELECT z.id, p.id, p.geom FROM zones z LEFT JOIN places p ON " + ofZone,
			"SELECT z.id, (SELECT max(p.id) FROM places p WHERE " + ofZone + ") FROM zones z",
			"SELECT z.id, p.id FROM zones z JOIN shapes p ON " + ofZone + " WHERE z.id = 1",
			"SELECT id FROM places p WHERE " + strings.ReplaceAll(test, "@", diamond),
		} {
			s, err := w.prepare(t, sql)
			must(t, err)
			s.request.SkipPopular = true
			w.compare(t, s, false)
		}
	}
}
