//go:build e2e

package ops

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// pair is two proxies behind HAProxy, with the configuration in deploy.
type pair struct {
	db      *pgtest.Database
	proxies [2]*stacktest.Process
	url     string
}

// startPair starts both proxies at once on a database that has no schema pgnear yet.
func startPair(t *testing.T, args ...string) *pair {
	p := &pair{db: newPlaces(t)}
	stacktest.Binary(t)
	var starting sync.WaitGroup
	for i := range p.proxies {
		starting.Go(func() {
			p.proxies[i] = stacktest.StartProcess(t, p.db, stacktest.Options{Tables: []string{"places"}, Args: args})
		})
	}
	if starting.Wait(); t.Failed() {
		t.FailNow()
	}

	front := freeAddress(t)
	haproxy := exec.Command("haproxy", "-db", "-f", filepath.Join(stacktest.Root(t), "deploy/haproxy/haproxy.cfg"))
	haproxy.Env = []string{"LISTEN=" + front}
	for i, proxy := range p.proxies {
		haproxy.Env = append(haproxy.Env, fmt.Sprintf("PROXY_%d=%s", i+1, proxy.Addr), fmt.Sprintf("PROXY_%d_HTTP_PORT=%s", i+1, portOf(proxy.HTTP)))
	}
	stacktest.StartProgram(t, haproxy)
	pgtest.Eventually(t, "HAProxy listens", func() bool { return listening(front) })
	p.url = strings.Replace(p.proxies[0].URL, p.proxies[0].Addr, front, 1)
	return p
}

// load keeps clients busy through HAProxy until the test ends. A client whose
// connection breaks opens another; a wrong answer fails the test.
func (p *pair) load(t *testing.T) (answered *atomic.Int64) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*pgtest.Patience)
	answered = new(atomic.Int64)
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			for ctx.Err() == nil {
				conn, err := pgx.Connect(ctx, p.url)
				for n := 1; err == nil && n <= 100; n++ {
					var id int
					if err = conn.QueryRow(ctx, nearest, float64(n)+0.2).Scan(&id); err != nil {
						break
					}
					if id != n {
						t.Errorf("the place nearest to %d.2 is %d", n, id)
					}
					answered.Add(1)
				}
				if conn != nil {
					conn.Close(ctx)
				}
			}
		})
	}
	t.Cleanup(func() { cancel(); clients.Wait() })
	return answered
}

func TestTwoProxiesBehindHAProxy(t *testing.T) {
	p := startPair(t)
	answered := p.load(t)

	t.Run("both serve hits", func(t *testing.T) {
		for _, proxy := range p.proxies {
			pgtest.Eventually(t, "hits", func() bool { return proxy.Metric(t, "pgnear_hits_total") > 200 })
		}
	})
	t.Run("strict reads see writes made through the other proxy", p.testStrict)
	t.Run("a cancel reaches the right query", p.testCancel)
	t.Run("killing the monitor's process loses and repeats no event", p.testTakeover)

	before := answered.Load()
	pgtest.Eventually(t, "the survivor answers the load", func() bool { return answered.Load() > before+500 })
}

func (p *pair) testStrict(t *testing.T) {
	var conns [2]*traced
	for i, proxy := range p.proxies {
		conns[i] = connectTraced(t, proxy.URL+"&options=-c%20pgnear.consistency%3Dstrict")
	}
	const rounds = 200
	hits := 0
	for n := range rounds {
		writer, reader := conns[n%2], conns[1-n%2]
		pgtest.Exec(t, writer.Conn, "UPDATE places SET visits = $1 WHERE id = 50", n)
		var visits int
		err := reader.QueryRow(t.Context(), "SELECT visits FROM places ORDER BY geom <-> ST_Point(50, 0, 4326) LIMIT 1").Scan(&visits)
		if err != nil || visits != n {
			t.Fatalf("read %d (%v) after writing %d", visits, err, n)
		}
		if reader.hit() {
			hits++
		}
	}
	if hits < rounds/2 {
		t.Errorf("only %d of %d strict reads were hits", hits, rounds)
	}
}

