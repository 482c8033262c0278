package cachemgr

import (
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

const ragged = `(SELECT ST_MakePolygon(ST_AddPoint(l, ST_StartPoint(l))) FROM
	(SELECT ST_MakeLine(ST_Point(cos(i / 100.0) * (1 + random()), sin(i / 100.0) * (1 + random()))) l FROM generate_series(1, 600) i) s)`

func TestEveryKindOfChangeIsApplied(t *testing.T) {
	for name, identity := range map[string]string{
		"default": "",
		"full":    "ALTER TABLE t REPLICA IDENTITY FULL",
		"index":   "CREATE UNIQUE INDEX other ON t (code, id); ALTER TABLE t REPLICA IDENTITY USING INDEX other",
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, pgtest.NewDatabase(t), 0, `
				CREATE TABLE t (id int PRIMARY KEY, gone int, code text NOT NULL DEFAULT '', note text, at timestamptz DEFAULT now(), a geometry, b geography);
				ALTER TABLE t DROP gone;
				INSERT INTO t (id, a, b) SELECT i, ST_Point(i % 40, i / 40), ST_Point(i % 7, i % 11) FROM generate_series(1, 1000) i;`+identity, "t")
			for _, sql := range []string{
				"INSERT INTO t (id, note, a) VALUES (-1, '', NULL), (-2, NULL, 'POINT EMPTY'), (-3, 'é', 'CIRCULARSTRING(0 0,1 1,2 0)')",
				"INSERT INTO t (id, note, a) VALUES (-4, " + noise + ", " + ragged + ")",
				"UPDATE t SET code = 'unchanged TOAST values' WHERE id = -4",
				"UPDATE t SET id = -5 WHERE id = -4",
				"UPDATE t SET a = ST_Translate(a, 0.5, 100), b = NULL WHERE id % 3 = 0 AND id > 0",
				"UPDATE t SET a = 'POINT(1 1)' WHERE id BETWEEN -2 AND 600",
				"BEGIN; DELETE FROM t WHERE id = 7; INSERT INTO t (id) VALUES (7); SAVEPOINT s; DELETE FROM t; ROLLBACK TO s; COMMIT",
				"DELETE FROM t WHERE id % 10 > 0",
				"TRUNCATE t; INSERT INTO t (id, a) VALUES (1, 'POINT(5 5)')",
			} {
				r.exec(sql)
				r.mirrors("t")
			}
			if loads := r.Stats().Loads; loads != 1 {
				t.Errorf("the table was loaded %d times", loads)
			}
		})
	}
}

func TestFactsFollowTheRows(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), 0, "CREATE TABLE t (id int PRIMARY KEY, g geometry)", "t")
	for _, step := range []struct {
		sql  string
		want Facts
	}{
		{"INSERT INTO t VALUES (0, NULL)", Facts{NoValues: true, Points: true, LonLat: true}},
		{"INSERT INTO t VALUES (1, 'SRID=4326;POINT(1 2)')", Facts{SRID: 4326, HasBoxed: true, Points: true, LonLat: true}},
		{"INSERT INTO t VALUES (2, 'LINESTRING(0 0,200 0)')", Facts{SRID: 4326, MixedSRID: true, HasBoxed: true}},
		{"DELETE FROM t WHERE id = 1; UPDATE t SET g = 'POINT EMPTY' WHERE id = 2", Facts{HasEmpty: true, Points: true, LonLat: true}},
		{"UPDATE t SET g = ST_Point('NaN', 0, 3857) WHERE id = 2", Facts{SRID: 3857, Points: true, Irregular: true}},
	} {
		r.exec(step.sql)
		if err := r.Open(&r.view, []*catalog.Table{r.served("t")}); err != nil {
			t.Fatal(err)
		}
		if got := r.view.Table(0).Facts(1); got != step.want {
			t.Errorf("after %s: got %+v, want %+v", step.sql, got, step.want)
		}
		if _, found := r.view.Table(0).Lookup([][]byte{[]byte("0")}); !found {
			t.Error("the row with a NULL is not found by its key")
		}
		if _, found := r.view.Table(0).Lookup([][]byte{[]byte("9")}); found || r.view.Err() != nil {
			t.Errorf("a key that no row has: found %v, error %v", found, r.view.Err())
		}
	}
}

