package cachemgr

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
)

const (
	firstRetry, lastRetry = 50 * time.Millisecond, time.Second
	// patience is how long the database may take over one of the follower's own requests.
	patience = 30 * time.Second
	// silence is how long the stream, or a trivial query, may go unanswered before the connection
	// is given up. Hits stop much sooner, when a fence is not passed.
	silence = 10 * time.Second
	// Heartbeats come four times in MaxStaleness, within these bounds.
	minHeartbeat, maxHeartbeat = 5 * time.Millisecond, 250 * time.Millisecond
)

// session is the life of one temporary slot. Nothing that is held outlives it, so there is no
// position to resume from, and a failover needs no special care.
type session struct {
	cache   *Cache
	watcher *catalog.Watcher
	conn    *pgx.Conn // the follower's
	stream  *replication.Stream
	slot    string

	ctx  context.Context
	stop context.CancelCauseFunc
	work workGroup // loads and fills

	fillSources     chan *source
	generatedSource *source
	loads           int // under way; guarded by Cache.mu

	// checked is the snapshot of the newest fence that was passed with a check of the whole catalog.
	checked atomic.Pointer[replication.Snapshot]
}

// workGroup runs goroutines, and turns a panic in one into the end of the session (promise 2).
type workGroup struct {
	sync.WaitGroup
	fail context.CancelCauseFunc
}

func (w *workGroup) Go(work func()) {
	w.WaitGroup.Go(func() {
		defer func() {
			if p := recover(); p != nil {
				w.fail(panicError(p))
			}
		}()
		work()
	})
}

func panicError(p any) error { return fmt.Errorf("internal error: %v\n%s", p, debug.Stack()) }

// Run follows the database until ctx ends, reconnecting as often as needed.
func (c *Cache) Run(ctx context.Context) error {
	watcher := catalog.NewWatcher(c.log)
	defer watcher.Close()
	delay, lastFailure := firstRetry, ""
	for {
		began := time.Now()
		s := &session{cache: c, watcher: watcher}
		err := s.run(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if s.stream != nil {
			c.counters.reconnects.Add(1)
			lastFailure = ""
		}
		if time.Since(began) > 10*lastRetry {
			delay = firstRetry
		}
		if err.Error() != lastFailure {
			c.log.Warn("not following the database; statements are forwarded meanwhile", "error", err)
			lastFailure = err.Error()
		}
		select {
		case <-time.After(delay):
			delay = min(2*delay, lastRetry)
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *Cache) heartbeat() time.Duration {
	return min(max(c.config.MaxStaleness/4, minHeartbeat), maxHeartbeat)
}

// run returns why the session ended, which is never nil.
func (s *session) run(parent context.Context) (err error) {
	s.ctx, s.stop = context.WithCancelCause(parent)
	s.work.fail = s.stop
	defer func() {
		if p := recover(); p != nil {
			err = panicError(p)
		}
		s.stop(err)
		err = context.Cause(s.ctx)
		s.close(parent.Err() != nil)
	}()
	if err := s.open(); err != nil {
		return err
	}
	s.cache.log.Info("following the database", "slot", s.slot)
	return newFollower(s).run()
}

func (s *session) open() error {
	c := s.cache
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	var err error
	if s.conn, err = catalog.Connect(ctx, c.config.URL); err != nil {
		return err
	}
	if err = catalog.EnsurePublication(ctx, s.conn); err != nil {
		return err
	}
	// Making a slot waits for open writers, for however long. The catalog is kept current
	// meanwhile, not least so that a table that loses its key is unpublished (promise 7).
	started := make(chan struct{})
	s.work.Go(func() {
		defer close(started)
		if err := s.startStream(); err != nil {
			s.stop(err)
		}
	})
	for waiting, beats := true, 0; waiting; beats++ {
		if err := s.refreshCatalog(catalog.Everything, ""); err != nil {
			return err
		}
		select {
		case <-started:
			waiting = false
		case <-time.After(c.heartbeat()):
			if beats == int(2*time.Second/c.heartbeat()) {
				c.log.Info("waiting for transactions that were open at the start to end, so that a replication slot can be made")
			}
		}
	}
	if s.stream == nil {
		return errors.New("the replication stream did not start")
	}
	ctx, cancel = context.WithTimeout(s.ctx, patience)
	defer cancel()
	if err := checkSameServer(ctx, s.conn.PgConn(), s.slot); err != nil {
		return err
	}

	// A fill is short, and is only ever meant to use an index.
	quick := map[string]string{"statement_timeout": "3s", "enable_seqscan": "off"}
	s.generatedSource = s.newSource(quick, 2*c.limits.txn)
	s.fillSources = make(chan *source, fillConnections)
	for range fillConnections {
		s.fillSources <- s.newSource(quick, int(c.limits.fill))
	}
	c.session.Store(s)
	return nil
}

func (s *session) newSource(settings map[string]string, maxRow int) *source {
	return &source{url: s.cache.config.URL, slot: s.slot, settings: settings, maxRow: maxRow}
}

func (s *session) startStream() error {
	c := s.cache
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	conn, err := replication.Connect(ctx, replication.Config{
		URL: c.config.URL, Settings: catalog.SessionSettings, Publication: catalog.Publication,
		MaxTxnBytes: c.limits.txn, MaxQueueBytes: c.limits.queue, Silence: silence,
	})
	if err != nil {
		return err
	}
	defer conn.Close()
	slot, err := conn.CreateTemporarySlot(s.ctx)
	if err != nil {
		return err
	}
	ctx, cancel = context.WithTimeout(s.ctx, patience)
	defer cancel()
	s.slot = slot.Name
	s.stream, err = conn.Start(ctx, slot.Name, slot.Start)
	return err
}

// refreshCatalog takes a value of catalog.GlanceSQL, or "".
func (s *session) refreshCatalog(scope catalog.Scope, glance string) error {
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	snapshot, err := s.watcher.Refresh(ctx, s.conn, scope, glance)
	if err != nil {
		return fmt.Errorf("read the catalog: %w", err)
	}
	s.cache.adopt(snapshot)
	return nil
}

// close stops serving at once, and then waits for all that the session started.
func (s *session) close(shutdown bool) {
	c := s.cache
	c.mu.Lock()
	c.session.Store(nil)
	for _, t := range c.order {
		if shutdown {
			c.replace(t, nil) // nothing went wrong, so nothing is logged
		}
		c.drop(t, ErrDisconnected.Detail)
	}
	c.publish()
	c.mu.Unlock()
	c.fences.busySince.Store(0)
	c.fences.wakeWaiters()

	s.work.Wait()
	// Start afresh, whatever state a panic may have left a table in.
	c.mu.Lock()
	for _, t := range c.order {
		t.activity = activity{}
	}
	c.mu.Unlock()

	if s.stream != nil {
		s.stream.Close()
	}
	if s.conn != nil {
		closeConn(s.conn.PgConn())
	}
	if s.generatedSource != nil {
		s.generatedSource.close()
	}
	for range len(s.fillSources) {
		(<-s.fillSources).close()
	}
}

// catchUp returns once the cache has applied every transaction that snapshot sees, and has
// checked the catalog since.
func (s *session) catchUp(ctx context.Context, snapshot replication.Snapshot) error {
	if checked := s.checked.Load(); checked != nil && checked.Xmax == snapshot.Xmax && slices.Equal(checked.Running, snapshot.Running) {
		return nil // no transaction has ended since the last such fence
	}
	return s.cache.Await(ctx, AsOf(Now()))
}