// testCancel sends each cancel through HAProxy, which may hand it to the proxy that does not hold the query.
func (p *pair) testCancel(t *testing.T) {
	const clients = 6
	var conns [clients]*pgx.Conn
	var ended [clients]chan error
	for i := range conns {
		conns[i], ended[i] = pgtest.Connect(t, p.url), make(chan error, 1)
		go func() {
			_, err := conns[i].Exec(context.Background(), "SELECT pg_sleep(120)")
			ended[i] <- err
		}()
	}
	sleeping := func() int {
		return pgtest.Value[int](t, p.db, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'")
	}
	for i, conn := range conns {
		pgtest.Eventually(t, "the other queries sleep on", func() bool { return sleeping() == clients-i })
		if err := conn.PgConn().CancelRequest(t.Context()); err != nil {
			t.Fatal(err)
		}
		err := <-ended[i]
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != "57014" {
			t.Fatalf("query %d ended with %v, want query_canceled", i, err)
		}
	}
}

func (p *pair) testTakeover(t *testing.T) {
	p.db.Exec(t, "INSERT INTO places VALUES (0, 0, ST_Point(0, 80, 4326))")
	p.db.Exec(t, "SELECT pgnear.watch_range('north', 'places', ST_MakeEnvelope(-1, 84, 1, 86, 4326))")
	p.db.Exec(t, "CALL pgnear.sync('60 seconds')")
	leader := p.proxies[0]
	if leader.Metric(t, "pgnear_monitor_leader") == 0 {
		leader = p.proxies[1]
	}

	const visits = 200
	for n := range visits {
		if n == visits/2 {
			pgtest.Eventually(t, "the leader stores events", func() bool { return leader.Metric(t, "pgnear_events_total") > 0 })
		}
		p.db.Exec(t, "UPDATE places SET geom = ST_Point(0, 85, 4326) WHERE id = 0")
		if n == visits/2+10 {
			leader.Kill()
		}
		p.db.Exec(t, "UPDATE places SET geom = ST_Point(0, 80, 4326) WHERE id = 0")
	}
	p.db.Exec(t, "CALL pgnear.sync('60 seconds')")
	got := pgtest.Value[string](t, p.db, "SELECT string_agg(kind || ' ', '' ORDER BY id) FROM pgnear.events(0, 'north')")
	if got != strings.Repeat("enter exit ", visits) {
		t.Errorf("%d visits gave %d enter and %d exit events: %s", visits, strings.Count(got, "enter"), strings.Count(got, "exit"), got)
	}
}

func TestSIGTERMDrainsBehindHAProxy(t *testing.T) {
	p := startPair(t, "--drain-delay", "3s")
	leaving := p.proxies[0]
	inTransaction := leaving.Connect(t)
	leaving.Connect(t) // an idle client must not hold it up
	pgtest.Exec(t, inTransaction, "BEGIN; UPDATE places SET visits = 1 WHERE id = 1")

	leaving.Signal(syscall.SIGTERM)
	pgtest.Eventually(t, "it turns unready", func() bool { return !leaving.Ready() })
	pgtest.Eventually(t, "it stops listening", func() bool {
		// Meanwhile no new client is turned away.
		conn, err := pgx.Connect(t.Context(), p.url)
		if err != nil {
			t.Fatal(err)
		}
		conn.Close(t.Context())
		return !listening(leaving.Addr)
	})
	if leaving.Metric(t, "pgnear_ready") != 0 {
		t.Error("pgnear_ready is not 0")
	}
	pgtest.Exec(t, inTransaction, "UPDATE places SET visits = 1 WHERE id = 2")
	pgtest.Exec(t, inTransaction, "COMMIT")
	if code := leaving.Wait(); code != 0 {
		t.Errorf("the exit code is %d", code)
	}
	if visits := pgtest.Value[int](t, p.db, "SELECT sum(visits) FROM places"); visits != 2 {
		t.Errorf("the transaction left %d visits, want 2", visits)
	}
	connectTraced(t, p.url).awaitHit(t)
	pgtest.Eventually(t, "its slot is gone (promise 7)", func() bool {
		return pgtest.Value[int](t, p.db, "SELECT count(*) FROM pg_replication_slots WHERE database = current_database()") == 1
	})
}
