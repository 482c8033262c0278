package cachemgr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
)

const (
	maxLoads = 2 // at once, so that a small table need not wait for a large one

	// A table's sample is one row in sampleRatio, up to maxSample.
	sampleRatio = 64
	maxSample   = 16384
	// A mirror is gathered in buckets of about this many rows or bytes, each of which is
	// briefly held twice, and a survey makes no super entry of fewer rows than this.
	bucketRows, bucketBytes = 4096, 512 * kilobyte
	superEntryRows          = 256

	progressInterval = 2 * time.Second
	// promotionDelay is how long a partly held table stays so before it may be loaded in full.
	promotionDelay = 3 * time.Second
	maxLoadRetry   = 5 * time.Second
	quickRetries   = 2 // after which a table no longer holds up Ready
)

var (
	errNoMemory    = errors.New(reasonNoMemory)
	errStillPartly = errors.New("the table does not fit in memory after all")
	errBusyTable   = errors.New("it changed more during the load than can be buffered")
)

// startLoads begins loading the tables that need it, smallest first, so that as many as possible
// are held in full. The caller holds mu.
func (s *session) startLoads() {
	c := s.cache
	now, firstDone := Now(), true
	var due []*table
	for _, t := range c.order {
		if t.tooLarge && c.budget() >= minBudget {
			t.tooLarge, t.published = false, nil
		}
		firstDone = firstDone && !t.beingPublished()
		if t.current.Problem != "" || t.tooLarge {
			continue
		}
		firstDone = firstDone && (t.contents != nil || t.failures > quickRetries && t.writers.settled)
		if t.cancelLoad == nil && now >= t.nextLoad && (t.contents == nil || !t.contents.complete() && c.wouldFit(t)) {
			due = append(due, t)
		}
	}
	if firstDone {
		c.loaded.Store(true)
	}
	slices.SortFunc(due, func(a, b *table) int { return cmp.Compare(a.current.EstimatedBytes, b.current.EstimatedBytes) })
	for _, t := range due {
		if s.loads == maxLoads || s.ctx.Err() != nil {
			break
		}
		s.loads++
		l := &load{session: s, table: t, promotion: t.contents != nil, writers: t.writers}
		var ctx context.Context
		ctx, t.cancelLoad = context.WithCancel(s.ctx)
		t.progress.Store(0)
		s.work.Go(func() { l.finish(ctx, l.run(ctx)) })
	}
}

// load is one attempt to read a table: all of it if it fits, or else where its rows lie.
type load struct {
	*session
	table     *table
	promotion bool // the table is being served in part, and is thought to fit now
	writers   openWriters
	source    *source
	journal   *journal
	began     time.Time

	contents *contents
	snapshot replication.Snapshot
}

// estimate is what a count and a sample say of a table.
type estimate struct {
	rows     int64
	rowBytes float64
	boxes    [][]shtree.Box // for each layer
}

