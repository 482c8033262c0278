// Package watches measures continuous queries from end to end: how long after a
// commit a reader has its events, and the highest rate of moves that is held.
package watches

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/server"
)

const (
	movesPerTransaction = 100
	writers             = 4
	// A rate is held if the writers reach it and the 99th percentile is within
	// this, in the run's last third too.
	latencyGoal = 100.0 // milliseconds
)

type size struct {
	objects, fences, knn int
	firstRate            int
	first, later         time.Duration // the length of the first run, and of each that follows
	laterRuns            int
}

// Run prints the experiment's tables.
func Run(ctx context.Context, _ string, quick bool) error {
	s := size{objects: 500_000, fences: 100_000, knn: 1000, firstRate: 10_000, first: 15 * time.Second, later: 5 * time.Second, laterRuns: 6}
	if quick {
		s = size{objects: 20_000, fences: 4000, knn: 40, firstRate: 2000, first: 2 * time.Second, later: time.Second, laterRuns: 1}
	}
	cluster, err := pgcluster.Start(ctx, pgcluster.Options{Settings: map[string]string{
		"fsync": "on", "shared_buffers": "512MB", "max_wal_size": "8GB", "checkpoint_timeout": "1h",
	}})
	if err != nil {
		return err
	}
	defer func() { _ = cluster.Stop() }() // the figures stand even if a file is left
	url := cluster.URL("postgres")
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	w := newWorld(s)
	if err := w.load(ctx, conn); err != nil {
		return err
	}
	pgnear, err := server.Start(ctx, server.Config{Upstream: url})
	if err != nil {
		return err
	}
	defer pgnear.Close()
	if err := pgnear.WaitServed(ctx); err != nil {
		return err
	}
	began := time.Now()
	if err := execEach(ctx, conn, registerSQL, syncSQL); err != nil {
		return err
	}
	active, stats := time.Since(began), pgnear.Monitor().Stats()
	// The stream lags for a moment after so large a registration. The second sync waits that out.
	if err := execEach(ctx, conn, "ANALYZE", "CHECKPOINT", syncSQL); err != nil {
		return err
	}

	table := report.Table{
		Title: fmt.Sprintf("From commit to a reader's hands: %s objects, %s fences, %s kNN watches",
			report.Number(float64(s.objects)), report.Number(float64(s.fences)), report.Number(float64(s.knn))),
		Columns: []string{"moves/s asked", "made", "seconds", "events/s", "p50 ms", "p99 ms", "p99 of the last third", "held"},
	}
	// The rate doubles until it is not held, and the gap is then halved.
	held, failed := 0, 0
	for run, rate, length := 0, s.firstRate, s.first; run <= s.laterRuns; run, length = run+1, s.later {
		m, err := w.measure(ctx, url, conn, rate, length)
		if err != nil {
			return err
		}
		p99, lateP99 := report.Quantile(m.latencies, 0.99), report.Quantile(m.latencies[len(m.latencies)*2/3:], 0.99)
		verdict := "yes"
		if m.rate >= 0.97*float64(rate) && max(p99, lateP99) < latencyGoal {
			held = rate
		} else {
			failed, verdict = rate, "no"
		}
		table.Add(report.Number(float64(rate)), report.Number(m.rate), report.Number(length.Seconds()),
			report.Number(float64(len(m.latencies))/length.Seconds()), report.Number(report.Median(m.latencies)),
			report.Number(p99), report.Number(lateP99), verdict)
		if rate = 2 * held; failed > 0 {
			rate = (held + failed) / 2
		}
	}
	if err := w.verify(ctx, conn); err != nil {
		return err
	}
	table.Print()
	fmt.Printf("Highest rate held: %s moves a second. The watches were active after %s s, with %s members, in %s MB.\n\n",
		report.Number(float64(held)), report.Number(active.Seconds()), report.Number(float64(stats.Members)), report.Number(float64(stats.Bytes)/(1<<20)))
	return nil
}

const syncSQL = `CALL pgnear.sync('10 minutes')`

func execEach(ctx context.Context, conn *pgx.Conn, statements ...string) error {
	for _, sql := range statements {
		if _, err := conn.Exec(ctx, sql); err != nil {
			return err
		}
	}
	return nil
}

type measurement struct {
	rate      float64   // of moves committed
	latencies []float64 // of each event, in milliseconds
}

// measure moves objects at a steady rate, while a reader follows the events.
func (w *world) measure(ctx context.Context, url string, conn *pgx.Conn, rate int, length time.Duration) (m measurement, err error) {
	var after int64
	if err := conn.QueryRow(ctx, `SELECT coalesce(max(id), 0) FROM pgnear.event`).Scan(&after); err != nil {
		return m, err
	}
	conns := make([]*pgx.Conn, writers+1)
	for i := range conns {
		if conns[i], err = pgx.Connect(ctx, url); err != nil {
			return m, err
		}
		defer conns[i].Close(ctx)
	}
	var synced atomic.Bool
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		m.latencies, err = follow(ctx, conns[writers], after, &synced)
		return err
	})
	group.Go(func() error {
		var moving errgroup.Group
		var moves atomic.Int64
		began, interval := time.Now(), time.Second*movesPerTransaction/time.Duration(rate)
		for writer := range writers {
			random := rand.New(rand.NewPCG(uint64(rate), uint64(writer)))
			moving.Go(func() error {
				for due := time.Duration(writer) * interval; max(due, time.Since(began)) < length; due += writers * interval {
					time.Sleep(due - time.Since(began))
					if err := w.move(ctx, conns[writer], random, writer); err != nil {
						return err
					}
					moves.Add(movesPerTransaction)
				}
				return nil
			})
		}
		if err := moving.Wait(); err != nil {
			return err
		}
		m.rate = float64(moves.Load()) / max(length, time.Since(began)).Seconds()
		defer synced.Store(true)
		return execEach(ctx, conn, syncSQL)
	})
	if err = group.Wait(); err == nil && len(m.latencies) == 0 {
		err = errors.New("the moves caused no event")
	}
	return m, err
}

// follow reads as an application would. An event's time is that of its commit,
// and the server's clock is this machine's.
func follow(ctx context.Context, conn *pgx.Conn, after int64, synced *atomic.Bool) (latencies []float64, err error) {
	if _, err := conn.Exec(ctx, "LISTEN pgnear"); err != nil {
		return nil, err
	}
	for last := false; !last; {
		last = synced.Load()
		wait, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		for err := error(nil); err == nil; cancel() { // one, and those queued behind it
			_, err = conn.WaitForNotification(wait)
		}
		cancel()
		var at time.Time
		rows, _ := conn.Query(ctx, `SELECT id, at FROM pgnear.events($1)`, after)
		if _, err := pgx.ForEachRow(rows, []any{&after, &at}, func() error {
			latencies = append(latencies, time.Since(at).Seconds()*1000)
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return latencies, nil
}
