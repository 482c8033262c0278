package watch

import (
	"fmt"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestDwell(t *testing.T) {
	w := running(t, oneTaxi+`SELECT pgnear.watch_range('long', 'taxis', square(0, 0, 10), dwell => '1 hour'),
		pgnear.watch_join('short', 'taxis', 'zones', dwell => '300 ms')`)
	dwells := func() []string {
		return w.rows(`SELECT watch, key, other_key FROM pgnear.events() WHERE kind = 'dwell'`)
	}
	w.wantEvents()

	// The taxi says nothing more.
	w.exec(moveIn)
	pgtest.Eventually(t, "the dwell event", func() bool { return len(dwells()) > 0 })
	w.wantEvents("long enter 1", "short enter 1 9", "short dwell 1 9")
	w.wantRows(`SELECT max(at) - min(at) >= '300 ms' FROM pgnear.events(0, 'short')`, "t")

	// It is not repeated after a restart, and a stay during a stop is not missed.
	w.stop()
	w.exec(moveOut)
	w.exec(moveIn)
	time.Sleep(400 * time.Millisecond)
	w.exec(moveOut)
	w.start()
	w.wantEvents("long exit 1", "long enter 1", "long exit 1", "short exit 1 9", "short enter 1 9", "short dwell 1 9", "short exit 1 9")

	// Jitter at the edge never dwells, however late the monitor hears of it.
	w.exec(`SELECT pgnear.unwatch('short'), pgnear.watch_range('edge', 'taxis', square(0, 0, 10), dwell => '2 s')`)
	w.sync()
	w.stop()
	began := time.Now()
	w.exec(moveIn)
	w.exec(moveOut)
	brief := time.Since(began) < 2*time.Second
	time.Sleep(2 * time.Second)
	w.start()
	if w.sync(); brief {
		w.wantRows(`SELECT kind FROM pgnear.events(0, 'edge')`, "enter", "exit")
	}
}

func TestFencesAreRows(t *testing.T) {
	w := running(t, oneTaxi+`INSERT INTO taxis (id, geom) VALUES (2, p(51, 50)), (3, p(90, 90));
		SELECT pgnear.watch_join('in', 'taxis', 'zones'), pgnear.watch_nearby('meet', 'taxis', 'taxis', 2)`)
	w.wantEvents("meet enter 1 2")
	w.exec(`UPDATE zones SET geom = square(45, 45, 10)`)
	w.wantEvents("in enter 1 9", "in enter 2 9")
	w.exec(`DELETE FROM taxis WHERE id = 3`)
	w.exec(`UPDATE taxis SET geom = ST_Translate(geom, 3, 3)`)
	w.exec(moveIn + `UPDATE taxis SET geom = p(53, 53) WHERE id = 1`)
	w.wantEvents()
	w.exec(`DELETE FROM zones`)
	w.wantEvents("in exit 1 9", "in exit 2 9")
}

func TestBurstsLoseNothing(t *testing.T) {
	w := running(t, oneTaxi+watchDepot)
	w.wantEvents()
	w.exec(`DO $$ BEGIN FOR i IN 1..500 LOOP ` + moveIn + ` COMMIT; ` + moveOut + ` COMMIT; END LOOP; END $$`)
	w.sync()
	w.wantResult("depot", "SELECT WHERE false")
	w.wantRows(`SELECT count(*), count(DISTINCT lsn) FROM pgnear.events()`, "1000 1000")
	w.wantRows(`SELECT id FROM pgnear.events(10, 'depot', 2)`, "11", "12")
}

func TestQuietRoleAmongManyEvents(t *testing.T) {
	w := running(t, oneTaxi+watchDepot)
	role := w.db.NewRole(t, "quiet", "")
	w.exec(`GRANT SELECT ON taxis TO ` + role.Name)
	quiet := connect(t, role.URL)
	quiet.exec(`SELECT pgnear.watch_range('here', 'taxis', p(50, 50)), pgnear.watch_range('there', 'taxis', p(60, 60))`)
	quiet.wantEvents("here enter 1")
	w.exec(`INSERT INTO taxis (id, geom) SELECT i, p(1, 1) FROM generate_series(2, 10100) i`)
	quiet.wantEvents()
	w.exec(`UPDATE taxis SET geom = p(60, 60) WHERE id = 1`)
	w.exec(`DELETE FROM taxis WHERE id BETWEEN 2 AND 100`)
	w.exec(moveOut)
	quiet.wantEvents("here exit 1", "here enter 1", "there enter 1", "there exit 1")
	w.wantRows(`SELECT count(*) FROM pgnear.events()`, "10198")
}

func TestAntimeridianAndPoles(t *testing.T) {
	w := running(t, `CREATE TABLE ships (id int PRIMARY KEY, geom geometry(Point, 4326), geog geography(Point));
		INSERT INTO ships SELECT row_number() OVER (), g, g FROM unnest('{-179.9, -175, -90, 0, 100, 175, 179.95}'::float8[]) x,
			unnest('{-89.9, -3, 0.1, 4, 85, 89.95}'::float8[]) y, ST_Point(x, y, 4326) g`)
	const strait, arctic = `'SRID=4326;POLYGON((170 -5, -170 -5, -170 5, 170 5, 170 -5))'`, `'SRID=4326;POLYGON((0 80, 90 80, 180 80, -90 80, 0 80))'`
	const dateLine, pole = `'SRID=4326;POINT(180 0)'`, `'SRID=4326;POINT(0 90)'`
	truths := map[string]string{"planar": `SELECT id FROM ships WHERE ST_Intersects(geom, ` + strait + `)`}
	w.exec(`SELECT pgnear.watch_range('planar', 'ships', %s, col => 'geom')`, strait)
	for i, c := range []struct{ call, truth string }{
		{"range(%s, " + strait, "SELECT id FROM ships WHERE ST_Intersects(geog, " + strait + ")"},
		{"range(%s, " + arctic, "SELECT id FROM ships WHERE ST_Intersects(geog, " + arctic + ")"},
		{"within(%s, " + dateLine + ", 700000", "SELECT id FROM ships WHERE ST_DWithin(geog, " + dateLine + ", 700000)"},
		{"within(%s, " + pole + ", 600000", "SELECT id FROM ships WHERE ST_DWithin(geog, " + pole + ", 600000)"},
		{"knn(%s, " + dateLine + ", 5", "SELECT id, row_number() OVER (ORDER BY geog <-> " + dateLine + ", id) FROM ships ORDER BY 2 LIMIT 5"},
		{"knn(%s, " + pole + ", 5", "SELECT id, row_number() OVER (ORDER BY geog <-> " + pole + ", id) FROM ships ORDER BY 2 LIMIT 5"},
		{"nearby(%s, 'ships', 30000", "SELECT a.id, b.id FROM ships a, ships b WHERE a.id < b.id AND ST_DWithin(a.geog, b.geog, 30000)"},
	} {
		for j, column := range []string{"col => 'geog'", "col => 'geom', meters => true"} {
			name := fmt.Sprintf("w%d_%d", i, j)
			w.exec("SELECT pgnear.watch_"+c.call+", %s)", "'"+name+"', 'ships'", column)
			truths[name] = c.truth
		}
	}
	for range 2 {
		w.sync()
		for name, truth := range truths {
			if w.wantResult(name, truth); len(w.rows(truth)) == 0 {
				t.Errorf("%s is empty, and so shows nothing", name)
			}
		}
		w.exec(`UPDATE ships SET (geom, geog) = (SELECT g, g FROM ST_Point(-ST_X(geom), ST_Y(geom) * 0.9999, 4326) g)`)
	}
}