func (l *load) run(ctx context.Context) (err error) {
	c, t := l.cache, l.table
	l.began = time.Now()
	maxRow := int(min(max(c.limits.held/2, 16*megabyte), 1<<30))
	l.source = l.newSource(nil, maxRow)
	defer l.source.close()
	lookout := l.newSource(nil, 0)
	defer lookout.close()
	if err := l.writers.await(ctx, lookout, t.shape.def); err != nil {
		return err
	}
	if err := l.source.connect(ctx); err != nil {
		return err
	}
	reading, stopWatching := giveWay(ctx, lookout, l.source.conn.PID())
	builder, err := l.read(reading)
	if gaveWay := stopWatching(); err != nil {
		return cmp.Or(gaveWay, err)
	}
	l.contents = builder.finish()
	for {
		// Unlike a reader, a load has no better thing to do than wait for the stream.
		if err := l.catchUp(ctx, l.snapshot); !errors.Is(err, errLagging) {
			return err
		}
		select {
		case <-time.After(firstRetry):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// read makes one pass over the table.
func (l *load) read(ctx context.Context) (*contentsBuilder, error) {
	c, t, s := l.cache, l.table, l.table.shape
	est, err := l.estimate(ctx)
	if err != nil {
		return nil, err
	}
	room, err := l.begin(est)
	if err != nil {
		return nil, err
	}
	mirror := room > 0
	buckets, columns := min(c.superEntries(s), int(est.rows/superEntryRows)), s.spatial
	if mirror {
		buckets, columns = int(max(est.rows/bucketRows, int64(float64(est.rows)*est.rowBytes)/bucketBytes)), nil
	}
	b := c.newBuilder(s, est.boxes, buckets)
	if !mirror {
		b.dropRows()
	}
	reported := time.Now()
	l.snapshot, err = l.source.read(ctx, s, selectQuery(s, columns, ""), func(r Row) error {
		b.add(r)
		h := b.contents
		if b.mirror && mirrorBytes(s, h.rows, h.rowBytes) > room {
			if l.promotion {
				return errStillPartly
			}
			b.dropRows()
		}
		if h.rows%1024 == 0 {
			t.progress.Store(min(h.rows*1000/max(est.rows, 1), 999))
			if time.Since(reported) >= progressInterval {
				reported = time.Now()
				c.log.Info("loading table", "table", s.def.String(), "rows", h.rows, "of", est.rows, "percent", t.progress.Load()/10)
			}
		}
		return nil
	})
	if !mirror {
		b.contents.rowBytes = est.rowBytes // only the spatial columns were read
	}
	return b, err
}

func (l *load) estimate(ctx context.Context) (estimate, error) {
	s := l.table.shape
	est := estimate{boxes: make([][]shtree.Box, len(s.spatial))}
	_, err := l.source.run(ctx, s.def, query{sql: "SELECT pg_catalog.count(*) FROM " + from(s.def)}, func(values [][]byte) (err error) {
		est.rows, err = strconv.ParseInt(string(values[0]), 10, 64)
		return err
	})
	if err != nil || est.rows == 0 {
		return est, err
	}
	// Whole pages would be quicker to sample, but rows that share a page often share a place.
	percent := min(100, 100*float64(min(max(est.rows/sampleRatio, sampleRatio), maxSample))/float64(est.rows))
	rows, bytes := 0, 0
	_, err = l.source.read(ctx, s, selectQuery(s, nil, fmt.Sprintf("TABLESAMPLE BERNOULLI (%f) LIMIT %d", percent, 2*maxSample)), func(r Row) error {
		rows, bytes = rows+1, bytes+len(r)
		for i := range est.boxes {
			if box := s.examineRow(i, r).box; !rtree.IsNothing(box) {
				est.boxes[i] = append(est.boxes[i], box)
			}
		}
		return nil
	})
	est.rowBytes = float64(bytes) / float64(max(rows, 1))
	return est, err
}

// begin opens the journal, and returns the memory for a mirror, or 0 if the table does not fit.
func (l *load) begin(est estimate) (room int64, err error) {
	c, t := l.cache, l.table
	c.mu.Lock()
	defer c.mu.Unlock()
	need, room := mirrorBytes(t.shape, est.rows, est.rowBytes), c.mirrorRoom(t)
	switch {
	case need+minBudget/16 <= room:
		t.claim = need
	case l.promotion:
		return 0, errStillPartly
	case c.budget() < minBudget:
		return 0, errNoMemory
	default:
		room = 0
	}
	l.journal = t.openJournal(max(c.limits.journal, (room-need)/4))
	if t.contents == nil {
		t.reason, t.published = "loading", nil
	}
	c.makeRoom()
	c.publish()
	return room, nil
}

// finish joins what was read to the stream and serves it, or arranges another attempt.
func (l *load) finish(ctx context.Context, err error) {
	c, t := l.cache, l.table
	c.mu.Lock()
	defer c.mu.Unlock()
	// The load is cancelled, under this lock, if its table is altered or the stream is lost.
	cancelled := ctx.Err() != nil
	t.cancelLoad()
	t.closeJournal(l.journal)
	t.cancelLoad, t.claim, t.published = nil, 0, nil
	l.loads--
	if err == nil && !cancelled {
		err = l.replay()
	}
	switch {
	case cancelled:
	case err == nil:
		l.serve()
	default:
		l.retryLater(err)
	}
	l.startLoads()
	c.publish()
}

func (l *load) replay() error {
	if l.journal.overflow {
		return errBusyTable
	}
	for i := range l.journal.changes {
		if ch := &l.journal.changes[i]; !l.snapshot.Sees(ch.xid) {
			if err := l.contents.apply(ch); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *load) serve() {
	c, t, h := l.cache, l.table, l.contents
	c.replace(t, h)
	t.reason, t.failures, t.writers, t.nextLoad = "", 0, l.writers, Now()+Instant(promotionDelay)
	c.counters.loads.Add(1)
	c.log.Info("table is served", "table", t.current.String(), "state", t.state(), "rows", h.rows, "bytes", h.ledger.Bytes,
		"took", time.Since(l.began).Round(time.Millisecond))
	c.warnIfUnindexed(t)
	c.makeRoom()
}

func (l *load) retryLater(err error) {
	c, t := l.cache, l.table
	t.failures, t.writers = t.failures+1, l.writers
	delay := min(firstRetry<<min(t.failures, 10), maxLoadRetry)
	if t.failures > quickRetries {
		// A long load that keeps failing must not keep the database busy.
		delay = max(delay, 4*time.Since(l.began))
	}
	t.nextLoad = Now() + Instant(delay)
	switch {
	case t.contents != nil:
		// It is still served in part, and each attempt reads the whole table.
		t.nextLoad = Now() + Instant(promotionDelay<<min(t.failures, 10))
		c.log.Info("table stays partly held", "table", t.current.String(), "reason", err.Error())
		return
	case errors.Is(err, errOpenWriters) || errors.Is(err, errTableLocked):
		t.nextLoad = min(t.nextLoad, Now()+Instant(time.Second)) // asking again costs little
	case errors.Is(err, errNoMemory):
		t.tooLarge = true
	}
	if t.reason != err.Error() {
		c.log.Warn("table could not be loaded yet", "table", t.current.String(), "reason", err.Error())
	}
	t.reason = err.Error()
}

// unindexedWarning returns a warning if a fill of t would have to scan it.
func (t *table) unindexedWarning() string {
	if t.contents == nil || t.contents.complete() {
		return ""
	}
	for _, col := range t.shape.spatial {
		if column := &t.current.Columns[col]; !column.SpatialIndex {
			return fmt.Sprintf("no spatial index, so each remainder scans the table: CREATE INDEX ON %s USING gist (%s)",
				t.current.QualifiedName(), quote(column.Name))
		}
	}
	return ""
}

func (c *Cache) warnIfUnindexed(t *table) {
	if warning := t.unindexedWarning(); warning != "" {
		c.log.Warn("table is held in part", "table", t.current.String(), "warning", warning)
	}
}
