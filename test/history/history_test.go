package history

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/test/internal/relay"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	staleness = 400 * time.Millisecond
	// usualLag keeps the stream behind the writers, so that a missing fence shows.
	usualLag     = 5 * time.Millisecond
	sceneryCount = 10000
	// tinyMemory holds only a part of the scenery.
	tinyMemory = 2 << 20
)

// run is one history in the making.
type run struct {
	db            *pgtest.Database
	owner, pgnear pgtest.Role
	relay         *relay.Relay
	stack         *stacktest.Stack
	model         *model
	seed          uint64
	// stop ends the writers and readers, and waits for them.
	stop func()

	// mayLoseCommits is held for reading around each asynchronous commit.
	mayLoseCommits sync.RWMutex
	// outages is odd while the database is down.
	outages   atomic.Int64
	commits   atomic.Int64
	lastFault atomic.Pointer[string]

	mu        sync.Mutex
	reads     map[level]map[string]int
	anomalies []string
}

func startRun(t *testing.T, memory int64, ruleFor func(level) level) *run {
	t.Helper()
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("PGNEAR_HISTORY_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatalf("PGNEAR_HISTORY_SEED: %v", err)
	}
	r := &run{db: pgtest.NewCluster(t, pgcluster.Options{}).NewDatabase(t), seed: seed, reads: map[level]map[string]int{}}
	r.lastFault.Store(new("none"))
	r.owner, r.pgnear = r.db.NewManagedRoles(t)
	r.model = newModel(staleness, r.createTables(t))
	r.relay = relay.Start(t, r.db.Cluster.Addr())
	r.relay.DelayStreams(usualLag)
	r.stack = stacktest.Start(t, r.db, stacktest.Options{
		Upstream: r.relay.Through(r.pgnear.URL), Tables: []string{"objects", "clocks"}, MaxStaleness: staleness, Memory: memory,
	})

	ctx, cancel := context.WithCancel(context.Background())
	var actors sync.WaitGroup
	r.stop = func() { cancel(); actors.Wait() }
	t.Cleanup(r.stop)
	for i := range writerCount {
		w := &writer{run: r, index: i, random: r.random(10 + i), objects: map[int]object{}}
		actors.Go(func() { w.loop(ctx) })
	}
	for i, l := range []level{strict, readYourWrites, readYourWrites, bounded, bounded, off} {
		reader := &reader{run: r, level: l, rule: ruleFor(l), random: r.random(20 + i)}
		actors.Go(func() { reader.loop(ctx) })
	}
	return r
}

func (r *run) random(stream int) *rand.Rand { return rand.New(rand.NewPCG(r.seed, uint64(stream))) }

func (r *run) createTables(t *testing.T) (scenery map[int]object) {
	t.Helper()
	conn := pgtest.Connect(t, r.owner.URL)
	pgtest.Exec(t, conn, fmt.Sprintf(`
		CREATE TABLE objects (id int PRIMARY KEY, stamp int, geom geometry(Point), ballast text DEFAULT repeat('x', 300));
		CREATE INDEX ON objects USING gist (geom);
		SELECT setseed(0.5);
		INSERT INTO objects SELECT %[1]d + i, 0, ST_Point(random() * %[3]v, random() * %[3]v) FROM generate_series(1, %[2]d) i;
		CREATE TABLE clocks (writer int PRIMARY KEY, stamp int, geom geometry(Polygon));
		INSERT INTO clocks SELECT w - 1, 0, ST_MakeEnvelope(-1, -1, %[3]v + 1, %[3]v + 1) FROM generate_series(1, %[4]d) w;
		ANALYZE objects, clocks`, firstScenery, sceneryCount, worldSize, writerCount))
	scenery = map[int]object{}
	var id int
	var o object
	rows, _ := conn.Query(t.Context(), "SELECT id, ST_X(geom), ST_Y(geom) FROM objects")
	if _, err := pgx.ForEachRow(rows, []any{&id, &o.x, &o.y}, func() error { scenery[id] = o; return nil }); err != nil {
		t.Fatal(err)
	}
	return scenery
}

// report records an anomaly, unless it is nil.
func (r *run) report(anomaly error) {
	if anomaly != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.anomalies = append(r.anomalies, fmt.Sprintf("%s %.600v (last fault: %s)", time.Now().Format("15:04:05.000"), anomaly, *r.lastFault.Load()))
	}
}

func (r *run) count(l level, trace string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reads[l] == nil {
		r.reads[l] = map[string]int{}
	}
	way, _, _ := strings.Cut(trace, " ")
	r.reads[l][way]++
}

func (r *run) fromMemory(l level) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.reads[l]["hit"] + r.reads[l]["remainder"]
}

func TestHistoryHasNoAnomaly(t *testing.T) {
	duration, err := time.ParseDuration(cmp.Or(os.Getenv("PGNEAR_HISTORY_DURATION"), "10s"))
	if err != nil {
		t.Fatalf("PGNEAR_HISTORY_DURATION: %v", err)
	}
	for name, memory := range map[string]int64{"whole tables": 0, "tiny memory": tinyMemory} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRun(t, memory, func(l level) level { return l })
			defer func() {
				r.stop()
				for _, anomaly := range r.anomalies[:min(len(r.anomalies), 10)] {
					t.Error(anomaly)
				}
				t.Logf("seed %d: %d anomalies, %d commits, reads %v", r.seed, len(r.anomalies), r.commits.Load(), r.reads)
			}()
			r.awaitHits(t)
			t.Logf("%d faults", r.injectFaults(t, r.random(0), time.Now().Add(duration)))
			r.awaitHits(t)
			r.stop()
			if r.fromMemory(off) > 0 {
				t.Error("a reader at level off got a hit")
			}
			if (memory == tinyMemory) != (r.reads[readYourWrites]["remainder"] > 0) {
				t.Error("remainders are expected with tiny memory, and only then")
			}
		})
	}
}

// A bounded reader is a read-your-writes reader with the fence switched off. Held to the stronger rule, it must be caught.
func TestCheckerCatchesReadsWithoutAFence(t *testing.T) {
	r := startRun(t, 0, func(l level) level {
		if l == bounded {
			return readYourWrites
		}
		return l
	})
	r.relay.DelayStreams(staleness / 8)
	pgtest.Eventually(t, "the checker finds stale reads", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.anomalies) >= 5
	})
	r.stop()
	for _, anomaly := range r.anomalies {
		if !strings.Contains(anomaly, "bounded read (hit): stale") {
			t.Errorf("unexpected: %s", anomaly)
		}
	}
}

func TestCheckerCatchesEachKindOfAnomaly(t *testing.T) {
	m := newModel(time.Hour, nil)
	first, second := map[int]object{0: {stamp: 1}, 1: {stamp: 1}}, map[int]object{idsPerWriter: {stamp: 1}}
	for writer, objects := range []map[int]object{first, second} {
		time.Sleep(time.Millisecond)
		m.propose(writer, 1, objects)
		if err := m.resolve(writer, true, false); err != nil {
			t.Fatal(err)
		}
	}
	time.Sleep(time.Millisecond)
	for _, c := range []struct {
		rule    level
		objects map[int]object
		seen    versions
		want    string
	}{
		{bounded, first, versions{}, "<nil>"},
		{bounded, map[int]object{0: {stamp: 1}}, versions{}, "torn"},
		{bounded, second, versions{}, "the commit order"},
		{bounded, nil, versions{1}, "an earlier read"},
		{strict, first, versions{}, "level strict"},
	} {
		_, err := m.check(read{began: time.Now(), rule: c.rule, objects: c.objects, within: func(object) bool { return true }}, c.seen)
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