func TestPartitions(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), 0, `
		CREATE TABLE t (id int PRIMARY KEY, name text, g geometry) PARTITION BY RANGE (id);
		CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (100);
		CREATE TABLE high (g geometry, name text, id int NOT NULL);
		ALTER TABLE t ATTACH PARTITION high FOR VALUES FROM (100) TO (200);
		INSERT INTO t SELECT i, i, ST_Point(i, 0) FROM generate_series(1, 150, 2) i`, "t")
	for _, sql := range []string{
		"UPDATE t SET id = 120 WHERE id = 1",
		"UPDATE high SET name = 'its columns are in another order'",
		"TRUNCATE low",
		"ALTER TABLE t DETACH PARTITION high",
		"UPDATE high SET g = 'POINT(9 9)'; ALTER TABLE t ATTACH PARTITION high FOR VALUES FROM (100) TO (200)",
	} {
		r.exec(sql)
		r.mirrors("t")
	}
}

func TestGeneratedColumns(t *testing.T) {
	db := pgtest.NewDatabase(t)
	r := start(t, db, 0, `
		CREATE TABLE t (fleet char(3), id int, lon float8, lat float8, note text, PRIMARY KEY (fleet, id),
			g geometry GENERATED ALWAYS AS (ST_Point(lon, lat, 4326)) STORED, size int GENERATED ALWAYS AS (length(note)) STORED);
		INSERT INTO t SELECT 'ab', i, i, 0 FROM generate_series(1, 1200) i`, "t")
	for _, sql := range []string{
		"UPDATE t SET lat = id % 7",
		"INSERT INTO t VALUES ('c', 1, 2, 3, " + noise + ")",
		"UPDATE t SET lon = 4, id = 2 WHERE fleet = 'c'",
		"UPDATE t SET lon = 5 WHERE id = 9; UPDATE t SET lon = 6 WHERE id = 9; INSERT INTO t VALUES ('d', 1); DELETE FROM t WHERE fleet = 'd'",
	} {
		r.exec(sql)
		r.mirrors("t")
	}

	// A row that changes faster than it can be fetched is never shown with another version's geometry.
	def := r.def("t")
	stop := keepRunning(t, db, func(i int) string {
		pace(t, r.Cache, i)
		return fmt.Sprintf("UPDATE t SET lon = %d WHERE fleet = 'c'", i)
	})
	for changes := r.Stats().Changes; r.Stats().Changes < changes+300 && !t.Failed(); {
		if now := Now(); r.Await(t.Context(), Freshness{Rows: now}) != nil || r.Open(&r.view, []*catalog.Table{def}) != nil {
			continue
		}
		if row, found := r.view.Table(0).Lookup([][]byte{[]byte("c  "), []byte("2")}); found {
			lon, _ := row.Column(def.ColumnIndex("lon"))
			if x := newShape(def).examineRow(0, row).box.MinX; fmt.Sprint(x) != string(lon) {
				t.Errorf("longitude %s has a point at %v", lon, x)
			}
		}
	}
	stop()
	r.mirrors("t")
	if loads := r.Stats().Loads; loads != 1 {
		t.Errorf("the table was loaded %d times", loads)
	}
}

// pace makes a writer wait for the cache now and then. Under the race detector it would
// otherwise outrun the cache for good, and no fence would ever be passed.
func pace(t *testing.T, c *Cache, statement int) {
	const every, tries = 32, 200
	for try := 0; statement%every == 0 && try < tries && c.Await(t.Context(), Freshness{Rows: Now()}) != nil; try++ {
		time.Sleep(10 * time.Millisecond)
	}
}

// Money moves between two tables while they are loaded and altered. No view may see it in flight (promise 3).
func TestLoadsJoinTheStreamAndViewsSeeWholeTransactions(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, `CREATE TABLE a (id int PRIMARY KEY, money int, g geometry);
		INSERT INTO a SELECT i, 0, ST_Point(random(), random()) FROM generate_series(0, 4999) i;
		CREATE TABLE b (LIKE a INCLUDING ALL); INSERT INTO b TABLE a`)
	var stops []func()
	var started atomic.Pointer[Cache]
	for writer := range 2 {
		stops = append(stops, keepRunning(t, db, func(i int) string {
			if c := started.Load(); c == nil {
				time.Sleep(time.Millisecond)
			} else {
				pace(t, c, i)
			}
			return fmt.Sprintf(`SET synchronous_commit = %v; UPDATE a SET money = money + 1, g = ST_Point(random(), random()) WHERE id = %[2]d;
				UPDATE b SET money = money - 1 WHERE id = %[2]d; INSERT INTO b VALUES (%d, 0)`, writer == 0, i*7%5000, -1-2*i-writer)
		}))
	}
	r := start(t, db, 0, "SELECT", "a", "b")
	started.Store(r.Cache)
	for round := range 4 {
		tables := []*catalog.Table{r.served("a"), r.served("b")}
		for range 20 {
			sum := 0
			if err := r.Await(t.Context(), Freshness{Rows: Now()}); err != nil {
				continue
			}
			if _, err := ask(t.Context(), r.Cache, &r.view, tables, func() {
				for i := range tables {
					r.view.Table(i).Scan(func(row Row) bool {
						text, _ := row.Column(1)
						money, _ := strconv.Atoi(string(text))
						sum += money
						return true
					})
				}
			}); err != nil || sum != 0 {
				t.Fatalf("the sum is %d; error %v", sum, err)
			}
		}
		r.exec(fmt.Sprintf("ALTER TABLE %c ADD c%d int DEFAULT 1", "ab"[round%2], round))
	}
	r.served("b")
	for _, stop := range stops {
		stop()
	}
	r.mirrors("a")
	r.mirrors("b")
}

