package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const schema = `CREATE TABLE t (id int PRIMARY KEY, v text, at timestamptz); ALTER TABLE t ALTER v SET STORAGE EXTERNAL;
	CREATE TABLE other (id int); CREATE PUBLICATION p FOR TABLE t`

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func start(t *testing.T, db *pgtest.Database, config Config) *Stream {
	t.Helper()
	db.Exec(t, schema)
	if config.URL == "" {
		config.URL = db.URL
	}
	config.Publication = "p"
	conn := must(Connect(t.Context(), config))(t)
	slot := must(conn.CreateTemporarySlot(t.Context()))(t)
	s := must(conn.Start(t.Context(), slot.Name, slot.Start))(t)
	t.Cleanup(s.Close)
	return s
}

// drain returns what the stream delivers up to a new fence.
func drain(t *testing.T, s *Stream, f *Fencer, conn *pgx.Conn) []Txn {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), pgtest.Patience)
	defer cancel()
	fence := must(f.Fence(ctx, conn))(t)
	batch := must(s.Take())(t)
	txns := batch.Txns
	for batch.Through < fence.LSN {
		batch = must(s.Next(ctx))(t)
		txns = append(txns, batch.Txns...)
	}
	return txns
}

func describe(txns []Txn) (lines []string) {
	for _, txn := range txns {
		var line []string
		for _, c := range txn.Changes {
			line = append(line, [...]string{"", "insert", "update", "delete", "truncate"}[c.Op])
			for _, v := range slices.Concat(c.Old[:min(1, len(c.Old))], c.New) {
				switch {
				case v.Null:
					line = append(line, "null")
				case v.Unchanged:
					line = append(line, "same")
				default:
					line = append(line, fmt.Sprintf("%.25q", v.Text))
				}
			}
		}
		lines = append(lines, strings.Join(line, " "))
	}
	return lines
}

func TestDeliversWholeTransactionsInCommitOrder(t *testing.T) {
	db := pgtest.NewDatabase(t)
	s := start(t, db, Config{Settings: map[string]string{"TimeZone": "Asia/Tokyo"}})
	slow := db.Connect(t)
	pgtest.Exec(t, slow, `BEGIN; INSERT INTO t VALUES (1, '', '2020-01-01Z')`)
	db.Exec(t, `INSERT INTO t VALUES (2, repeat('x', 9000))`)
	db.Exec(t, `BEGIN; INSERT INTO t VALUES (9); ROLLBACK`)
	pgtest.Exec(t, slow, `UPDATE t SET id = 3 WHERE id = 2; COMMIT`)
	db.Exec(t, `SELECT pg_logical_emit_message(true, 'pgnear', 'forged')`)
	db.Exec(t, `DELETE FROM t WHERE id = 1; TRUNCATE t`)

	got := describe(drain(t, s, s.NewFencer(), slow))
	want := []string{
		`insert "2" "` + strings.Repeat("x", 25) + `" null`,
		`insert "1" "" "2020-01-01 09:00:00+09" update "2" "3" same null`,
		`delete "1" truncate`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestFenceCoversAsynchronousCommitsBehindAnOpenWriter(t *testing.T) {
	db := pgtest.NewDatabase(t)
	s := start(t, db, Config{})
	f, conn, writer, open := s.NewFencer(), db.Connect(t), db.Connect(t), db.Connect(t)
	pgtest.Exec(t, open, `BEGIN`)
	for i := range 100 {
		pgtest.Exec(t, writer, fmt.Sprintf(`SET synchronous_commit = %v`, i%3 == 0))
		pgtest.Exec(t, writer, `INSERT INTO t VALUES ($1)`, i)
		if i%2 == 0 {
			pgtest.Exec(t, open, `INSERT INTO other VALUES (1)`)
		}
		if got := drain(t, s, f, conn); len(got) != 1 {
			t.Fatalf("fence %d covered %q", i, describe(got))
		}
	}
}

func TestIdleFencesWriteNothing(t *testing.T) {
	db := pgtest.NewCluster(t, pgcluster.Options{Settings: map[string]string{"autovacuum": "off"}}).NewDatabase(t)
	s := start(t, db, Config{})
	f, conn := s.NewFencer(), db.Connect(t)
	pgtest.Exec(t, db.Connect(t), `BEGIN; INSERT INTO other VALUES (1)`)
	drain(t, s, f, conn)
	before := pgtest.Value[string](t, db, `SELECT pg_current_snapshot()::text`)
	for range 20 {
		drain(t, s, f, conn)
	}
	if after := pgtest.Value[string](t, db, `SELECT pg_current_snapshot()::text`); after != before {
		t.Errorf("the snapshot went from %s to %s", before, after)
	}
}

// slotPasses acknowledges all that arrives until the slot is past the present.
func slotPasses(t *testing.T, db *pgtest.Database, s *Stream) {
	t.Helper()
	now := pgtest.Value[string](t, db, `SELECT pg_current_wal_flush_lsn()::text`)
	pgtest.Eventually(t, "the slot moves on", func() bool {
		s.Ack(must(s.Take())(t).Through)
		return pgtest.Value[bool](t, db, `SELECT confirmed_flush_lsn >= $1::text::pg_lsn
			FROM pg_replication_slots WHERE database = current_database()`, now)
	})
}

func TestSlotMovesOnWhileOtherDatabasesWrite(t *testing.T) {
	db := pgtest.NewDatabase(t)
	s := start(t, db, Config{})
	pgtest.NewDatabase(t).Exec(t, `CREATE TABLE busy AS SELECT generate_series(1, 10000)`)
	slotPasses(t, db, s)
}

func TestSlowReaderOutlivesTheSenderTimeout(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	s := start(t, db, Config{MaxQueueBytes: 1, Silence: 3 * time.Second})
	for i := range 5 {
		db.Exec(t, `INSERT INTO t VALUES ($1)`, i)
	}
	time.Sleep(4 * time.Second)
	first := must(s.Take())(t).Txns
	if rest := drain(t, s, s.NewFencer(), db.Connect(t)); len(first) > 1 || len(first)+len(rest) != 5 {
		t.Errorf("%d transactions were queued, and %d followed", len(first), len(rest))
	}
}

type muteWriter struct {
	io.Writer
	mute *atomic.Bool
}

func (w muteWriter) Write(p []byte) (int, error) {
	if w.mute.Load() {
		return len(p), nil
	}
	return w.Writer.Write(p)
}

func TestSilenceEndsTheStream(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	var mute atomic.Bool
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", db.Cluster.Addr()); err == nil {
				go func() { _, _ = io.Copy(server, client); server.Close() }()
				go func() { _, _ = io.Copy(muteWriter{client, &mute}, server); client.Close() }()
			}
		}
	}()
	s := start(t, db, Config{URL: strings.Replace(db.URL, db.Cluster.Addr(), listener.Addr().String(), 1), Silence: 3 * time.Second})
	mute.Store(true)
	var err error
	for err == nil {
		_, err = s.Next(t.Context())
	}
	if !errors.Is(err, ErrSilent) {
		t.Errorf("the stream ended with %v", err)
	}
}

