package history

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// fault breaks something, and mends what pgnear cannot mend by itself. It runs on the test's goroutine.
type fault struct {
	name   string
	inject func(*testing.T, *run)
}

var faults = []fault{
	{"cut the stream", func(_ *testing.T, r *run) { r.relay.CutStreams() }},
	{"stall the stream", func(_ *testing.T, r *run) {
		defer r.relay.StallStreams()()
		time.Sleep(2 * staleness)
	}},
	{"delay the stream", func(_ *testing.T, r *run) {
		r.relay.DelayStreams(staleness / 5)
		time.Sleep(2 * staleness)
		r.relay.DelayStreams(usualLag)
	}},
	{"end pgnear's sessions", func(t *testing.T, r *run) {
		r.db.Exec(t, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1", r.pgnear.Name)
	}},
	{"drop the publication", func(t *testing.T, r *run) { r.db.Exec(t, "DROP PUBLICATION IF EXISTS pgnear") }},
	{"alter the table", func(t *testing.T, r *run) {
		r.db.Exec(t, "ALTER TABLE objects DROP IF EXISTS extra, ADD extra int DEFAULT 1")
	}},
	{"rewrite the table", func(t *testing.T, r *run) { r.db.Exec(t, "VACUUM FULL objects") }},
	{"touch every row", func(t *testing.T, r *run) {
		r.db.Exec(t, "UPDATE objects SET stamp = stamp WHERE id >= $1", firstScenery)
	}},
	{"hold a writer open", func(t *testing.T, r *run) {
		r.db.Exec(t, "BEGIN; UPDATE objects SET stamp = -1 WHERE id = (SELECT max(id) FROM objects); SELECT pg_sleep(0.5); ROLLBACK")
	}},
	{"restart the database", func(t *testing.T, r *run) { r.outage(t, r.db.Cluster.Shutdown) }},
	{"crash the database", func(t *testing.T, r *run) {
		// PostgreSQL may lose asynchronous commits in a crash, so they are held off and flushed first.
		r.mayLoseCommits.Lock()
		defer r.mayLoseCommits.Unlock()
		r.db.Exec(t, "SELECT pg_logical_emit_message(true, 'flush', '')")
		r.outage(t, r.db.Cluster.Crash)
	}},
}

func (r *run) outage(t *testing.T, stop func()) {
	r.outages.Add(1)
	defer r.outages.Add(1)
	stop()
	if err := r.db.Cluster.Resume(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// injectFaults goes through all the faults in a random order, again and again until the deadline, but at least once.
func (r *run) injectFaults(t *testing.T, random *rand.Rand, deadline time.Time) (injected int) {
	for {
		for _, i := range random.Perm(len(faults)) {
			if t.Failed() || injected >= len(faults) && time.Now().After(deadline) {
				return injected
			}
			r.lastFault.Store(&faults[i].name)
			faults[i].inject(t, r)
			injected++
			// Now and then the next fault comes before pgnear has recovered from this one.
			if random.IntN(4) > 0 {
				r.awaitHits(t)
				pause(context.Background(), random, staleness)
			}
		}
	}
}

func (r *run) awaitHits(t *testing.T) {
	t.Helper()
	for _, l := range []level{strict, readYourWrites, bounded} {
		before := r.fromMemory(l)
		pgtest.Eventually(t, string(l)+" readers get hits after: "+*r.lastFault.Load(), func() bool { return r.fromMemory(l) > before+1 })
	}
}
