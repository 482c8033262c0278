package regions

import (
	"slices"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestResultsAreThoseOfTheTruePositions(t *testing.T) {
	for _, s := range []site{
		{name: "plane", columnType: "geometry", side: 1000, srid: 3857},
		{name: "meters", columnType: "geometry", x: 2.3, y: 48.8, side: 0.1, srid: 4326, meters: true},
		{name: "antimeridian", columnType: "geography", x: 179.9, y: -17, side: 0.2, srid: 4326, meters: true},
	} {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			db := pgtest.NewDatabase(t)
			process := stacktest.StartProcess(t, db, stacktest.Options{})
			f := newFleet(t, db.Connect(t), s, 60)
			f.exec("INSERT INTO zones VALUES (1, %s), (2, %s)", f.triangle(), f.triangle())
			f.exec("SELECT pgnear.track('taxis', steadiness => 0.5, probe_timeout => '1 hour', meters => %v)", s.meters)
			for _, name := range []string{"range1", "within1", "ordered1", "unordered1", "join1", "nearby1"} {
				f.watch(name)
			}
			f.check(0)
			f.reports = 0

			for step := 1; step <= 30; step++ {
				f.drive(0.002)
				switch step % 10 {
				case 1:
					f.watch([]string{"range1", "within1", "ordered1"}[step/10])
				case 3:
					f.exec("UPDATE zones SET geom = %s WHERE id = 1", f.triangle())
				case 5:
					f.exec("UPDATE taxis SET free = NOT free WHERE id %% 7 = %d", step%7)
				case 7:
					f.delete()
					f.insert()
				}
				switch step {
				case 12: // with probes open, half of which are answered while no monitor runs
					f.watch("ordered2")
					f.watch("range2")
					sync(t, f.conn)
					probes := column[string](t, f.conn, "SELECT key FROM pgnear.probes('taxis') ORDER BY 1")
					if len(probes) < 2 {
						t.Fatalf("two new watches need only the probes %q", probes)
					}
					process.Kill()
					for _, key := range probes[:len(probes)/2] {
						f.exec("SELECT pgnear.report('taxis', '%s', %s)", key, f.point(f.devices[key].x, f.devices[key].y))
					}
					process = stacktest.StartProcess(t, db, stacktest.Options{})
					sync(t, f.conn)
					open := column[string](t, f.conn, "SELECT key FROM pgnear.probes('taxis')")
					for i, key := range probes {
						if slices.Contains(open, key) != (i >= len(probes)/2) {
							t.Fatalf("of the probes %q the first half was answered, and now %q are open", probes, open)
						}
					}
				case 18:
					f.exec("SELECT pgnear.unwatch('nearby1')")
					delete(f.watches, "nearby1")
				case 22: // in the middle of a batch, with another process to take over
					stacktest.StartProcess(t, db, stacktest.Options{})
					f.speak()
					process.Kill()
					f.drive(0.002)
					f.speak()
				}
				f.check(step)
			}
			if f.reports > f.moves/2 {
				t.Errorf("%d reports for %d moves", f.reports, f.moves)
			}
		})
	}
}

func TestRestartDisturbsNoSilentDevice(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	stack := stacktest.Start(t, db, stacktest.Options{})
	f := newFleet(t, db.Connect(t), site{columnType: "geometry", side: 100}, 40)
	f.exec("SELECT pgnear.track('taxis', probe_timeout => '1 hour')")
	for _, name := range []string{"range1", "within1", "ordered1", "unordered1", "nearby1"} {
		f.watch(name)
	}
	f.check(0)
	region, event, reports := f.lastRegion, f.lastEvent, f.reports

	stack.Stop()
	stacktest.Start(t, db, stacktest.Options{})
	f.check(1)
	if f.lastRegion != region || f.lastEvent != event || f.reports != reports {
		t.Errorf("the restart cost %d regions, %d events and %d reports", f.lastRegion-region, f.lastEvent-event, f.reports-reports)
	}
}
