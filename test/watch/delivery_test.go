package watch

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"slices"
	"syscall"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/monitor"
)

const (
	oneTaxi    = taxis + `INSERT INTO taxis (id, geom) VALUES (1, p(50, 50)); INSERT INTO zones VALUES (9, square(0, 0, 10));`
	watchDepot = `SELECT pgnear.watch_range('depot', 'taxis', square(0, 0, 10));`
	moveIn     = `UPDATE taxis SET geom = p(5, 5) WHERE id = 1;`
	moveOut    = `UPDATE taxis SET geom = p(50, 50) WHERE id = 1;`
)

func TestVisitsDuringAStopAreReplayed(t *testing.T) {
	w := running(t, oneTaxi+watchDepot+`SELECT pgnear.watch_join('zone', 'taxis', 'zones'),
		pgnear.watch_within('moved', 'taxis', p(0, 0), 8), pgnear.watch_knn('near', 'taxis', p(0, 0), 1)`)
	w.wantEvents("near enter 1 1")
	w.stop()
	w.exec(moveIn)
	w.exec(moveOut)
	w.exec(`SELECT pgnear.move_watch('moved', p(100, 100))`)
	w.exec(moveIn)
	w.exec(moveOut)
	w.wantError(`CALL pgnear.sync('50 ms')`, "55000", "timed out")
	w.start()
	w.wantEvents("depot enter 1", "depot exit 1", "depot enter 1", "depot exit 1", "moved enter 1", "moved exit 1",
		"zone enter 1 9", "zone exit 1 9", "zone enter 1 9", "zone exit 1 9")

	// The fence comes to where the taxi had been, which is no visit.
	w.stop()
	w.exec(`UPDATE taxis SET geom = p(25, 25)`)
	w.exec(moveOut)
	w.exec(`UPDATE zones SET geom = square(20, 20, 10)`)
	w.start()
	w.wantEvents()
}

func TestLostHistoryGivesAGapAndTheNetDifference(t *testing.T) {
	w := running(t, oneTaxi+watchDepot)
	w.wantEvents()
	for i, lose := range []string{
		`SELECT pg_drop_replication_slot(pgnear._slot_name())`,
		`SELECT pg_replication_slot_advance(pgnear._slot_name(), pg_current_wal_flush_lsn())`,
		`DROP PUBLICATION pgnear`,
		`ALTER PUBLICATION pgnear DROP TABLE taxis`,
	} {
		w.stop()
		w.awaitIdleSlot()
		if i == 3 {
			w.db.Exec(t, lose)
		}
		w.exec([]string{moveIn, moveOut}[i%2])
		if i != 3 {
			w.db.Exec(t, lose)
		}
		w.start()
		w.wantEvents("depot gap", []string{"depot enter 1", "depot exit 1"}[i%2])
	}
	w.db.Exec(t, `DROP PUBLICATION pgnear`)
	w.exec(moveIn)
	w.wantEvents("depot gap", "depot enter 1")
}

func TestSlotExistsOnlyWhileWatchesDo(t *testing.T) {
	w := running(t, oneTaxi)
	w.sync()
	w.exec(`BEGIN; ` + watchDepot + ` ROLLBACK`)
	w.wantRows(`SELECT name FROM pgnear.watches`)
	if w.slots("true") != 0 {
		t.Error("there is a slot and no watch")
	}
	w.exec(moveIn + watchDepot)
	w.wantEvents("depot enter 1")

	w.exec(`CREATE TABLE unwatched AS SELECT generate_series(1, 1000)`)
	now := w.rows(`SELECT pg_current_wal_flush_lsn()`)[0]
	pgtest.Eventually(t, "the slot moves on", func() bool { return w.slots("confirmed_flush_lsn >= '"+now+"'") == 1 })

	w.exec(`SELECT pgnear.unwatch('depot')`)
	pgtest.Eventually(t, "the slot and the lease go", func() bool { return w.slots("true") == 0 && !w.monitor.Stats().Leader })
	w.wantRows(`SELECT FROM pg_publication_tables WHERE tablename = 'taxis'`)
	w.wantRows(`SELECT kind FROM pgnear.events(0, 'depot')`, "enter")
	if n := pgtest.Value[int](t, w.db, `SELECT count(*) FROM pgnear.member`); n != 0 {
		t.Errorf("%d members are left", n)
	}

	w.exec(watchDepot)
	w.wantEvents("depot enter 1")
	w.wantResult("depot", "SELECT 1")
}

