package cachemgr

import (
	"sync"
	"sync/atomic"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// minPreparedBytes is about 64 vertices. With fewer, walking the edges is as quick.
	minPreparedBytes = 1024
	preparedOverhead = 256
)

// preparedCache keeps the edge indexes of large values, by address. Rows are immutable, and an
// entry keeps its row alive, so an address never comes to mean another value. That also keeps
// replaced rows alive, which is why the cache is cleared as they mount up; see Cache.maintain.
type preparedCache struct {
	entries sync.Map // *byte to *spatial.Prepared
	bytes   atomic.Int64
	limit   int64
}

func (p *preparedCache) get(ewkb []byte) *spatial.Prepared {
	if entry, ok := p.entries.Load(&ewkb[0]); ok {
		prepared, _ := entry.(*spatial.Prepared)
		return prepared
	}
	g := spatial.View(ewkb)
	if kind := g.Type(); kind != spatial.Polygon && kind != spatial.MultiPolygon || p.bytes.Load()+int64(len(ewkb)) > p.limit {
		return nil
	}
	prepared := spatial.Prepare(g)
	if _, raced := p.entries.LoadOrStore(&ewkb[0], prepared); !raced {
		p.bytes.Add(int64(prepared.Size() + preparedOverhead))
	}
	return prepared
}

func (p *preparedCache) clear() {
	if p.bytes.Swap(0) > 0 {
		p.entries.Clear()
	}
}