func TestAWriterOpenWhileTheTableIsPublishedIsNotLost(t *testing.T) {
	db := pgtest.NewDatabase(t)
	r := start(t, db, 0, places(10)+"CREATE TABLE late (id int PRIMARY KEY, g geometry)", "places")
	writer := db.Connect(t)
	pgtest.Exec(t, writer, "BEGIN; INSERT INTO late VALUES (1, 'POINT(1 1)')")
	r.exec("SELECT pgnear.cache_table('late')")
	pgtest.Eventually(t, "the load waits", func() bool { return r.status("late").Reason == errOpenWriters.Error() })

	// Meanwhile the open writer holds up no other table.
	r.exec("DELETE FROM places WHERE id = 1")
	r.mirrors("places")

	pgtest.Exec(t, writer, "INSERT INTO late VALUES (2, 'POINT(2 2)'); COMMIT")
	r.mirrors("late")
}

func TestTablesAreReloadedWhenContinuityIsLost(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), 16*megabyte, places(2000), "places")
	for sql, reason := range map[string]string{
		"ALTER TABLE places ALTER name TYPE text USING upper(name)":                                    "the table was altered",
		"UPDATE places SET name = repeat('x', 4000); UPDATE places SET name = 'short'":                 errOverflowed.Error(),
		"SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots WHERE database = 'THIS DB'": ErrDisconnected.Detail,
	} {
		loads, logged := r.Stats().Loads, len(r.logs.String())
		r.exec(strings.Replace(sql, "THIS DB", r.db.Name, 1))
		r.exec("DELETE FROM places WHERE id = (SELECT min(id) FROM places)")
		pgtest.Eventually(t, "a new load after "+sql, func() bool { return r.Stats().Loads > loads })
		r.mirrors("places")
		if logs := r.logs.String()[logged:]; !strings.Contains(logs, reason) || !strings.Contains(logs, "table is served") {
			t.Errorf("after %s the log has only:\n%s", sql, logs)
		}
	}
}

func TestTheDatabaseRestarts(t *testing.T) {
	primary := pgtest.NewCluster(t, pgcluster.Options{})
	r := start(t, primary.NewDatabase(t), 0, places(100), "places")
	if err := primary.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.exec("DELETE FROM places WHERE id < 10")
	r.mirrors("places")
	if stats := r.Stats(); stats.Reconnects == 0 || !r.Ready() {
		t.Errorf("after a restart: %+v", stats)
	}
}

// A commit that waits for a synchronous standby is in the stream, but in no snapshot.
func TestACommitIsNotShownBeforeTheDatabaseShowsIt(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{Settings: map[string]string{"synchronous_standby_names": "absent", "synchronous_commit": "local"}})
	db := cluster.NewDatabase(t)
	r := start(t, db, 0, places(10), "places")
	writer, committed := db.Connect(t), make(chan error)
	go func() {
		_, err := writer.Exec(t.Context(), "SET synchronous_commit = on; DELETE FROM places")
		committed <- err
	}()
	const waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
	pgtest.Eventually(t, "the commit waits", func() bool { return pgtest.Value[int](t, db, "SELECT count(*) "+waiting) == 1 })
	r.mirrors("places")
	if rows := r.status("places").Rows; rows != 10 {
		t.Errorf("%d rows are held", rows)
	}
	r.exec("SELECT pg_cancel_backend(pid) " + waiting)
	if err := <-committed; err != nil {
		t.Fatal(err)
	}
	r.mirrors("places")
}
