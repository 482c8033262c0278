package web

import (
	"context"
	"sync"
	"time"

	"github.com/pgnear/pgnear/catalog"
)

const (
	walTimeout = 2 * time.Second
	// walLifetime keeps scrapes, which need no token, from becoming load on the database.
	walLifetime = 5 * time.Second
)

// walGauge asks the database how much WAL pgnear's slots hold back. Only the
// database knows: the monitor's slot outlives every process.
type walGauge struct {
	upstream string

	mu             sync.Mutex
	asked          time.Time
	cache, monitor float64
	err            error
}

func (g *walGauge) read() (cache, monitor float64, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.asked) > walLifetime {
		g.err = g.ask()
		g.asked = time.Now()
	}
	return g.cache, g.monitor, g.err
}

func (g *walGauge) ask() error {
	ctx, cancel := context.WithTimeout(context.Background(), walTimeout)
	defer cancel()
	conn, err := catalog.Connect(ctx, g.upstream)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.QueryRow(ctx, `
		SELECT coalesce(max(held) FILTER (WHERE temporary), 0), coalesce(max(held) FILTER (WHERE NOT temporary), 0)
		FROM pg_replication_slots, pg_wal_lsn_diff(pg_current_wal_lsn(), restart_lsn) held
		WHERE database = current_database() AND starts_with(slot_name, 'pgnear_')`).Scan(&g.cache, &g.monitor)
}
