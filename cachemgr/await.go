package cachemgr

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/catalog"
)

// Instant is a reading of a monotonic clock, in nanoseconds. It is always far above zero, so
// the zero Instant means "long ago". Add or subtract Instant(duration).
type Instant int64

var clockOrigin = time.Now()

// Now returns the current Instant.
func Now() Instant { return Instant(time.Since(clockOrigin)) + 1<<56 }

// fenceTimeout is how long readers wait for a fence. While one is overdue, none waits at all.
const fenceTimeout = time.Second

// Freshness is what a reader must see: for each kind of change, the instant before which all commits count.
type Freshness struct {
	Rows Instant
	// Tables is for the cached tables' definitions and privileges, and Catalog for all DDL.
	Tables, Catalog Instant
}

// AsOf asks for every kind of change up to one instant.
func AsOf(instant Instant) Freshness { return Freshness{instant, instant, instant} }

// Max returns what satisfies both f and other.
func (f Freshness) Max(other Freshness) Freshness {
	return Freshness{max(f.Rows, other.Rows), max(f.Tables, other.Tables), max(f.Catalog, other.Catalog)}
}

// fences is where readers ask the follower for freshness, and wait for it together.
type fences struct {
	// When the newest fence to be passed began, and the newest that also checked each scope.
	rows, tables, catalog atomic.Int64
	// When the oldest fence still under way began, or 0.
	busySince atomic.Int64

	wanted chan struct{} // wakes the follower

	mu     sync.Mutex
	want   Freshness
	passed chan struct{} // closed, and dropped, when there is news for waiters
}

func (f *fences) init() { f.wanted = make(chan struct{}, 1) }

// lacking reports whether want needs another fence, and how much of the catalog that must check.
func (f *fences) lacking(want Freshness) (scope catalog.Scope, needed bool) {
	switch {
	case want.Catalog >= Instant(f.catalog.Load()):
		return catalog.Everything, true
	case want.Tables >= Instant(f.tables.Load()):
		return catalog.CachedTableDefinitions, true
	}
	return catalog.Nothing, want.Rows >= Instant(f.rows.Load())
}

func (f *fences) cover(want Freshness) bool {
	_, needed := f.lacking(want)
	return !needed
}

func (f *fences) pass(began Instant, checked catalog.Scope) {
	f.rows.Store(int64(began))
	if checked >= catalog.CachedTableDefinitions {
		f.tables.Store(int64(began))
	}
	if checked == catalog.Everything {
		f.catalog.Store(int64(began))
	}
}

// request asks for a fence, and returns a channel that is closed when the next one is passed.
func (f *fences) request(want Freshness) <-chan struct{} {
	f.mu.Lock()
	f.want = f.want.Max(want)
	if f.passed == nil {
		f.passed = make(chan struct{})
	}
	passed := f.passed
	f.mu.Unlock()
	signal(f.wanted)
	return passed
}

// due is lacking for all the readers that wait.
func (f *fences) due() (scope catalog.Scope, needed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.lacking(f.want)
}

func (f *fences) wakeWaiters() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.passed != nil {
		close(f.passed)
		f.passed = nil
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Await returns once the cache and Catalog are as fresh as wanted. If that is already so, it costs
// three atomic loads. After an error, forward.
func (c *Cache) Await(ctx context.Context, want Freshness) error {
	if c.fences.cover(want) {
		return nil
	}
	return c.awaitFence(ctx, want)
}

func (c *Cache) awaitFence(ctx context.Context, want Freshness) error {
	now := Now()
	if since := Instant(c.fences.busySince.Load()); since != 0 && now-since > Instant(fenceTimeout) {
		return errLagging
	}
	// No fence can begin after an instant that is yet to come.
	want = Freshness{min(want.Rows, now), min(want.Tables, now), min(want.Catalog, now)}
	timeout := time.NewTimer(fenceTimeout)
	defer timeout.Stop()
	for !c.fences.cover(want) {
		passed := c.fences.request(want)
		// Whatever happened before the request will not close the channel, so look again.
		if c.session.Load() == nil {
			return ErrDisconnected
		}
		if c.fences.cover(want) {
			break
		}
		select {
		case <-passed:
		case <-timeout.C:
			return errLagging
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
