package demo

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestCity(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, citySQL)
	f, err := newFleet(t.Context(), db.Connect(t))
	if err != nil {
		t.Fatal(err)
	}
	db.Exec(t, "CREATE TABLE starts AS TABLE taxis")
	const ticks = 400
	for range ticks {
		for i := range f.taxis {
			before := f.taxis[i].at
			f.drive(&f.taxis[i])
			if metres := before.metresTo(f.taxis[i].at); !(metres <= maxSpeed*tick.Seconds()) {
				t.Fatalf("a taxi moved %v m in a tick", metres)
			}
		}
	}
	if err := f.stepReportingAll(t.Context()); err != nil {
		t.Fatal(err)
	}

	for claim, sql := range map[string]string{
		"zones are valid and named apart": "SELECT bool_and(ST_IsValid(geom)) AND count(DISTINCT name) = count(*) FROM zones",
		"places are many":                 "SELECT count(*) > 20000 FROM places",
		"places are clustered": `SELECT max(n) > 8 * percentile_disc(0.5) WITHIN GROUP (ORDER BY n)
			FROM (SELECT count(*) AS n FROM places GROUP BY ST_SnapToGrid(geom, 0.005)) cells`,
		"the printed window is not empty": "SELECT count(*) BETWEEN 3 AND 40 FROM places WHERE geom && ST_MakeEnvelope(2.3495, 48.8467, 2.3505, 48.8473, 4326)",
		"taxis keep to the streets":       "SELECT bool_and(EXISTS (SELECT FROM streets s WHERE ST_DWithin(s.geom, t.geom, 1e-6))) FROM taxis t",
		"most taxis get somewhere":        "SELECT avg((ST_Distance(t.geom::geography, s.geom::geography) > 500)::int) > 0.7 FROM taxis t JOIN starts s USING (id)",
	} {
		if !pgtest.Value[bool](t, db, sql) {
			t.Errorf("not true: %s", claim)
		}
	}
}
