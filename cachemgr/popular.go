package cachemgr

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	popularSlots = 4096
	// A key may be in any of popularWays slots, and so a node may keep that many results.
	popularWays = 4
	// dearQuery is the number of rows that a query must visit for its result to be worth keeping.
	dearQuery = 64
	// popularHalfLife is in dear queries. After 10,000 of them, a use counts a sixteenth.
	popularHalfLife = 2500
	// admittedUses is the popularity of a new result, which has been asked for twice.
	admittedUses    = 2
	popularOverhead = 256
)

// popular keeps the results of queries that recur, after the RCached-tree. A query that comes for
// the first time only leaves a fingerprint, so those that never recur pay next to nothing.
type popular struct {
	slots [popularSlots]atomic.Pointer[result]
	seen  [popularSlots]atomic.Uint32
	clock atomic.Int64 // counts dear queries
	hits  atomic.Uint64

	filtered atomic.Bool // some rows have been kept for a Filter, so looking for them may pay

	mu    sync.Mutex // for changing slots
	bytes atomic.Int64
	limit int64
}

// result is a whole reply, or else the rows in a region that pass a filter.
type result struct {
	key     Key
	reply   []byte
	filter  Key
	rows    shtree.Version
	regions []region
	bytes   int64

	uses     atomic.Int64
	lastUsed atomic.Int64
}

// region is a part of a layer that a result was computed from.
type region struct {
	footprint
	id       uint64 // of the table's contents
	facts    Facts
	computed uint64        // the end of the layer's writeLog at the time
	clean    atomic.Uint64 // no write from there to here touches it
}

// footprint is a part of a layer that a view has read.
type footprint struct {
	position, layer int
	box             spatial.Box
	all             bool // rows without a box too
}

// writeLog holds the boxes of a layer's latest writes, old and new. Versions share its array,
// each up to its own length. Checking it when a result is used costs the stream less than
// checking all results on each write would, and is right for a reader of any version.
type writeLog struct {
	first uint64 // the number of boxes dropped from the front
	boxes []spatial.Box
}

const keptWrites = 1024

func (w *writeLog) end() uint64 { return w.first + uint64(len(w.boxes)) }

func (w *writeLog) add(box spatial.Box) {
	if len(w.boxes) == 2*keptWrites {
		w.first, w.boxes = w.first+keptWrites, append(make([]spatial.Box, 0, 2*keptWrites), w.boxes[keptWrites:]...)
	}
	w.boxes = append(w.boxes, box)
}

// holdsIn reports whether the region has the same rows in t as when it was read.
func (r *region) holdsIn(t *tableVersion) bool {
	if t.id != r.id {
		return false
	}
	l := &t.layers[r.layer]
	clean, end := r.clean.Load(), l.writes.end()
	if end < r.computed || l.facts != r.facts {
		return false
	}
	if end <= clean {
		return true
	}
	if r.all || clean < l.writes.first || slices.ContainsFunc(l.writes.boxes[clean-l.writes.first:], r.box.Overlaps) {
		return false
	}
	r.clean.CompareAndSwap(clean, end)
	return true
}

func (r *region) set(t *tableVersion, read footprint) {
	l := &t.layers[read.layer]
	r.footprint, r.id, r.facts, r.computed = read, t.id, l.facts, l.writes.end()
	r.clean.Store(r.computed)
}

func (k *Key) slot() uint32        { return binary.LittleEndian.Uint32(k[:]) % popularSlots }
func (k *Key) fingerprint() uint32 { return binary.LittleEndian.Uint32(k[4:]) | 1 }

func (p *popular) ways(key *Key) []atomic.Pointer[result] {
	return p.slots[key.slot()&^(popularWays-1):][:popularWays]
}

// find returns a result under key that suits.
func (p *popular) find(key *Key, suits func(*result) bool) *result {
	ways := p.ways(key)
	for i := range ways {
		if r := ways[i].Load(); r != nil && r.key == *key && suits(r) {
			return r
		}
	}
	return nil
}

func (p *popular) use(r *result) {
	p.hits.Add(1)
	r.uses.Add(1)
	r.lastUsed.Store(p.clock.Add(1))
}

func (p *popular) wasSeen(key *Key) bool { return p.seen[key.slot()].Load() == key.fingerprint() }

// see leaves the fingerprint of a dear query, unless it was found not to be worth keeping.
func (p *popular) see(key *Key) {
	p.clock.Add(1)
	if seen := &p.seen[key.slot()]; seen.Load() != key.fingerprint()-1 {
		seen.Store(key.fingerprint())
	}
}

// forget makes a query start from nothing, so that one whose result is dirtied as fast as it is
// computed does not pay for keeping it every time.
func (p *popular) forget(key *Key) { p.seen[key.slot()].Store(0) }

