package cachemgr

import (
	"hash/maphash"
	"sync"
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
	table   atomic.Pointer[preparedTable] // nil while it is empty
	opening sync.Mutex
	limit   int64
}

type preparedTable struct {
	slots []atomic.Pointer[spatial.Prepared]
	bytes atomic.Int64
}

var preparedSeed = maphash.MakeSeed()

// get returns nil for anything but a polygon, and when there is no room.
func (p *preparedCache) get(ewkb []byte) *spatial.Prepared {
	g := spatial.View(ewkb)
	if kind := g.Type(); kind != spatial.Polygon && kind != spatial.MultiPolygon {
		return nil
	}
	t, hash := p.table.Load(), maphash.Comparable(preparedSeed, uintptr(unsafe.Pointer(&ewkb[0])))
	if t == nil {
		t = p.open()
	}
	for probe := range uint64(preparedProbes) {
		slot := &t.slots[(hash+probe)%uint64(len(t.slots))]
		prepared := slot.Load()
		if prepared != nil && &prepared.Geometry().Bytes()[0] != &ewkb[0] {
			continue
		}
		if prepared == nil && t.bytes.Load()+int64(len(ewkb)) <= p.limit {
			if prepared = spatial.Prepare(g); slot.CompareAndSwap(nil, prepared) {
				t.bytes.Add(int64(prepared.Size()))
			}
		}
		return prepared
	}
	return nil
}

func (p *preparedCache) open() *preparedTable {
	p.opening.Lock()
	defer p.opening.Unlock()
	t := p.table.Load()
	if t == nil {
		t = &preparedTable{slots: make([]atomic.Pointer[spatial.Prepared], min(p.limit/preparedSlotBytes+1, maxPreparedSlots))}
		t.bytes.Store(int64(len(t.slots)) * int64(unsafe.Sizeof(t.slots[0])))
		p.table.Store(t)
	}
	return t
}

func (p *preparedCache) size() int64 {
	if t := p.table.Load(); t != nil {
		return t.bytes.Load()
	}
	return 0
}

func (p *preparedCache) clear() { p.table.Store(nil) }