func TestNeverActsAsSynchronousStandby(t *testing.T) {
	t.Parallel()
	cluster := pgtest.NewCluster(t, pgcluster.Options{Settings: map[string]string{
		"synchronous_standby_names": "*", "synchronous_commit": "local",
	}})
	db := cluster.NewDatabase(t)
	s := start(t, db, Config{})
	db.Exec(t, `INSERT INTO other VALUES (1)`)
	slotPasses(t, db, s)

	writer := db.Connect(t)
	done := make(chan error)
	go func() {
		_, err := writer.Exec(t.Context(), `SET synchronous_commit = on; INSERT INTO t VALUES (1)`)
		done <- err
	}()
	var txns []Txn
	pgtest.Eventually(t, "the commit is streamed", func() bool {
		txns = drain(t, s, s.NewFencer(), db.Connect(t))
		return len(txns) == 1
	})
	s.Ack(txns[0].EndLSN)
	select {
	case err := <-done:
		t.Fatalf("the stream's acknowledgement released the commit (error: %v)", err)
	case <-time.After(4 * confirmInterval):
	}
	if must(s.NewFencer().Fence(t.Context(), db.Connect(t)))(t).Snapshot.Sees(txns[0].XID) {
		t.Error("a snapshot sees the waiting commit")
	}
	db.Exec(t, `SELECT pg_cancel_backend($1)`, writer.PgConn().PID())
	if err := <-done; err != nil {
		t.Error(err)
	}
	slotPasses(t, db, s)
	// A server that shuts down waits for its senders to be caught up with.
	cluster.Shutdown()
}

func TestPermanentSlotResumesAfterAPosition(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, schema)
	config := Config{URL: db.URL, Publication: "p"}
	conn := must(Connect(t.Context(), config))(t)
	if _, err := conn.CreateSlot(t.Context(), "x LOGICAL y"); err == nil {
		t.Error("a name with spaces was accepted")
	}
	slot := must(conn.CreateSlot(t.Context(), "resumed"))(t)
	conn.Close()
	db.Exec(t, `INSERT INTO t VALUES (1)`)
	db.Exec(t, `INSERT INTO t VALUES (2)`)

	from := slot.Start
	for want := 2; want > 0; want-- {
		pgtest.Eventually(t, "the slot is free", func() bool {
			return pgtest.Value[bool](t, db, `SELECT NOT active FROM pg_replication_slots WHERE slot_name = 'resumed'`)
		})
		again := must(Connect(t.Context(), config))(t)
		if again.Identity != conn.Identity || conn.Identity.SystemID == "" {
			t.Errorf("the identity went from %v to %v", conn.Identity, again.Identity)
		}
		s := must(again.Start(t.Context(), slot.Name, from))(t)
		txns := drain(t, s, s.NewFencer(), db.Connect(t))
		s.Close()
		if len(txns) != want {
			t.Fatalf("from %s came %q", from, describe(txns))
		}
		from = txns[0].EndLSN
	}
}
