package engine

import (
	"iter"
	"time"
)

// Config configures an Engine.
type Config struct {
	Oracle Oracle
	// Dialect spatial.Dialect is added as soon as that package exists.
}

// Engine holds sets of objects and the watches on them.
type Engine struct{}

// New returns an empty engine.
func New(Config) *Engine { return &Engine{} }

// NewSet adds an empty set: one spatial column of one table. compare orders keys
// as the primary key does; it is called only for kNN ties and Nearby pairs.
func (e *Engine) NewSet(compare func(a, b string) int) *Set { return &Set{} }

// AddWatch adds a watch whose result so far is stored (nil for a new one). It
// sees only replayed changes until it is started. The error says what is wrong
// with the spec.
func (e *Engine) AddWatch(spec Spec, stored []Member) (*Watch, error) { return &Watch{}, nil }

// Commit ends a transaction that committed at the given position and time.
func (e *Engine) Commit(lsn uint64, at time.Time) {}

// Flush ends a batch, and a transaction if one is open. now is on the clock of
// Commit's times, and drives dwell, probe timeouts and MaxSpeed: while the stream
// lags, pass the last commit's time.
func (e *Engine) Flush(now time.Time) *Batch { return &Batch{} }

// Deadline returns when Flush next has work to do though nothing changes.
func (e *Engine) Deadline() (time.Time, bool) { return time.Time{}, false }

// Stats returns the counters.
func (e *Engine) Stats() Stats { return Stats{} }

// Bytes estimates the memory held, in constant time.
func (e *Engine) Bytes() int64 { return 0 }

// Set holds the objects of one spatial column.
type Set struct{}

// Upsert inserts or replaces an object. ewkb is nil for NULL, and is copied.
// passes lists the set's filters that the row passes. In a tracked set a changed
// position is a report.
func (s *Set) Upsert(key string, ewkb []byte, passes []*Filter) {}

// Delete removes an object, if it is there.
func (s *Set) Delete(key string) {}

// Truncate removes every object. Truncate, Upserts and one Commit reload a set
// and emit only the net difference.
func (s *Set) Truncate() {}

// Replay shows a change that the loaded set already includes to the watches that
// are not started yet: Range, Within, and Join where AllowReplay was called.
// ewkb is nil for a delete. The set itself does not change.
func (s *Set) Replay(key string, ewkb []byte, passes []*Filter) {}

// ReplayTruncate is Replay for a TRUNCATE.
func (s *Set) ReplayTruncate() {}

// Geometry returns an object's EWKB (nil for NULL), for an update that left a
// TOASTed value out. Points come back in two dimensions.
func (s *Set) Geometry(key string) (ewkb []byte, ok bool) { return nil, false }

// Len returns the number of objects.
func (s *Set) Len() int { return 0 }

// Bytes estimates the memory that the set holds, in constant time.
func (s *Set) Bytes() int64 { return 0 }

// Objects yields the objects that have a position, for the map.
func (s *Set) Objects() iter.Seq[ObjectView] { return func(func(ObjectView) bool) {} }

// Drop removes the set and, silently, every watch on it.
func (s *Set) Drop() {}

// NewFilter adds a filter that no object passes yet. Fill it with Filter.Set
// before a watch uses it, and keep it current through Upsert.
func (s *Set) NewFilter() *Filter { return &Filter{} }

// Track makes the set's objects devices, or changes the settings. Each device
// without a region gets one at the next Flush.
func (s *Set) Track(Tracking) {}

// Untrack takes every object to be where it last reported. No Region or Probe is
// emitted: the caller deletes the stored ones.
func (s *Set) Untrack() {}

// Report says that a device has reported in this transaction. Call it after
// Upsert; it is needed only when the position did not change.
func (s *Set) Report(key string) {}

// RestoreRegion gives a loaded device its stored region, after Track and before
// the next Flush. A device that is outside it gets a new one, and an unknown key
// gets a Region that is Removed.
func (s *Set) RestoreRegion(key string, region Rect) {}

// RestoreProbe reopens a stored probe, after RestoreRegion.
func (s *Set) RestoreProbe(key string, opened time.Time) {}

// Filter remembers which objects of a set pass one condition. Watches may share it.
type Filter struct{}

// Set records whether a loaded object passes.
func (f *Filter) Set(key string, passes bool) {}

// Passes reports what was last recorded for an object.
func (f *Filter) Passes(key string) bool { return false }

// Drop removes a filter that no watch uses any more.
func (f *Filter) Drop() {}

// Watch is one continuous query.
type Watch struct{}

// Start evaluates the watch at the next Commit, emitting the difference from its
// stored members, and keeps it current from then on.
func (w *Watch) Start() {}

// Move gives the watch a new area or centre from the next Commit.
func (w *Watch) Move(shape []byte) error { return nil }

// Remove drops the watch without events. The next batch holds nothing about it.
func (w *Watch) Remove() {}

// FenceDigest is a hash of a Join watch's fences as they stand, in constant
// time. Store it with each batch.
func (w *Watch) FenceDigest() uint64 { return 0 }

// AllowReplay lets a Join watch see replayed changes if its fences are still
// those of the stored digest. It stops seeing them at the first replayed change
// to a fence, so that no visit is invented.
func (w *Watch) AllowReplay(storedDigest uint64) {}

// Members yields the current result, in no order.
func (w *Watch) Members() iter.Seq[Member] { return func(func(Member) bool) {} }

// Reach returns a kNN watch's distance to its last member, or another's radius.
func (w *Watch) Reach() float64 { return 0 }
