package safety

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// recovers writes behind pgnear's back, and requires right answers meanwhile and hits in the end.
func (w *world) recovers(t *testing.T) {
	t.Helper()
	w.write(t, bump)
	w.outwaitStaleness()
	p := w.twins(t, w.owner, bounded)
	p.hits(window)
	p.proxied.run(bump)
	p.hits(window)
}

func TestHitsResumeAfterAFault(t *testing.T) {
	const slots = " FROM pg_replication_slots WHERE database = current_database()"
	for name, fault := range map[string]func(*testing.T, *world){
		"the stream is cut":            func(_ *testing.T, w *world) { w.relay.CutStreams() },
		"the stream goes silent":       func(_ *testing.T, w *world) { w.relay.SilenceStreams() },
		"every connection goes silent": func(_ *testing.T, w *world) { w.relay.SilenceAll() },
		"the slot is lost":             func(t *testing.T, w *world) { w.db.Exec(t, "SELECT pg_terminate_backend(active_pid)"+slots) },
		"pgnear's sessions are ended": func(t *testing.T, w *world) {
			w.db.Exec(t, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1", w.pgnear.Name)
		},
		"the publication is dropped": func(t *testing.T, w *world) { w.db.Exec(t, "DROP PUBLICATION pgnear") },
		"the table leaves the publication and comes back": func(t *testing.T, w *world) {
			w.db.Exec(t, "BEGIN; ALTER PUBLICATION pgnear DROP TABLE places; "+bump+"; ALTER PUBLICATION pgnear ADD TABLE places; COMMIT")
		},
		"the publication stops carrying updates": func(t *testing.T, w *world) { w.db.Exec(t, "ALTER PUBLICATION pgnear SET (publish = 'insert')") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, setup{})
			w.twins(t, w.owner).hits(window)
			fault(t, w)
			w.recovers(t)
		})
	}
}

func TestDatabaseRestartsAndCrashes(t *testing.T) {
	w := newWorld(t, setup{cluster: &pgcluster.Options{}})
	for _, stop := range []func(){w.db.Cluster.Shutdown, w.db.Cluster.Crash} {
		p := w.twins(t, w.owner, bounded)
		p.hits(window)
		stop()
		w.outwaitStaleness()
		if o := p.proxied.send(simple, window); o.code == "" {
			t.Errorf("with the database down: %s, %v", o.trace, o)
		}
		must(t, w.db.Cluster.Resume(t.Context()))
		w.recovers(t)
	}
}

func TestFailoverToAStandbyThatIsBehind(t *testing.T) {
	w := newWorld(t, setup{cluster: &pgcluster.Options{}, staleness: longStaleness})
	p := w.twins(t, w.owner)
	standby := w.db.Cluster.NewStandby(t)
	must(t, standby.Promote(t.Context()))
	p.proxied.run("UPDATE places SET name = 'lost in the failover'; DELETE FROM places WHERE id = 3")
	p.hits(window)

	w.db.Cluster.Crash()
	must(t, standby.MoveTo(t.Context(), w.db.Cluster.Port))
	p = w.twins(t, w.owner, bounded)
	p.hits(window)
	p.proxied.run(bump)
	p.hits(window)
}

func TestFailoverWhileTheOldPrimaryLives(t *testing.T) {
	w := newWorld(t, setup{cluster: &pgcluster.Options{}})
	stranded := w.twins(t, w.owner)
	stranded.hits(window)
	standby := w.db.Cluster.NewStandby(t)
	must(t, standby.Promote(t.Context()))
	w.relay.Retarget(standby.Addr())
	moved := &twins{t: t, proxied: w.proxied(t, w.owner), direct: connect(t, standby.URLFor(w.owner.Name, w.owner.Password, w.db.Name), nil)}
	moved.proxied.run("UPDATE places SET name = 'on the new primary'")
	moved.same(window)
	stranded.same(window)

	w.relay.CutStreams()
	moved.hits(window)
	stranded.forwards(window)
}

func TestKilledPgnearHoldsNoWALAndStartsAfresh(t *testing.T) {
	w := prepareWorld(t, setup{})
	for range 2 {
		process := stacktest.StartProcess(t, w.db, w.options(setup{}))
		p := &twins{t: t, proxied: connect(t, process.URLFor(w.owner.Name, w.owner.Password), nil), direct: w.direct(t, w.owner)}
		p.hits(window)
		p.proxied.run("BEGIN", "DELETE FROM places")
		process.Kill()
		w.write(t, bump)
		pgtest.Eventually(t, "no slot is left", func() bool {
			return pgtest.Value[int](t, w.db, "SELECT count(*) FROM pg_replication_slots WHERE database = current_database()") == 0
		})
	}
}

// Formulas vary between PostGIS releases. This server's is made to differ from any.
func TestServerThatComputesDifferentlyIsForwarded(t *testing.T) {
	w := newWorld(t, setup{asSuperuser: `
		CREATE FUNCTION released_distance(geometry, geometry) RETURNS float8 IMMUTABLE STRICT LANGUAGE c AS '$libdir/postgis-3', 'ST_Distance';
		CREATE OR REPLACE FUNCTION ST_Distance(geom1 geometry, geom2 geometry) RETURNS float8 IMMUTABLE STRICT LANGUAGE sql
			AS 'SELECT public.released_distance($1, $2) * 1.000000000001'`})
	p := w.twins(t, w.owner)
	p.hits(window)
	for range 2 {
		p.same("SELECT ST_Distance(geom, ST_Point(0.5, 0)) FROM places WHERE geom && ST_MakeEnvelope(0, 0, 5, 5) ORDER BY id")
	}
}
