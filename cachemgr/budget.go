package cachemgr

import (
	"cmp"
	"slices"

	"github.com/pgnear/pgnear/internal/shtree"
)

// limits divides --memory (promise 6). The least size of each buffer comes out of the process's
// base instead, or a small budget could not follow the stream at all.
type limits struct {
	held int64 // rows, indexes and the three side stores below

	memo, popular, prepared int64

	txn, queue int   // the stream's buffers
	journal    int64 // for each load
	fill       int64 // the rows of one fill
	prefetch   int64 // how much of that may be rows that no query has asked for yet
	pinned     int64 // replaced memory that a slow reader may keep alive
}

const (
	kilobyte = 1 << 10
	megabyte = 1 << 20

	// minBudget is the least in which a table can be partly held.
	minBudget = 128 * kilobyte
)

func newLimits(memory int64) limits {
	return limits{
		held:     memory - max(0, memory/8-8*megabyte),
		memo:     memory / 8,
		popular:  memory / 32,
		prepared: memory / 16,
		txn:      int(min(max(memory/32, 4*megabyte), 256*megabyte)),
		queue:    int(min(max(memory/128, megabyte), 32*megabyte)),
		journal:  max(memory/32, 12*megabyte),
		fill:     min(memory/4, max(memory/128, 4*megabyte), 32*megabyte),
		prefetch: min(memory/16, 512*kilobyte),
		pinned:   max(memory/32, 8*megabyte),
	}
}

// SetReserved tells the cache how much of its memory others hold, and it makes room.
func (c *Cache) SetReserved(bytes int64) { c.reserved.Store(bytes) }

// budget returns the memory that the cache may hold.
func (c *Cache) budget() int64 { return max(0, c.limits.held-c.reserved.Load()) }

func (c *Cache) sideBytes() int64 {
	return c.memo.bytes.Load() + c.popular.bytes.Load() + c.prepared.size()
}

// used returns the memory held, or promised to loads. The caller holds mu.
func (c *Cache) used() int64 {
	used := c.sideBytes()
	for _, t := range c.order {
		used += t.claim + t.bytes()
	}
	return used
}

func (t *table) bytes() int64 {
	if t.contents == nil {
		return 0
	}
	return t.contents.ledger.Bytes
}

// mirrorBytes estimates the memory that a table takes while it is loaded in full.
func mirrorBytes(s *shape, rows int64, rowBytes float64) int64 {
	const sizeClasses, building = 1.07, 16
	return int64(float64(rows) * (rowBytes*sizeClasses + float64(len(s.spatial)*shtree.RowOverhead) + building))
}

// mirrorRoom returns how much a full copy of t may take. It can push out chunks of partly held
// tables, but leaves them a quarter of the budget. The caller holds mu.
func (c *Cache) mirrorRoom(t *table) int64 {
	room, anyPartial := c.budget()-c.budget()/16-c.sideBytes(), false
	for _, other := range c.order {
		switch {
		case other == t:
		case other.contents != nil && !other.contents.complete():
			room, anyPartial = room-other.claim, true
		default:
			room -= other.claim + other.bytes()
		}
	}
	if anyPartial {
		room -= c.budget() / 4
	}
	return room
}

// wouldFit reports whether a partly held table could be held in full with room to spare, so that
// loading it will not soon be undone. The caller holds mu.
func (c *Cache) wouldFit(t *table) bool {
	h := t.contents
	need := mirrorBytes(t.shape, h.rows, h.rowBytes)
	return need <= c.mirrorRoom(t) && c.used()-t.bytes()+need <= c.budget()*3/4
}

// superEntries returns how many super entries each layer of a partly held table may have.
func (c *Cache) superEntries(s *shape) int {
	return int(min(max(c.budget()/32/int64(shtree.LeafBytes*len(s.spatial)), 8), maxSample/4))
}

// makeRoom evicts until the cache is within its budget, and a little further, so that the cost
// of ranking all chunks is spread over many fills. The caller holds mu, and publishes.
func (c *Cache) makeRoom() {
	budget := c.budget()
	if c.used() <= budget {
		return
	}
	c.prepared.clear()
	// The side stores go first if that keeps every table whole, or if the budget has shrunk under them.
	if side := c.sideBytes(); !c.newest.Load().partial && c.used() > budget && c.used()-side <= budget || side > budget/4 {
		c.memo.clear()
		c.popular.clear()
	}
	if c.used() <= budget {
		return
	}
	target := budget - budget/16
	// What a round frees is only estimated. Each further one keeps less of the index.
	for round := 0; round < 16 && c.used() > target; round++ {
		tables := c.evictable(budget, round)
		victims := c.chooseVictims(tables, (c.used()-target)<<(round/2), budget)
		c.counters.evictions.Add(uint64(len(victims)))
		for _, t := range tables {
			c.shed(t, victims, max(0, c.depth.levels-round/2), max(1, c.superEntries(t.shape)>>max(0, round-8)))
		}
	}
	for _, t := range c.order {
		if t.contents != nil && !t.contents.complete() && budget < minBudget {
			c.invalidate(t, reasonNoMemory)
			t.tooLarge = true
		}
	}
}

