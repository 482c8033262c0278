package cachemgr

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
)

const (
	// A transaction that no snapshot has seen yet waits this long for the next fence to bring
	// one, before the follower takes one for the purpose.
	snapshotDelay = 5 * time.Millisecond
	// maxOpenFences bounds the heartbeats that pile up while the stream is behind.
	maxOpenFences = 64
	// Chunks age by one query in this time even if none comes, so that a quiet cache forgets too.
	idleTick = 250 * time.Millisecond
)

// follower applies the stream and passes fences. It is one goroutine with one connection.
type follower struct {
	*session
	fencer  *replication.Fencer
	decoder decoder

	visible      replication.Snapshot // the newest
	waiting      []replication.Txn    // delivered, but not yet applied
	waitingBytes int
	through      replication.LSN // how far the stream has delivered
	open         []openFence     // oldest first

	// The next snapshot for the sake of waiting transactions, and how long the last wait was.
	retry      *time.Timer
	retryDelay time.Duration
	retrying   bool

	agedAt    Instant // up to when idle ticks have been counted
	clearedAt int64   // version.retired when the prepared geometries were last cleared
}

// openFence is a fence that has been taken, and that the cache has yet to pass.
type openFence struct {
	replication.Fence
	began   Instant
	checked catalog.Scope
}

func newFollower(s *session) *follower {
	f := &follower{session: s, fencer: s.stream.NewFencer(), retry: time.NewTimer(time.Hour), agedAt: Now()}
	f.retry.Stop()
	return f
}

func (f *follower) run() error {
	c := f.cache
	heartbeat := time.NewTicker(c.heartbeat())
	defer heartbeat.Stop()
	defer f.retry.Stop()
	err := f.beat()
	for err == nil {
		if err = f.advance(); err != nil {
			break
		}
		// Readers that come while a fence is open share the next one.
		if scope, due := c.fences.due(); due && len(f.open) == 0 {
			select {
			case <-heartbeat.C:
				err = f.beat()
			default:
				err = f.fence(scope)
			}
			continue
		}
		delivered := f.stream.Ready()
		if f.waitingBytes >= c.limits.queue {
			delivered = nil
		}
		select {
		case <-delivered:
		case <-c.fences.wanted:
		case <-f.retry.C:
			f.retrying = false
			err = f.takeSnapshot()
		case <-heartbeat.C:
			err = f.beat()
		case <-f.ctx.Done():
			err = context.Cause(f.ctx)
		}
	}
	return err
}

// beat keeps the cache within MaxStaleness with no reader asking, and does the housekeeping.
func (f *follower) beat() error {
	var err error
	if len(f.open) < maxOpenFences {
		err = f.fence(catalog.Everything)
	} else {
		err = f.refreshCatalog(catalog.Everything, "")
	}
	if err == nil {
		f.maintain()
	}
	return err
}

const fenceSQL = replication.ProbeSQL + ", " + catalog.GlanceSQL

func (f *follower) fence(scope catalog.Scope) error {
	c := f.cache
	began := Now()
	c.fences.busySince.CompareAndSwap(0, int64(began))
	ctx, cancel := context.WithTimeout(f.ctx, silence)
	defer cancel()
	var (
		probe  replication.Probe
		glance string
	)
	if err := f.conn.QueryRow(ctx, fenceSQL).Scan(&probe.Snapshot, &probe.Insert, &probe.Flush, &glance); err != nil {
		return fmt.Errorf("take a fence: %w", err)
	}
	fence, err := f.fencer.Finish(ctx, f.conn, probe)
	if err != nil {
		return err
	}
	// The catalog is read in that snapshot or a later one, so it shows all DDL that the fence does.
	if scope != catalog.Nothing {
		before := c.Catalog()
		if err := f.refreshCatalog(scope, glance); err != nil {
			return err
		}
		if c.Catalog() != before {
			f.maintain()
		}
	}
	f.visible, f.open = fence.Snapshot, append(f.open, openFence{fence, began, scope})
	return nil
}

func (f *follower) takeSnapshot() error {
	ctx, cancel := context.WithTimeout(f.ctx, silence)
	defer cancel()
	var text string
	err := f.conn.QueryRow(ctx, "SELECT pg_catalog.pg_current_snapshot()::text").Scan(&text)
	if err != nil {
		return fmt.Errorf("take a snapshot: %w", err)
	}
	f.visible, err = replication.ParseSnapshot(text)
	return err
}

// advance takes what the stream has delivered, applies what is visible, and passes fences.
func (f *follower) advance() error {
	if f.waitingBytes < f.cache.limits.queue {
		batch, err := f.stream.Take()
		if err != nil {
			return err
		}
		// The slot is temporary, so nothing will ever be asked for again.
		f.stream.Ack(batch.Through)
		f.waiting, f.through = append(f.waiting, batch.Txns...), batch.Through
		for i := range batch.Txns {
			f.waitingBytes += batch.Txns[i].Bytes
		}
	}
	ready := 0
	for ; ready < len(f.waiting) && f.visible.Sees(f.waiting[ready].XID); ready++ {
		f.waitingBytes -= f.waiting[ready].Bytes
	}
	if ready > 0 {
		if err := f.apply(f.waiting[:ready]); err != nil {
			return err
		}
		f.waiting, f.retryDelay = slices.Delete(f.waiting, 0, ready), 0
	}
	f.scheduleSnapshot(f.passFences())
	return nil
}