func TestWriterOpenAcrossRegistrationIsNotLost(t *testing.T) {
	w := running(t, oneTaxi+`SELECT pgnear.watch_within('zones', 'zones', p(99, 99), 1)`)
	w.wantEvents()
	writer := connect(t, w.owner.URL)
	writer.exec(`BEGIN; ` + moveIn)
	w.exec(watchDepot)
	pgtest.Eventually(t, "the monitor waits for the writer", func() bool {
		return pgtest.Value[bool](t, w.db, `SELECT coalesce(problem LIKE '%still open', false) FROM pgnear.monitor`)
	})
	w.exec(`UPDATE zones SET geom = p(99, 99)`)
	pgtest.Eventually(t, "other watches go on", func() bool { return len(w.rows(`SELECT FROM pgnear.results('zones')`)) == 1 })
	w.wantRows(`SELECT state FROM pgnear.watches WHERE name = 'depot'`, "pending")
	writer.exec(`COMMIT`)
	w.wantEvents("depot enter 1", "zones enter 9")

	// Nor does an open move_watch hold anything up.
	writer.exec(`BEGIN; SELECT pgnear.move_watch('depot', square(0, 0, 99))`)
	w.exec(moveOut)
	w.wantEvents("depot exit 1")
	writer.exec(`COMMIT`)
	w.wantEvents("depot enter 1")
}

func TestTakeoverFromAProcessThatHangs(t *testing.T) {
	t.Parallel()
	w := newWorld(t, pgtest.NewDatabase(t), oneTaxi+watchDepot)
	first := stacktest.StartProcess(t, w.db, stacktest.Options{Upstream: w.pgnear.URL})
	w.wantEvents()
	epoch := pgtest.Value[int64](t, w.db, `SELECT epoch FROM pgnear.monitor`)
	w.start()

	first.Signal(syscall.SIGSTOP)
	w.exec(moveIn)
	w.exec(moveOut)
	w.wantEvents("depot enter 1", "depot exit 1")
	if !w.monitor.Stats().Leader {
		t.Error("the second monitor does not lead")
	}
	if _, err := pgtest.Connect(t, w.pgnear.URL).Exec(t.Context(), `SELECT pgnear._advance($1, '0/0', true, 0, 0)`, epoch); err == nil {
		t.Error("a write under the old epoch succeeded")
	}

	first.Signal(syscall.SIGCONT)
	w.exec(moveIn)
	first.Await(t, "no longer runs the monitor")
	w.wantEvents("depot enter 1")
	w.stop()
	w.exec(moveOut)
	w.wantEvents("depot exit 1")
}

