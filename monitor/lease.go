package monitor

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
)

// The lease only decides who tries. Safety comes from the epoch, which every
// write checks, so a lease may be taken at any moment.
const (
	// leaseTerm bounds a takeover from a process that hangs. One that dies loses
	// the lease with its connection.
	leaseTerm     = 3 * time.Second
	leasePoll     = 200 * time.Millisecond
	leaseRenewal  = leaseTerm / 4
	leaseTimeout  = 10 * time.Second // for one round of statements
	tidyInterval  = time.Second
	tidyBatchRows = 20_000
)

// term is one stretch of leadership.
type term struct {
	epoch   int64
	renewed time.Time
	cancel  context.CancelFunc
	done    chan struct{}
}

func (t *term) end() {
	if t != nil {
		t.cancel()
		<-t.done
	}
}

// holdLease keeps one connection, on which it takes and renews the lease and
// removes old events. That is apart from the session, which a load may occupy
// for longer than the lease lasts.
func (m *Monitor) holdLease(ctx context.Context) error {
	connecting, cancel := context.WithTimeout(ctx, leaseTimeout)
	conn, err := catalog.Connect(connecting, m.config.URL)
	if err == nil {
		defer closeConn(conn)
		_, err = conn.Exec(connecting, `SET synchronous_commit = local; SET lock_timeout = '2s'`)
	}
	cancel()

	var current *term
	var tidyAt time.Time
	defer func() { current.end() }()
	for ; err == nil && ctx.Err() == nil; sleep(ctx, leasePoll) {
		if current, err = m.contend(ctx, conn, current); err == nil && time.Now().After(tidyAt) {
			tidyAt, err = m.tidy(ctx, conn)
		}
	}
	return err
}

// contend returns the term that this process is in from now on, if any.
func (m *Monitor) contend(ctx context.Context, conn *pgx.Conn, current *term) (*term, error) {
	bounded, cancel := context.WithTimeout(ctx, leaseTimeout)
	defer cancel()
	if current == nil {
		var epoch *int64
		if err := conn.QueryRow(bounded, `SELECT pgnear._take_lease($1)`, leaseTerm).Scan(&epoch); err != nil || epoch == nil {
			return nil, err
		}
		leading, cancel := context.WithCancel(ctx)
		next := &term{epoch: *epoch, renewed: time.Now(), cancel: cancel, done: make(chan struct{})}
		go func() {
			defer close(next.done)
			m.lead(leading, next.epoch)
		}()
		return next, nil
	}

	select {
	case <-current.done:
		current.end()
		return nil, nil
	default:
	}
	if time.Since(current.renewed) < leaseRenewal {
		return current, nil
	}
	current.renewed = time.Now()
	tag, err := conn.Exec(bounded, `UPDATE pgnear.monitor SET lease_expires = clock_timestamp() + $2 WHERE epoch = $1`,
		current.epoch, leaseTerm)
	if err != nil || tag.RowsAffected() == 0 {
		current.end()
		return nil, err
	}
	return current, nil
}

// tidy removes a batch of what is past its retention, and says when to come again.
// Any process may, since events outlive the last watch and with it the lease.
func (m *Monitor) tidy(ctx context.Context, conn *pgx.Conn) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, leaseTimeout)
	defer cancel()
	var removed, failed int
	if err := conn.QueryRow(ctx, `SELECT pgnear._tidy($1), (SELECT count(*) FROM pgnear.status s
		JOIN pgnear.watch w USING (id) WHERE s.error IS NOT NULL AND w.removed_at IS NULL)`, tidyBatchRows).Scan(&removed, &failed); err != nil {
		if conn.IsClosed() {
			return time.Time{}, err
		}
		m.log.Warn("old events could not be removed", "error", err)
		return time.Now().Add(time.Minute), nil
	}
	m.updateStats(func(s *Stats) { s.FailedWatches = failed })
	if removed == tidyBatchRows {
		return time.Now(), nil
	}
	return time.Now().Add(tidyInterval), nil
}
