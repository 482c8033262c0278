package cachemgr

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// Instant is a reading of a monotonic clock, in nanoseconds. It is always far above zero, so
// the zero Instant means "long ago". Add or subtract Instant(duration).
type Instant int64

var clockOrigin = time.Now()

// Now returns the current Instant.
func Now() Instant { return Instant(time.Since(clockOrigin)) + 1<<56 }

// fenceTimeout is how long readers wait for a fence. While one is overdue, none waits at all.
const fenceTimeout = time.Second

// fences is where readers ask the follower for freshness, and wait for it together.
type fences struct {
	// When the newest fence to be passed began, and the newest that also checked the catalog.
	rows, schema atomic.Int64
	// When the oldest fence still under way began, or 0.
	busySince atomic.Int64

	wanted chan struct{} // wakes the follower

	mu                   sync.Mutex
	wantRows, wantSchema Instant
	passed               chan struct{} // closed, and dropped, when there is news for waiters
}

func (f *fences) init() { f.wanted = make(chan struct{}, 1) }

func (f *fences) cover(rows, schema Instant) bool {
	return Instant(f.rows.Load()) > rows && Instant(f.schema.Load()) > schema
}

// request asks for a fence, and returns a channel that is closed when the next one is passed.
func (f *fences) request(rows, schema Instant) <-chan struct{} {
	f.mu.Lock()
	f.wantRows, f.wantSchema = max(f.wantRows, rows), max(f.wantSchema, schema)
	if f.passed == nil {
		f.passed = make(chan struct{})
	}
	passed := f.passed
	f.mu.Unlock()
	signal(f.wanted)
	return passed
}

// due reports whether a reader waits for a fence, and whether for a check of the catalog.
func (f *fences) due() (fence, schema bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	schema = f.wantSchema >= Instant(f.schema.Load())
	return schema || f.wantRows >= Instant(f.rows.Load()), schema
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

// Await returns once the cache shows every commit that ended before rows, and Catalog shows every
// one that ended before schema. If that is already so, it costs two atomic loads.
// After an error, forward.
func (c *Cache) Await(ctx context.Context, rows, schema Instant) error {
	if c.fences.cover(rows, schema) {
		return nil
	}
	return c.awaitFence(ctx, rows, schema)
}

func (c *Cache) awaitFence(ctx context.Context, rows, schema Instant) error {
	now := Now()
	if since := Instant(c.fences.busySince.Load()); since != 0 && now-since > Instant(fenceTimeout) {
		return errLagging
	}
	// No fence can begin after an instant that is yet to come.
	rows, schema = min(rows, now), min(schema, now)
	timeout := time.NewTimer(fenceTimeout)
	defer timeout.Stop()
	for !c.fences.cover(rows, schema) {
		passed := c.fences.request(rows, schema)
		// Whatever happened before the request will not close the channel, so look again.
		if c.session.Load() == nil {
			return ErrDisconnected
		}
		if c.fences.cover(rows, schema) {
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
