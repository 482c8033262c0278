package safety

import (
	"sync"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestUnchangedToastValuesSurviveUpdates(t *testing.T) {
	w := newWorld(t, setup{asOwner: `UPDATE places SET
		name = (SELECT string_agg(md5(random()::text), '') FROM generate_series(1, 500)),
		geom = (SELECT ST_MakePolygon(ST_AddPoint(line, ST_StartPoint(line))) FROM (
			SELECT ST_MakeLine(ST_Point((9 + random()) * cosd(a / 4.0), (9 + random()) * sind(a / 4.0)) ORDER BY a) AS line
			FROM generate_series(1, 1440) a) ring)
		WHERE id <= 2`})
	p := w.twins(t, w.owner)
	for _, write := range []string{
		"SELECT", bump, "UPDATE places SET id = 20 WHERE id = 2",
		"UPDATE places SET id = 21 WHERE id = 20; UPDATE places SET id = 20 WHERE id = 1; UPDATE places SET n = 9",
	} {
		p.proxied.run(write)
		p.hits(window)
	}
}

func TestTruncate(t *testing.T) {
	w := newWorld(t, setup{tables: []string{"visits"}, asOwner: placesLike("visits") + "ALTER TABLE visits ADD FOREIGN KEY (id) REFERENCES places"})
	p := w.twins(t, w.owner)
	for _, write := range []string{
		"SELECT",
		"UPDATE visits SET n = 1; TRUNCATE visits; INSERT INTO visits VALUES (3, 'after', 0, 'POINT(3 3)')",
		"BEGIN; TRUNCATE places CASCADE; ROLLBACK",
		"TRUNCATE places CASCADE",
	} {
		p.proxied.run(write)
		p.hits(window)
		p.hits(windowOf("visits"))
	}
}

func TestInterleavedTransactionsApplyInCommitOrder(t *testing.T) {
	w := newWorld(t, setup{})
	p, early, late := w.twins(t, w.owner, strict), w.direct(t, w.owner), w.direct(t, w.owner)
	p.hits(window)
	early.run("BEGIN", "UPDATE places SET n = 1 WHERE id = 2", "SAVEPOINT s", "DELETE FROM places WHERE id = 3", "ROLLBACK TO s")
	late.run("UPDATE places SET name = 'late' WHERE id = 1")
	p.hits(window)
	early.run("UPDATE places SET name = name || ' then early' WHERE id = 1", "COMMIT")
	p.hits(window)
}

// Changes made before a table was published are not in the stream, nor in a snapshot taken before they commit.
func TestWriterOpenAcrossPublicationIsNotLost(t *testing.T) {
	w := newWorld(t, setup{asOwner: placesLike("shops")})
	p, writer := w.twins(t, w.owner, strict), w.direct(t, w.owner)
	writer.run("BEGIN", "INSERT INTO shops VALUES (20, 'before', 0, 'POINT(1 1)')")
	p.proxied.run("SELECT pgnear.cache_table('shops')")
	pgtest.Eventually(t, "shops is published", func() bool {
		return pgtest.Value[bool](t, w.db, "SELECT EXISTS (SELECT FROM pg_publication_tables WHERE tablename = 'shops')")
	})
	w.outwaitStaleness()
	p.hits(window)
	p.same(windowOf("shops"))
	writer.run("INSERT INTO shops VALUES (21, 'after', 0, 'POINT(1 1)')", "COMMIT")
	p.hits(windowOf("shops"))
}

func TestLoadJoinsTheStreamWhileWritersRun(t *testing.T) {
	w := newWorld(t, setup{asOwner: placesLike("shops") + "INSERT INTO shops SELECT i, '', 0, ST_Point(i % 90, 0) FROM generate_series(11, 20000) i"})
	p := w.twins(t, w.owner, strict)
	const totals = "SELECT count(*), sum(n), sum(id) FROM shops WHERE geom && ST_MakeEnvelope(-100, -100, 100, 100)"
	stop := make(chan struct{})
	var writers sync.WaitGroup
	for _, write := range []string{
		"UPDATE shops SET n = n + 1 WHERE id = (SELECT 1 + (random() * 9999)::int)",
		"UPDATE shops SET id = -id WHERE id = (SELECT 10001 + (random() * 9999)::int)",
	} {
		writer := w.direct(t, w.owner)
		writers.Go(func() {
			for {
				select {
				case <-stop:
					return
				default:
					writer.send(simple, write+"; SELECT pg_sleep(0.002)")
				}
			}
		})
	}
	stopWriters := sync.OnceFunc(func() { close(stop); writers.Wait() })
	defer stopWriters()
	p.proxied.run("SELECT pgnear.cache_table('shops')")
	pgtest.Eventually(t, "a hit under writes", func() bool { return p.proxied.send(simple, totals).fromMemory() })
	stopWriters()
	p.hits(totals)
}

func TestMillionRowTransaction(t *testing.T) {
	t.Parallel()
	w := newWorld(t, setup{memory: 32 << 20, cluster: &pgcluster.Options{Settings: map[string]string{"wal_sender_timeout": "2s"}}})
	p := w.twins(t, w.owner)
	p.hits(window)
	w.write(t, "CREATE INDEX ON places USING gist (geom) WHERE geom IS NOT NULL")
	p.proxied.run(bump + "; INSERT INTO places (id) SELECT generate_series(100, 500099); DELETE FROM places WHERE id >= 100 OR id = 2")
	// The server itself needs long to decode so much on a busy machine.
	for deadline := time.Now().Add(5 * pgtest.Patience); !p.compare(simple, window).fromMemory() && time.Now().Before(deadline); {
		time.Sleep(250 * time.Millisecond)
	}
	p.hits(window)
	p.proxied.run(bump)
	p.hits(window)
}

func TestQuietDatabaseHoldsNoWAL(t *testing.T) {
	w := newWorld(t, setup{})
	p := w.twins(t, w.owner)
	p.proxied.run("SELECT pgnear.watch_range('all', 'places', ST_MakeEnvelope(0, 0, 9, 9))", "CALL pgnear.sync()")
	busy := w.db.Cluster.NewDatabase(t)
	busy.Exec(t, "CREATE TABLE noise AS SELECT generate_series(1, 10000)")
	written := pgtest.Value[string](t, busy, "SELECT pg_current_wal_flush_lsn()::text")
	pgtest.Eventually(t, "both slots pass another database's writes", func() bool {
		return pgtest.Value[int](t, w.db, `SELECT count(*) FROM pg_replication_slots
			WHERE database = current_database() AND confirmed_flush_lsn >= $1::text::pg_lsn`, written) == 2
	})
	p.hits(window)
}
