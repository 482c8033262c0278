package shtree

import (
	"math"
	"sync/atomic"
)

// Tick is the time by which chunks age: one for each query.
type Tick = int64

// HalfLife is the number of ticks after which a hit counts half.
const HalfLife = 2000

// Hits no further apart than visitGap are one visit, as of a client that passes over a chunk.
const visitGap, maxVisits = 4, 1000

// Usage records how often queries touch a chunk.
type Usage struct {
	// Readers write these.
	last   atomic.Int64
	recent atomic.Uint32
	visits atomic.Uint32 // up to maxVisits

	// The rest is the writer's.
	total    uint32  // hits ever
	decayed  float64 // hits as of foldedAt
	foldedAt Tick
	born     Tick
}

func (u *Usage) touch(now Tick, weight uint32) {
	last := u.last.Load()
	if last == now { // a join may enter one chunk many times
		return
	}
	u.recent.Add(weight)
	u.last.Store(now)
	if now-last > visitGap && u.visits.Load() < maxVisits {
		u.visits.Add(1)
	}
}

func newUsage(now Tick) *Usage {
	u := &Usage{born: now, foldedAt: now}
	u.last.Store(now)
	return u
}

// inherit gives u the history of other, if that is the better one.
func (u *Usage) inherit(other *Usage, now Tick) {
	if other == nil {
		return
	}
	other.fold(now)
	if other.decayed >= u.decayed {
		u.total, u.decayed, u.born = other.total, other.decayed, other.born
		u.last.Store(other.last.Load())
		u.visits.Store(other.visits.Load())
	}
}

func decay(ticks Tick) float64 { return math.Exp2(-float64(max(ticks, 0)) / HalfLife) }

// fold brings the decayed count up to date. Readers only count, so that they need no arithmetic.
func (u *Usage) fold(now Tick) {
	recent := u.recent.Swap(0)
	u.total = saturate(float64(u.total) + float64(recent))
	u.decayed *= decay(now - u.foldedAt)
	if recent > 0 {
		u.decayed += float64(recent) * decay(now-u.last.Load())
	}
	u.foldedAt = now
}

// History is what an eviction policy may know about a chunk.
type History struct {
	Hits, Visits uint32  // ever
	Age, Idle    Tick    // since it was loaded, and since its last hit
	Probability  float64 // that a query touches it
}

// history estimates the probability as GRD3 does, as hits over age, except that both fade
// with HalfLife. A prior of half a hit in 16 queries steadies the estimate of a new chunk.
func (u *Usage) history(now Tick) History {
	u.fold(now)
	age := now - u.born
	fadedAge := HalfLife / math.Ln2 * (1 - decay(age))
	return History{
		Hits:        u.total,
		Visits:      u.visits.Load(),
		Age:         age,
		Idle:        now - u.last.Load(),
		Probability: (u.decayed + 0.5*decay(age)) / (fadedAge + 16),
	}
}
