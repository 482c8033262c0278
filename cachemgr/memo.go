package cachemgr

import (
	"sync"
	"sync/atomic"
)

// Key is a 128-bit digest. Make it with a hash that clients cannot make collide.
type Key [16]byte

// Memo is a bounded map for values that PostGIS computed. It is safe for concurrent use.
//
// It has two generations. When the young one has taken half the limit, the old one is
// dropped whole, so nothing is kept for each value but its place.
type Memo struct {
	mu         sync.RWMutex
	young, old generation
	limit      int64
	bytes      atomic.Int64
}

type generation struct {
	places map[Key]memoPlace
	slabs  [][]byte
	bytes  int64
}

type memoPlace struct{ slab, start, end uint32 }

const (
	memoSlabBytes  = 16 << 10
	memoEntryBytes = 56 // in the map, which is on average a little over half full
	maxMemoValue   = 1 << 30
)

// Memo returns the cache's Memo, which is cleared when PostGIS or spatial_ref_sys changes.
func (c *Cache) Memo() *Memo { return &c.memo }

// Get returns the immutable value kept under key. It does not allocate.
func (m *Memo) Get(key Key) (value []byte, ok bool) {
	m.mu.RLock()
	if value, ok = m.young.get(key); !ok {
		value, ok = m.old.get(key)
	}
	m.mu.RUnlock()
	return value, ok
}

func (g *generation) get(key Key) ([]byte, bool) {
	place, ok := g.places[key]
	if !ok {
		return nil, false
	}
	return g.slabs[place.slab][place.start:place.end:place.end], true
}

// Put copies value, and reports whether it fitted. It may push older values out.
func (m *Memo) Put(key Key, value []byte) bool {
	if int64(len(value)) > min(m.limit/4, maxMemoValue) {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.young.bytes+int64(len(value)) > m.limit/2 {
		m.young, m.old = generation{}, m.young
	}
	g := &m.young
	if g.places == nil {
		g.places = map[Key]memoPlace{}
	}
	last := len(g.slabs) - 1
	if last < 0 || len(g.slabs[last])+len(value) > cap(g.slabs[last]) {
		g.slabs, last = append(g.slabs, make([]byte, 0, max(memoSlabBytes, len(value)))), last+1
		g.bytes += int64(cap(g.slabs[last]))
	}
	start := len(g.slabs[last])
	g.slabs[last] = append(g.slabs[last], value...)
	g.places[key] = memoPlace{uint32(last), uint32(start), uint32(start + len(value))}
	g.bytes += memoEntryBytes
	m.bytes.Store(m.young.bytes + m.old.bytes)
	return true
}

func (m *Memo) clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.young, m.old = generation{}, generation{}
	m.bytes.Store(0)
}
