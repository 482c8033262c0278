package wire

import (
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/test/internal/relay"
)

func TestSettingsAndReports(t *testing.T) {
	w := newWorld(t, stacktest.Options{})

	t.Run("trace follows SET, SET LOCAL and RESET", func(t *testing.T) {
		p := connectUntraced(t, w.URL)
		p.play(queries(window, "SET pgnear.trace = on", window, "SELECT 1", "RESET ALL", window,
			"BEGIN", "SET LOCAL pgnear.trace TO true", window, "COMMIT", window))
		p.wantOutcomes("hffhf")
	})
	t.Run("a wrong value or name is an error that says what is right", func(t *testing.T) {
		p := connect(t, w.URL)
		contains(t, p.ask("SET pgnear.consistency = eventual"), `22023 invalid value for parameter "pgnear.consistency": "eventual"`)
		contains(t, p.ask("SET pgnear.tarce = on"), "42704 unrecognized configuration parameter")
		contains(t, strings.Join(p.play(run("SET pgnear.trace = 'maybe'")), "\n"), "22023")
	})
	t.Run("SHOW works before any SET", func(t *testing.T) {
		p := connectUntraced(t, w.URL)
		contains(t, p.ask("SHOW pgnear.consistency"), "read_your_writes")
		p.ask("SET pgnear.consistency = strict")
		contains(t, p.ask("SHOW pgnear.consistency"), "strict")
	})
	t.Run("reports, through a driver that prepares and asks for binary", func(t *testing.T) {
		conn := w.Connect(t)
		pgtest.Exec(t, conn, "SELECT 'secret', 424242 FROM notes -- hidden")
		var table, state string
		var rows int64
		if err := conn.QueryRow(t.Context(), "SHOW pgnear.tables").Scan(&table, &state, &rows, nil, nil, nil, nil); err != nil {
			t.Fatal(err)
		}
		if table != "public.places" || state != "mirror" || rows != 5000 {
			t.Errorf("got %s, %s with %d rows", table, state, rows)
		}
		p := connect(t, w.URL)
		contains(t, p.ask("SHOW pgnear.queries"), `"SELECT '?', ? FROM notes" "0" "0" "1" "names no cached table"`)
		contains(t, p.ask("show PGNEAR.stats;"), `"forwards_no_cached_table"`)
	})
}

func TestVerify(t *testing.T) {
	db := pgtest.NewDatabase(t)
	link := relay.Start(t, db.Cluster.Addr())
	link.CorruptStreams("changed", "damaged")
	w := newWorldOn(t, db, stacktest.Options{Verify: 1, Upstream: link.Through(db.URL)})
	p := connect(t, w.URL)
	// Ties and an unordered LIMIT are no difference.
	for _, sql := range []string{
		window, "SELECT id, name FROM places ORDER BY geom <-> ST_Point(7, 7, 4326) LIMIT 3",
		"SELECT name FROM places WHERE geom && ST_MakeEnvelope(0, 0, 50, 50, 4326) LIMIT 7",
	} {
		p.ask(sql)
	}
	pgtest.Eventually(t, "three hits are verified", func() bool { return w.Proxy.Stats().Verified == 3 })
	p.wantOutcomes("hhh")
	if n := w.Proxy.Stats().Mismatches; n != 0 {
		t.Fatalf("%d false alarms", n)
	}

	w.db.Exec(t, "UPDATE places SET name = 'changed' WHERE id = 101")
	pgtest.Eventually(t, "the template is forwarded", func() bool { return strings.Contains(p.ask(window), "changed") })
	contains(t, p.traces[len(p.traces)-1], "--verify found a wrong answer")
	contains(t, w.Logs(), "verification found a mismatch")
}
