package watch

import (
	"testing"
)

// The simulated fleets of test/regions cover the regions themselves.
func TestWhatCountsAsAReport(t *testing.T) {
	w := running(t, oneTaxi+`
		ALTER TABLE taxis ADD x float8;
		CREATE FUNCTION copy_x() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.x := ST_X(NEW.geom); RETURN NEW; END';
		CREATE TRIGGER copy_x BEFORE UPDATE ON taxis FOR EACH ROW EXECUTE FUNCTION copy_x();
		SELECT pgnear.track('taxis', probe_timeout => '1 hour')`)
	w.sync()
	probed := func(want ...string) {
		t.Helper()
		w.sync()
		w.wantRows(`SELECT key FROM pgnear.probes('taxis')`, want...)
	}
	// Each new watch cuts the taxi's region.
	side := 64.0
	probe := func() {
		t.Helper()
		side /= 4
		w.exec(`SELECT pgnear.watch_range('%v', 'taxis', ST_Expand(p(50, 50), %[1]v))`, side)
		probed("1")
	}

	probe()
	w.exec(`UPDATE taxis SET status = 'busy'`)
	probed("1")
	w.exec(`SELECT pgnear._signal_report(id, '1') FROM pgnear._find_tracking('taxis')`)
	probed("1")
	w.exec(`SELECT pgnear.report('taxis', ' 01', p(50, 50))`)
	probed()

	probe()
	w.exec(moveOut)
	probed()

	probe()
	w.stop()
	w.start()
	probed("1")
	w.stop()
	w.exec(`SELECT pgnear.report('taxis', '1', p(50, 50))`)
	w.start()
	probed()

	w.wantError(`SELECT pgnear.report('taxis', '2', p(0, 0))`, "P0002", "no row with the key '2'")
	w.wantError(`SELECT pgnear.report('taxis', '1', ST_Point(0, 0))`, "22023", "SRID")
	w.wantError(`SELECT pgnear.report('taxis', '1', square(0, 0, 1))`, "22023", "must be a point")
	role := w.db.NewRole(t, "stranger", "")
	stranger := connect(t, role.URL)
	for _, call := range []string{`report('taxis', '1', p(0, 0))`, `safe_region('taxis', '1')`, `regions('taxis')`, `probes('taxis')`, `track('taxis')`, `untrack('taxis')`} {
		stranger.wantError(`SELECT pgnear.`+call, "42501", "permission denied")
	}
	w.wantRows(`SELECT x, ST_Covers(pgnear.safe_region('taxis', '1'), geom) FROM taxis`, "50 t")

	w.exec(`DELETE FROM taxis`)
	w.sync()
	w.wantRows(`SELECT key, region IS NULL FROM pgnear.regions('taxis')`, "1 t")
}