func TestServerCrashAndFailover(t *testing.T) {
	t.Parallel()
	primary := pgtest.NewCluster(t, pgcluster.Options{})
	w := newWorld(t, primary.NewDatabase(t), oneTaxi+watchDepot)
	w.start()
	w.wantEvents()
	w.exec(moveIn)
	w.exec(moveOut)
	primary.Crash()
	if err := primary.Resume(t.Context()); err != nil {
		t.Fatal(err)
	}
	w.conn = pgtest.Connect(t, w.owner.URL)
	w.wantEvents("depot enter 1", "depot exit 1")

	// The reader sees events that the standby never gets.
	standby := primary.NewStandby(t)
	standby.Shutdown()
	for _, move := range []string{moveIn, moveOut, moveIn} {
		w.exec(move)
	}
	w.wantEvents("depot enter 1", "depot exit 1", "depot enter 1")
	primary.Crash()
	for _, step := range []func(context.Context) error{
		standby.Resume, standby.Promote, func(ctx context.Context) error { return standby.MoveTo(ctx, primary.Port) },
	} {
		if err := step(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	w.conn = pgtest.Connect(t, w.owner.URL)
	w.wantEvents("depot gap")
	w.wantResult("depot", "SELECT WHERE false")
}

func TestSyncRefusesTransactions(t *testing.T) {
	w := running(t, oneTaxi+watchDepot)
	w.exec(`BEGIN`)
	w.wantError(`CALL pgnear.sync()`, "25001", "inside a transaction")
	w.exec(`ROLLBACK`)
	w.wantError(moveIn+`CALL pgnear.sync()`, "25001", "inside a transaction")

	w.exec(`SET synchronous_commit = off; SET default_transaction_isolation = serializable`)
	w.exec(moveIn)
	w.exec(`SET default_transaction_read_only = on; SET search_path = ''`)
	if _, err := w.conn.Exec(t.Context(), `CALL pgnear.sync($1)`, "1 minute"); err != nil {
		t.Error(err)
	}
	w.wantRows(`SELECT key FROM pgnear.results('depot')`, "1")
}

func TestRetention(t *testing.T) {
	w := running(t, oneTaxi+watchDepot)
	reader := w.db.NewRole(t, "reader", "")
	w.exec(`GRANT SELECT ON zones TO ` + reader.Name)
	other := connect(t, reader.URL)
	other.exec(`SELECT pgnear.watch_range('quiet', 'zones', square(0, 0, 1))`)
	other.wantEvents("quiet enter 9")
	w.exec(moveIn)
	w.exec(moveOut)
	w.wantEvents("depot enter 1", "depot exit 1")
	w.exec(`SELECT pgnear.unwatch('depot')`)

	w.wantError(`SELECT pgnear.set_event_retention('1 second')`, "42501", "pgnear's role")
	admin := connect(t, w.pgnear.URL)
	admin.wantError(`SELECT pgnear.set_event_retention('-1 second')`, "22023", "retention")
	admin.exec(`SELECT pgnear.set_event_retention('1 ms')`)
	pgtest.Eventually(t, "the events and the removed watch go", func() bool {
		return pgtest.Value[bool](t, w.db, `SELECT NOT EXISTS (SELECT FROM pgnear.event) AND (SELECT count(*) FROM pgnear.watch) = 1`)
	})
	w.wantRows(`SELECT FROM pgnear.events(0)`)
	w.wantError(`SELECT pgnear.events(2)`, "55000", "have been removed")
	w.wantEvents()
	other.wantEvents() // what it has not read was not its own
	other.wantRows(`SELECT key FROM pgnear.results('quiet')`, "9")
}

func TestNotificationsAndTheEventsCommand(t *testing.T) {
	w := running(t, oneTaxi+moveIn+watchDepot+`SELECT pgnear.watch_knn('"near"', 'taxis', p(0, 0), 1)`)
	w.wantEvents(`"near" enter 1 1`, "depot enter 1")
	listener := connect(t, w.owner.URL)
	listener.exec(`LISTEN pgnear`)

	ctx, cancel := context.WithTimeout(t.Context(), pgtest.Patience)
	defer cancel()
	r, out := io.Pipe()
	go func() {
		out.CloseWithError(monitor.Events(ctx, w.owner.URL+"&application_name=follower", monitor.EventsOptions{Watch: "depot", Follow: true}, out))
	}()
	lines := bufio.NewScanner(r)
	var kinds []string
	next := func() {
		var event struct{ Watch, Kind, Key string }
		if !lines.Scan() || json.Unmarshal(lines.Bytes(), &event) != nil || event.Watch != "depot" || event.Key != "1" {
			t.Fatalf("read %q, %v", lines.Text(), lines.Err())
		}
		kinds = append(kinds, event.Kind)
	}
	next()
	w.db.Exec(t, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'follower'`)
	w.exec(moveOut)
	next()
	if !slices.Equal(kinds, []string{"enter", "exit"}) {
		t.Errorf("followed %q", kinds)
	}
	if n, err := listener.conn.WaitForNotification(ctx); err != nil || n.Payload != "3" {
		t.Errorf("notified of %+v, %v", n, err)
	}
	if cancel(); lines.Scan() || lines.Err() != nil {
		t.Errorf("after the end came %q, %v", lines.Text(), lines.Err())
	}
	if err := monitor.Events(t.Context(), w.owner.URL, monitor.EventsOptions{Watch: "nope", Follow: true}, io.Discard); err == nil {
		t.Error("an unknown watch was followed")
	}

	scene, stats := w.monitor.Scene(10), w.monitor.Stats()
	if len(scene.Watches) != 2 || len(scene.Objects) != 1 || scene.Objects[0].X != 50 || stats.ActiveWatches != 2 || stats.Events != 3 {
		t.Errorf("the scene is %+v, and the stats are %+v", scene, stats)
	}
}
