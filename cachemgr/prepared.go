package cachemgr

import (
	"hash/maphash"
	"sync/atomic"
	"unsafe"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// minPreparedBytes is about 64 vertices. With fewer, walking the edges is as quick.
	minPreparedBytes = 1024

	// There is a slot for every preparedSlotBytes of the limit. An index takes over twice
	// that, so most slots are free, and a search may give up after preparedProbes.
	preparedSlotBytes = 512
	maxPreparedSlots  = 1 << 20
	preparedProbes    = 16
)

// preparedCache keeps the edge indexes of large values, by address. Rows are immutable, and an
// entry keeps its row alive, so an address never comes to mean another value. That also keeps
// replaced rows alive, which is why the cache is cleared as they mount up; see follower.maintain.
//
// It is one flat hash table because a join looks in it for each polygon, and every pointer on
// the way, as in a sync.Map, is a wait for main memory.
type preparedCache struct {
	slots atomic.Pointer[preparedSlots] // nil while it is empty
	bytes atomic.Int64
	limit int64
}

type preparedSlots []atomic.Pointer[spatial.Prepared]

var preparedSeed = maphash.MakeSeed()

// get returns nil for anything but a polygon, and when there is no room.
func (p *preparedCache) get(ewkb []byte) *spatial.Prepared {
	g := spatial.View(ewkb)
	if kind := g.Type(); kind != spatial.Polygon && kind != spatial.MultiPolygon {
		return nil
	}
	slots, hash := p.open(), maphash.Comparable(preparedSeed, uintptr(unsafe.Pointer(&ewkb[0])))
	for probe := range uint64(preparedProbes) {
		slot := &slots[(hash+probe)%uint64(len(slots))]
		prepared := slot.Load()
		if prepared != nil && &prepared.Geometry().Bytes()[0] != &ewkb[0] {
			continue
		}
		if prepared == nil && p.bytes.Load()+int64(len(ewkb)) <= p.limit {
			if prepared = spatial.Prepare(g); slot.CompareAndSwap(nil, prepared) {
				p.bytes.Add(int64(prepared.Size()))
			}
		}
		return prepared
	}
	return nil
}

func (p *preparedCache) open() preparedSlots {
	if slots := p.slots.Load(); slots != nil {
		return *slots
	}
	slots := make(preparedSlots, min(p.limit/preparedSlotBytes+1, maxPreparedSlots))
	if p.slots.CompareAndSwap(nil, &slots) {
		p.bytes.Add(int64(len(slots)) * int64(unsafe.Sizeof(slots[0])))
	}
	return slots
}

func (p *preparedCache) clear() {
	p.slots.Store(nil)
	p.bytes.Store(0)
}