// reject marks a query as not worth keeping, until another takes the mark's place.
func (p *popular) reject(key *Key) { p.seen[key.slot()].Store(key.fingerprint() - 1) }

// maxResult is the size of the largest result that is kept.
func (p *popular) maxResult() int64 { return p.limit / 8 }

func (r *result) popularity(now int64) float64 {
	// Uses from long before the last count for no more than a steady stream of them would.
	return float64(min(r.uses.Load(), 64)) * math.Exp2(-float64(now-r.lastUsed.Load())/popularHalfLife)
}

// admit keeps r, unless more popular results need the room. Others under its key go if obsolete.
func (p *popular) admit(r *result, obsolete func(*result) bool) {
	if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	now := p.clock.Add(1)
	r.bytes += popularOverhead
	r.uses.Store(admittedUses)
	r.lastUsed.Store(now)
	var slot *atomic.Pointer[result]
	ways, least := p.ways(&r.key), float64(admittedUses)
	for i := range ways {
		rival := ways[i].Load()
		if rival == nil || rival.key == r.key && obsolete(rival) {
			p.vacate(&ways[i])
			slot, least = &ways[i], math.Inf(-1) // nothing beats a free slot
		} else if popularity := rival.popularity(now); popularity <= least {
			slot, least = &ways[i], popularity
		}
	}
	if slot == nil {
		return
	}
	p.vacate(slot)
	// Try a few other slots for room: enough to turn the store over, in bounded time.
	for i := range int64(64) {
		if p.bytes.Load()+r.bytes <= p.limit {
			p.bytes.Add(r.bytes)
			slot.Store(r)
			return
		}
		other := &p.slots[(now*64+i)%popularSlots]
		if rival := other.Load(); rival != nil && rival.popularity(now) < admittedUses {
			p.vacate(other)
		}
	}
}

func (p *popular) vacate(slot *atomic.Pointer[result]) {
	if r := slot.Swap(nil); r != nil {
		p.bytes.Add(-r.bytes)
	}
}

func (p *popular) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range p.slots {
		p.vacate(&p.slots[i])
	}
}

// Recall returns the result that Remember kept under key, unless a write has since touched a
// region that was read for it. key must cover everything but the rows that the result depends on.
// Call it straight after Open.
func (v *View) Recall(key Key) (reply []byte, ok bool) {
	p := &v.cache.popular
	if r := p.find(&key, v.agreesWith); r != nil {
		p.use(r)
		return r.reply, true
	}
	v.tracing = p.wasSeen(&key)
	return nil, false
}

func (v *View) agreesWith(r *result) bool {
	for i := range r.regions {
		if region := &r.regions[i]; region.position >= len(v.tables) || !region.holdsIn(v.tables[region.position].version) {
			return false
		}
	}
	return true
}

// Remember offers the result of all traversals since Recall. It is copied if it was dear to
// compute and has been offered before; otherwise the call costs a few nanoseconds.
// Call it before Close.
func (v *View) Remember(key Key, reply []byte) {
	p := &v.cache.popular
	if v.reader.Visited < dearQuery || v.err != nil || int64(len(reply)) > p.maxResult() {
		return
	}
	if !v.tracing {
		p.see(&key)
		return
	}
	// A table's facts can decide a result without any traversal, so each layer gets a region.
	for i := range v.tables {
		for layer := range v.tables[i].version.layers {
			v.trace(&v.tables[i], layer, rtree.Nothing())
		}
	}
	r := &result{key: key, reply: slices.Clone(reply), regions: make([]region, len(v.footprints))}
	for i, read := range v.footprints {
		r.regions[i].set(v.tables[read.position].version, read)
	}
	r.bytes = int64(cap(r.reply))
	p.forget(&key)
	p.admit(r, func(*result) bool { return true })
}

// trace adds box to what the view has read of a layer.
func (v *View) trace(t *TableView, layer int, box spatial.Box) *footprint {
	i := slices.IndexFunc(v.footprints, func(f footprint) bool { return f.position == t.position && f.layer == layer })
	if i < 0 {
		i, v.footprints = len(v.footprints), append(v.footprints, footprint{position: t.position, layer: layer, box: box})
	}
	rtree.Extend(&v.footprints[i].box, &box)
	return &v.footprints[i]
}

func (v *View) traceAll(t *TableView) {
	if v.tracing {
		v.trace(t, 0, rtree.Everything()).all = true
	}
}

func (v *View) traceAround(t *TableView, layer int, origin *Origin, cutoff float64) {
	switch {
	case cutoff > math.MaxFloat32:
		v.traceAll(t)
	case origin.Sphere:
		boxes, n := spatial.GeographySearch(origin.Rect, cutoff+1)
		for _, box := range boxes[:n] {
			v.trace(t, layer, box)
		}
	default:
		v.trace(t, layer, origin.Rect.SearchBox(cutoff))
	}
}
