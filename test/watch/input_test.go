package watch

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestBadInputIsRefusedAtTheCall(t *testing.T) {
	w := running(t, oneTaxi+watchDepot+`
		CREATE TABLE trips (id int PRIMARY KEY, start geometry, finish geometry);
		INSERT INTO trips VALUES (1, ST_Point(0, 0, 4326), NULL);
		CREATE TABLE keyless (geom geometry);
		CREATE TABLE flat (id int PRIMARY KEY);
		CREATE TABLE derived (id int PRIMARY KEY, x float8, geom geometry GENERATED ALWAYS AS (ST_Point(x, x)) STORED);
		CREATE TABLE roads (id int PRIMARY KEY, geom geometry(LineString));
		SELECT pgnear.watch_join('pairs', 'taxis', 'zones')`)
	for _, c := range []struct{ call, code, words string }{
		{`watch_range('depot', 'taxis', p(0, 0))`, "42710", `"depot" already exists`},
		{`watch_range('', 'taxis', p(0, 0))`, "22023", "name"},
		{`watch_range(NULL, 'taxis', p(0, 0))`, "22023", "name"},
		{`watch_range('w', NULL, p(0, 0))`, "42P01", "does not exist"},
		{`watch_range('w', 'taxis', NULL)`, "22023", "NULL or empty"},
		{`watch_range('w', 'taxis', 'SRID=3857;POLYGON EMPTY')`, "22023", "empty"},
		{`watch_range('w', 'taxis', 'SRID=3857;POLYGON((0 0,4 4,4 0,0 4,0 0))')`, "22023", "Self-intersection"},
		{`watch_range('w', 'trips', 'SRID=4326;POLYGON((0 0,4 4,4 0,0 4,0 0))', col => 'start', meters => true)`, "22023", "invalid"},
		{`watch_range('w', 'taxis', ST_Point(0, 0, 4326))`, "22023", "SRID 4326, but the column has SRID 3857"},
		{`watch_range('w', 'trips', p(0, 0), col => 'start')`, "22023", "SRID 3857, but the column has SRID 4326"},
		{`watch_range('w', 'trips', p(0, 0))`, "42702", "start, finish"},
		{`watch_range('w', 'taxis', p(0, 0), col => 'status')`, "42703", "no spatial column status"},
		{`watch_range('w', 'keyless', p(0, 0))`, "55000", "replica identity"},
		{`watch_range('w', 'flat', p(0, 0))`, "42809", "no spatial column"},
		{`watch_range('w', 'derived', p(0, 0))`, "0A000", "generated"},
		{`watch_range('w', 'taxis', p(0, 0), dwell => '-1 s')`, "22023", "dwell"},
		{`watch_range('w', 'taxis', p(0, 0), filter => ' ')`, "22023", "filter"},
		{`watch_within('w', 'taxis', p(0, 0), -1)`, "22023", "radius"},
		{`watch_within('w', 'taxis', p(0, 0), 'NaN')`, "22023", "radius"},
		{`watch_within('w', 'taxis', p('NaN', 0), 1)`, "22023", "finite"},
		{`watch_within('w', 'taxis', p(0, 0), 1, meters => true)`, "22023", "longitude and latitude"},
		{`watch_within('w', 'trips', ST_Point(0, 91, 4326), 1, col => 'start', meters => true)`, "22023", "latitudes"},
		{`watch_knn('w', 'taxis', p(0, 0), 0)`, "22023", "k must be"},
		{`watch_knn('w', 'taxis', p(0, 0), NULL)`, "22023", "k must be"},
		{`watch_knn('w', 'taxis', square(0, 0, 1), 1)`, "22023", "must be a point"},
		{`watch_join('w', 'taxis', NULL)`, "42P01", "does not exist"},
		{`watch_join('w', 'taxis', 'trips')`, "42702", "other_col"},
		{`watch_join('w', 'taxis', 'trips', other_col => 'start')`, "22023", "SRID"},
		{`watch_nearby('w', 'taxis', 'taxis', NULL)`, "22023", "radius"},
		{`move_watch('depot', ST_Point(0, 0))`, "22023", "SRID"},
		{`move_watch('pairs', p(0, 0))`, "22023", "no shape"},
		{`move_watch('nope', p(0, 0))`, "42704", "does not exist"},
		{`unwatch('nope')`, "42704", "does not exist"},
		{`results('nope')`, "42704", "does not exist"},
		{`events(0, NULL, -1)`, "22023", "max_rows"},
		{`track('taxis', max_speed => 0)`, "22023", "max_speed"},
		{`track('taxis', steadiness => 2)`, "22023", "steadiness"},
		{`track('taxis', probe_timeout => '0')`, "22023", "probe_timeout"},
		{`track('roads')`, "22023", "must be points"},
		{`untrack('taxis')`, "42704", "not tracked"},
		{`report('taxis', '1', p(0, 0))`, "42704", "not tracked"},
	} {
		w.wantError(`SELECT pgnear.`+c.call, c.code, c.words)
	}
	w.sync()
	w.wantRows(`SELECT name, state FROM pgnear.watches ORDER BY 1`, "depot active", "pairs active")
}

