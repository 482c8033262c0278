package monitor

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/plan"
)

const (
	defaultMemory = 1 << 30

	minRetry = 100 * time.Millisecond
	maxRetry = 2 * time.Second
)

// Config configures a Monitor.
type Config struct {
	URL    string // of pgnear's own role, in a database that is migrated
	Memory int64  // the most that the watched objects and results may take
	Parser *plan.Parser
	Logger *slog.Logger
}

// Monitor competes for the lease, and runs the watches while it holds it.
type Monitor struct {
	config Config
	log    *slog.Logger
	scenes chan sceneRequest // served by the session, between batches

	mu    sync.Mutex
	stats Stats
}

// New returns a Monitor that does nothing until Run.
func New(config Config) *Monitor {
	config.Memory = cmp.Or(config.Memory, defaultMemory)
	return &Monitor{config: config, log: cmp.Or(config.Logger, slog.Default()), scenes: make(chan sceneRequest)}
}

// Run works until ctx ends, and then returns nil. It retries every failure.
func (m *Monitor) Run(ctx context.Context) error {
	m.retry(ctx, "the monitor cannot reach its lease", func() error { return m.holdLease(ctx) })
	return nil
}

// lead runs sessions under one lease, until ctx ends or nothing is left to watch.
func (m *Monitor) lead(ctx context.Context, epoch int64) {
	m.log.Info("this process runs the monitor", "epoch", epoch)
	m.updateStats(func(s *Stats) { s.Leader = true })
	m.retry(ctx, "the monitor is starting again", func() (err error) {
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
			}
		}()
		return runSession(ctx, m, epoch)
	})
	m.updateStats((*Stats).resign)
	m.log.Info("this process no longer runs the monitor", "epoch", epoch)
}

// retry calls attempt until it succeeds or ctx ends. A failure that keeps
// recurring is logged once.
func (m *Monitor) retry(ctx context.Context, message string, attempt func() error) {
	delay, logged := minRetry, ""
	for {
		began := time.Now()
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return
		}
		if time.Since(began) > maxRetry {
			delay, logged = minRetry, ""
		}
		if err.Error() != logged {
			logged = err.Error()
			m.log.Warn(message, "error", err)
		}
		sleep(ctx, delay)
		delay = min(2*delay, maxRetry)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func closeConn(conn *pgx.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = conn.Close(ctx) // the socket is closed either way
}