// passFences passes those that it can, and reports whether the next is held up only by a
// transaction that is not yet visible.
func (f *follower) passFences() (blocked bool) {
	c := f.cache
	passed := 0
	for ; passed < len(f.open) && f.open[passed].LSN <= f.through; passed++ {
		fence := f.open[passed]
		// A commit that the fence did not see need not be waited for. It may hang for long,
		// behind a synchronous standby.
		if blocked = slices.ContainsFunc(f.waiting, func(txn replication.Txn) bool { return fence.Snapshot.Sees(txn.XID) }); blocked {
			break
		}
		c.fences.pass(fence.began, fence.checked)
		if fence.checked == catalog.Everything {
			f.checked.Store(&fence.Snapshot)
		}
	}
	if passed > 0 {
		var busySince Instant
		if f.open = slices.Delete(f.open, 0, passed); len(f.open) > 0 {
			busySince = f.open[0].began
		}
		c.fences.busySince.Store(int64(busySince))
		c.counters.fences.Add(uint64(passed))
		c.fences.wakeWaiters()
	}
	return blocked
}

// scheduleSnapshot arranges for waiting transactions to be looked at again: at once if they hold
// up a fence or the stream, and less and less often while they stay invisible.
func (f *follower) scheduleSnapshot(urgent bool) {
	urgent = (urgent || f.waitingBytes >= f.cache.limits.queue) && f.retryDelay == 0
	switch {
	case len(f.waiting) == 0:
		if f.retrying {
			f.retry.Stop()
			f.retrying = false
		}
	case urgent:
		f.retry.Reset(0)
		f.retrying, f.retryDelay = true, snapshotDelay/8
	case !f.retrying:
		if f.retryDelay == 0 {
			f.retry.Reset(snapshotDelay)
		} else {
			f.retry.Reset(f.retryDelay)
			f.retryDelay = min(2*f.retryDelay, maxHeartbeat)
		}
		f.retrying = true
	}
}

// tableChange is a change and the table that it is for.
type tableChange struct {
	table *table
	change
}

// apply makes the changes of visible transactions, and publishes them together (promise 3).
func (f *follower) apply(txns []replication.Txn) error {
	c := f.cache
	// The stream describes a table anew after any DDL on it. Rows written since must not be
	// mixed with rows from before a rewrite, even until the next heartbeat.
	if slices.ContainsFunc(txns, func(txn replication.Txn) bool { return txn.Described }) {
		if err := f.refreshCatalog(catalog.Everything, ""); err != nil {
			return err
		}
	}
	changes := f.decode(txns)
	f.completeGenerated(changes)

	c.mu.Lock()
	defer c.mu.Unlock()
	invalidated, whole := false, false
	defer func() {
		// After a panic, no fill may publish half a transaction before the session ends.
		if !whole {
			for _, t := range c.order {
				c.drop(t, "internal error")
			}
		}
	}()
	for i := range changes {
		t, ch := changes[i].table, &changes[i].change
		for _, j := range t.journals {
			j.add(ch)
		}
		if t.contents == nil {
			continue
		}
		t.published = nil
		if err := t.contents.apply(ch); err != nil {
			c.invalidate(t, err.Error())
			invalidated = true
		}
	}
	whole = true
	c.makeRoom()
	c.publish()
	c.counters.txns.Add(uint64(len(txns)))
	c.counters.changes.Add(uint64(len(changes)))
	if invalidated {
		f.startLoads()
	}
	return nil
}

// decode needs no lock: only this goroutine changes Cache.byLeaf, and shapes are immutable.
func (f *follower) decode(txns []replication.Txn) []tableChange {
	var changes []tableChange
	for i := range txns {
		txn := &txns[i]
		for _, leaf := range txn.Overflowed {
			for _, t := range f.cache.byLeaf[leaf] {
				changes = append(changes, tableChange{t, change{xid: txn.XID, broken: errOverflowed}})
			}
		}
		for k := range txn.Changes {
			for _, t := range f.cache.byLeaf[txn.Changes[k].Relation.OID] {
				if t.shape.def.Problem == "" {
					changes = append(changes, tableChange{t, f.decoder.decode(t.shape, txn.XID, &txn.Changes[k])})
				}
			}
		}
		txn.Changes = nil // so that a large batch is not held twice
	}
	return changes
}

// completeGenerated fetches the generated columns of the changed rows that have any.
func (f *follower) completeGenerated(changes []tableChange) {
	var written map[*shape][]*change
	for i := range changes {
		if s := changes[i].table.shape; len(s.generated) > 0 && changes[i].row != nil && changes[i].broken == nil {
			if written == nil {
				written = map[*shape][]*change{}
			}
			written[s] = append(written[s], &changes[i].change)
		}
	}
	for s, changes := range written {
		ctx, cancel := context.WithTimeout(f.ctx, patience)
		if err := f.fetchGenerated(ctx, s, changes); err != nil {
			for _, ch := range changes {
				ch.broken = err
			}
		}
		cancel()
	}
}

// maintain ages the chunks, keeps to a budget that may have shrunk, and starts the loads that are due.
func (f *follower) maintain() {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	idleTicks := (Now() - f.agedAt) / Instant(idleTick)
	c.clock.Add(int64(idleTicks))
	f.agedAt += idleTicks * Instant(idleTick)
	if retired := c.newest.Load().retired; retired-f.clearedAt > 4*c.limits.pinned {
		c.prepared.clear()
		f.clearedAt = retired
	}
	c.makeRoom()
	f.startLoads()
	c.publish()
}