func TestOneFailureStopsNoOtherWatch(t *testing.T) {
	w := running(t, oneTaxi+watchDepot+`SELECT pgnear.watch_range('unknown', 'taxis', p(0, 0), filter => 'colour = 1'),
		pgnear.watch_range('divides', 'taxis', p(0, 0), filter => '1 / (id - 2) > 0')`)
	w.wantFailed("unknown", "filter is not supported")
	w.exec(`INSERT INTO taxis (id, geom) VALUES (2, p(1, 1))`)
	w.wantFailed("divides", "filter failed")
	w.wantEvents("depot enter 2")

	cases := []struct{ name, change, words string }{
		{"dropped", `DROP TABLE dropped`, "dropped"},
		{"renamed", `ALTER TABLE renamed RENAME TO other`, "renamed"},
		{"replaced", `DROP TABLE replaced; CREATE TABLE replaced (id text PRIMARY KEY, geom geometry)`, "dropped"},
		{"keyless", `ALTER TABLE keyless DROP CONSTRAINT keyless_pkey`, "replica identity"},
		{"shapeless", `ALTER TABLE shapeless DROP COLUMN geom`, "spatial column"},
		{"projected", `ALTER TABLE projected ALTER geom TYPE geometry(Point, 4326) USING ST_Transform(geom, 4326)`, "SRID"},
		{"mixed", `INSERT INTO mixed VALUES ('b', ST_Point(1, 1, 4326))`, "SRID"},
		{"long", `INSERT INTO long VALUES (repeat('k', 2000), p(1, 1))`, "key of 2000 bytes"},
	}
	for _, c := range cases {
		w.exec(`CREATE TABLE %[1]s (id text PRIMARY KEY, geom geometry); INSERT INTO %[1]s VALUES ('a', p(99, 99));
			SELECT pgnear.watch_range('%[1]s', '%[1]s', square(0, 0, 10))`, c.name)
	}
	w.wantEvents()
	for _, c := range cases {
		w.exec(c.change)
		w.wantFailed(c.name, c.words)
	}
	w.exec(moveIn)
	w.wantEvents("depot enter 1")
}

func TestMemoryLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t, pgtest.NewDatabase(t), oneTaxi+watchDepot+`
		CREATE TABLE crowd (id int PRIMARY KEY, geom geometry);
		INSERT INTO crowd SELECT i, p(i, i) FROM generate_series(1, 60000) i;
		CREATE TABLE growing (LIKE crowd INCLUDING ALL);
		CREATE TABLE huddle (LIKE crowd INCLUDING ALL);
		INSERT INTO huddle SELECT i, p(0, 0) FROM generate_series(1, 1000) i;
		SELECT pgnear.watch_range('crowd', 'crowd', p(0, 0)), pgnear.watch_range('growing', 'growing', p(0, 0)),
			pgnear.watch_nearby('huddle', 'huddle', 'huddle', 1)`)
	w.memory = 2 << 20
	w.start()
	w.wantFailed("crowd", "MB of memory")
	w.wantFailed("huddle", "memory")
	for i := range 6 {
		w.exec(`INSERT INTO growing SELECT * FROM crowd WHERE id %% 6 = %d`, i)
	}
	w.wantFailed("growing", "MB of memory")
	w.exec(moveIn)
	w.wantEvents("depot enter 1")
}
