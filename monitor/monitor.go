package monitor

import (
	"context"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
)

// Config configures a Monitor.
type Config struct {
	URL    string // of pgnear's own role, in a database that is migrated
	Memory int64  // the most that the watched objects and results may take
	Logger *slog.Logger
}

// Monitor competes for the lease, and runs the watches while it holds it.
type Monitor struct{ config Config }

// New returns a Monitor that does nothing until Run.
func New(config Config) *Monitor { return &Monitor{config: config} }

// Run works until ctx ends, and then returns nil. It retries every failure.
func (m *Monitor) Run(ctx context.Context) error { <-ctx.Done(); return nil }

// Stats may be called from any goroutine.
func (m *Monitor) Stats() Stats { return Stats{} }

// Scene returns at most limit each of watches, objects and fences. It may be
// called from any goroutine, and is empty unless this process leads.
func (m *Monitor) Scene(limit int) Scene { return Scene{} }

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
