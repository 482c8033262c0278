package engine

import (
	"slices"
	"time"

	"github.com/pgnear/pgnear/internal/engine/internal/room"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Config configures an Engine.
type Config struct {
	Oracle  Oracle
	Dialect spatial.Dialect

	// MaxBytes, unless 0, fails a watch whose large result grows while Bytes is
	// above it. The caller keeps the sets within it.
	MaxBytes int64

	Without Refinement // for experiments; no result depends on it
}

// Refinement is a set of ways to save work or messages, all on by default.
type Refinement uint8

// The refinements.
const (
	SpareCandidates Refinement = 1 << iota // a kNN watch keeps more than k objects
	NeighbourBounds                        // a kNN search starts from a neighbour's radius
	BatchRanges                            // a region avoids all ranges at once, not one by one
	SharedSlack                            // a region leaves part of a gap to the device beyond it
	CrowdLimit                             // a far device keeps clear of the crowd around a kNN watch, and little more
	NearEdges                              // a region is chosen by the harmonic mean distance to its edge, not the plain mean
	EdgeDistance                           // a region is chosen by the distance to its edge, not by its perimeter
)

// Engine holds sets of objects and the watches on them.
type Engine struct {
	config Config
	sets   []*Set
	stats  Stats
	bytes  int64 // of watches and members; sets count their own

	lsn uint64
	at  time.Time // of the transaction or flush in hand
	now time.Time // the latest time seen

	// Work for the next Commit.
	starting, moving []*Watch
	dirty            []placed
	replayed         []replayed
	failed           []*Watch

	// Work for the next Flush.
	unsettled []*Watch // kNN watches whose candidates may have changed
	changed   []*member
	sources   []*Watch // of out.Events, one each
	announced []placed // devices with a Region or a Probe to emit

	dwells, clocks timers
	out, last      Batch

	points    [2][]byte // EWKB of the operands in hand, when they are points
	distances []float64
	builder   builder
}

// placed is an object with the set that it is in.
type placed struct {
	set *Set
	*object
}

// New returns an empty engine.
func New(config Config) *Engine { return &Engine{config: config} }

func (e *Engine) uses(r Refinement) bool { return e.config.Without&r == 0 }

func (e *Engine) objective() room.Objective {
	switch {
	case !e.uses(EdgeDistance):
		return room.Perimeter
	case !e.uses(NearEdges):
		return room.MeanDistance
	default:
		return room.HarmonicDistance
	}
}

// Commit ends a transaction that committed at the given position and time.
func (e *Engine) Commit(lsn uint64, at time.Time) {
	e.lsn = lsn
	e.advance(at)
	for _, o := range e.dirty {
		o.set.commitDevice(o.object)
	}
	for _, s := range e.sets {
		s.loading = false
	}
	// A stored member may be long gone, so its watch starts before it can dwell.
	// But one that this transaction removes stayed until now.
	e.starting = e.evaluateWatches(e.starting)
	e.fireDwells(false)
	e.replay()
	e.moving = e.evaluateWatches(e.moving)
	for _, o := range e.dirty {
		o.dirty = false
		o.set.evaluate(o.object)
		o.set.release(o.object)
	}
	e.dirty = reuse(e.dirty)
	e.removeFailed()
}

// Flush ends a batch, and a transaction if one is open. now is on the clock of
// Commit's times, and drives dwell, probe timeouts and MaxSpeed: while the stream
// lags, pass the last commit's time.
func (e *Engine) Flush(now time.Time) *Batch {
	if len(e.dirty) > 0 {
		e.Commit(e.lsn, now) // an answer counts before its probe's timeout
	}
	e.advance(now)
	e.fireClocks()
	e.Commit(e.lsn, now)
	e.settleNearest()
	e.fireDwells(true)
	for _, s := range e.sets {
		s.issueRegions()
	}
	e.removeFailed()

	e.collectEvents()
	e.collectChanges()
	e.collectDevices()
	e.last, e.out = e.out, Batch{
		reuse(e.last.Events), reuse(e.last.Changes), reuse(e.last.Regions), reuse(e.last.Probes), reuse(e.last.Failures),
	}
	return &e.last
}

func (e *Engine) advance(to time.Time) {
	if e.at = to; to.After(e.now) {
		e.now = to
	}
}

// Deadline returns when Flush next has work to do though nothing changes.
func (e *Engine) Deadline() (time.Time, bool) {
	switch {
	case len(e.dwells) > 0 && (len(e.clocks) == 0 || e.dwells[0].at.Before(e.clocks[0].at)):
		return e.dwells[0].at, true
	case len(e.clocks) > 0:
		return e.clocks[0].at, true
	default:
		return time.Time{}, false
	}
}

// Stats returns the counters.
func (e *Engine) Stats() Stats {
	stats := e.stats
	for _, s := range e.sets {
		stats.Objects += s.count
	}
	return stats
}

// Bytes estimates the memory held, without visiting objects or watches.
func (e *Engine) Bytes() int64 {
	total := e.bytes + int64(len(e.dwells)+len(e.clocks))*timerBytes + int64(len(e.out.Events))*eventBytes
	for _, s := range e.sets {
		total += s.bytes
	}
	return total
}

// collectEvents drops the events of watches that have gone since.
func (e *Engine) collectEvents() {
	kept := e.out.Events[:0]
	for i, w := range e.sources {
		if !w.removed {
			kept = append(kept, e.out.Events[i])
		}
	}
	clear(e.out.Events[len(kept):])
	e.out.Events, e.sources = kept, reuse(e.sources)
	e.stats.Events += uint64(len(kept))
}

// reuse empties a work list, giving up the storage of a rare large one.
func reuse[T any](list []T) []T {
	if cap(list) > 1<<12 {
		return nil
	}
	clear(list)
	return list[:0]
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}