const reasonNoMemory = "--memory is too small to hold the table, or even a part of it"

// evictable returns the tables that must give up memory. Small ones that are held in full are
// spared at first: they free little, and only a full table can answer every kind of query.
func (c *Cache) evictable(budget int64, round int) []*table {
	tables := slices.DeleteFunc(slices.Clone(c.order), func(t *table) bool { return t.contents == nil })
	slices.SortFunc(tables, func(a, b *table) int { return cmp.Compare(a.bytes(), b.bytes()) })
	spared := int64(0)
	return slices.DeleteFunc(tables, func(t *table) bool {
		if round >= 12 || !t.contents.complete() || t.bytes() > budget/8 || spared+t.bytes() > budget/3 {
			return false
		}
		spared += t.bytes()
		return true
	})
}

func (c *Cache) shed(t *table, victims shtree.Victims, depth, superEntries int) {
	h := t.contents
	wasComplete := h.complete()
	for _, l := range h.layers {
		l.tree.Shed(victims, depth, superEntries)
	}
	t.published = nil
	if wasComplete && !h.complete() {
		h.share(false)
		t.nextLoad = Now() + Instant(promotionDelay)
		c.log.Info("table is now held in part", "table", t.current.String(), "reason", "the cached tables outgrew --memory")
		c.warnIfUnindexed(t)
	}
}

const (
	// A chunk with fewer hits and fewer visits is on probation: a sweep across the map gives it no more.
	provenHits, provenVisits = 24, 5
	// A chunk that was loaded or used this recently is about to be read by the query that asked.
	justUsed = 8
)

// chooseVictims picks chunks that together free about the given number of bytes, by GRD3: the
// least likely to be touched first. Only leaves are candidates, since Shed drops the index above
// them when it has nothing left to support.
//
// GRD3 alone would let a long sweep push out everything, since it forgets. So chunks on probation
// go first for as long as they hold over a quarter of the budget.
func (c *Cache) chooseVictims(tables []*table, bytes, budget int64) shtree.Victims {
	var residents []shtree.Resident
	for _, t := range tables {
		for _, l := range t.contents.layers {
			residents = l.tree.AppendResidents(residents)
		}
	}
	rank := c.config.Policy.Rank
	if rank == nil {
		rank = func(h shtree.History) float64 { return h.Probability }
	}
	slices.SortFunc(residents, func(a, b shtree.Resident) int { return cmp.Compare(rank(a.History), rank(b.History)) })

	victims := shtree.Victims{}
	// take evicts from a class until enough is freed, or the class is down to its allowance.
	take := func(allowance int64, inClass func(*shtree.Resident) bool) {
		candidate := func(r *shtree.Resident) bool { return inClass(r) && !victims.Has(r) }
		size := int64(0)
		for i := range residents {
			if r := &residents[i]; candidate(r) {
				size += int64(r.Bytes)
			}
		}
		for i := 0; i < len(residents) && bytes > 0 && size > allowance; i++ {
			if r := &residents[i]; candidate(r) {
				victims.Add(r)
				bytes, size = bytes-int64(r.Bytes), size-int64(r.Bytes)
			}
		}
	}
	take(0, func(r *shtree.Resident) bool { return int64(r.Bytes) > budget/2 })
	take(budget/8, func(r *shtree.Resident) bool { return r.State == shtree.Indexed })
	if c.config.Policy.Rank == nil {
		take(budget/4, func(r *shtree.Resident) bool {
			return r.State == shtree.Loaded && r.Hits < provenHits && r.Visits < provenVisits && r.Idle > justUsed
		})
	}
	take(0, func(r *shtree.Resident) bool { return r.State == shtree.Loaded && r.Idle > justUsed })
	take(0, func(*shtree.Resident) bool { return true })
	return victims
}

// depthControl adapts the depth of index kept around loaded chunks to the rate of false misses:
// fills that brought no row that the query needed, and that a finer index would have spared.
type depthControl struct {
	levels int
	fixed  bool

	since       shtree.Tick
	falseMisses int
	lastRate    float64
}

const (
	firstDepth, maxDepth = 2, 8
	depthPeriod          = 500 // queries
	depthSensitivity     = 0.2
)

func newDepthControl(policy shtree.Policy) depthControl {
	if policy.Depth != nil {
		return depthControl{levels: *policy.Depth, fixed: true}
	}
	return depthControl{levels: firstDepth}
}

// observe takes the outcome of one fill.
func (d *depthControl) observe(now shtree.Tick, falseMiss bool) {
	if falseMiss {
		d.falseMisses++
	}
	if d.fixed || now-d.since < depthPeriod {
		return
	}
	switch rate := float64(d.falseMisses) / float64(now-d.since); {
	case rate > d.lastRate*(1+depthSensitivity):
		d.levels = min(d.levels+1, maxDepth)
	case rate < d.lastRate*(1-depthSensitivity) || rate == 0:
		d.levels = max(d.levels-1, 0)
	}
	d.since, d.falseMisses, d.lastRate = now, 0, float64(d.falseMisses)/float64(now-d.since)
}
