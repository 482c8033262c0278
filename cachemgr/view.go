package cachemgr

import (
	"slices"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// View is one frozen version of some tables (promise 3). It holds no lock, so it delays neither
// the stream nor other readers. The zero View is ready to Open; reuse it and nothing is allocated.
// It must not be copied. Rows are immutable and stay valid after Close.
type View struct {
	cache  *Cache
	tables []TableView
	reader shtree.Reader
	err    *Error
	needs  []need

	// The size of the version, and how much had been retired before it; see expired.
	bytes, retired int64

	opens    uint
	filled   bool // the last thing done was a Fill
	repeated bool // this is the run after a Fill

	tracing    bool // Remember may keep the result, so note what is read
	footprints []footprint
	keptReader shtree.Reader // for popular results, which are neither evicted nor replaced
}

// need is a region in which a traversal found rows missing.
type need struct {
	table *table
	id    uint64 // of the table's contents
	layer int
	box   spatial.Box
}

const (
	// maxNeeds is how many separate regions one Fill fetches. More are merged.
	maxNeeds = 4
	// heatSample is how many queries stand for one while no table is short of memory, and the
	// use of chunks is recorded only for the status page and for a shortage yet to come.
	heatSample = 16
)

// Open points v at the newest version of tables. An error says why one cannot be served, and
// needs no Close. A table may be listed twice.
func (c *Cache) Open(v *View, tables []*catalog.Table) error {
	newest := c.newest.Load()
	if v.cache != c {
		v.cache, v.reader.Expired = c, v.expired
	}
	v.Close()
	v.err, v.needs, v.tracing, v.footprints = nil, v.needs[:0], false, v.footprints[:0]
	v.repeated, v.filled = v.filled, false
	for _, def := range tables {
		tv, refusal := newest.table(def)
		if refusal != nil {
			v.Close()
			return refusal
		}
		v.tables = append(v.tables, TableView{view: v, version: tv, position: len(v.tables)})
	}
	v.bytes, v.retired = newest.bytes, newest.retired
	v.reader.Visited, v.reader.Weight = 0, 0
	if v.opens++; newest.partial {
		v.reader.Now, v.reader.Weight = c.clock.Add(1), 1
	} else if v.opens%heatSample == 0 {
		v.reader.Now, v.reader.Weight = c.clock.Add(heatSample), heatSample
	}
	return nil
}

func (v *version) table(def *catalog.Table) (*tableVersion, *Error) {
	place, cached := v.places[def.OID]
	if !cached {
		return nil, errNotCached
	}
	tv := v.tables[place]
	if tv.refusal == nil && tv.def != def && tv.def.Signature != def.Signature {
		return nil, errAltered
	}
	return tv, tv.refusal
}

// Close releases the version. Err and Fill may be called afterwards.
func (v *View) Close() {
	for i := range v.tables {
		// A miss is recorded by Fill, after it has been judged against the queries before it.
		if t := &v.tables[i]; t.asked != nil && v.err != ErrMissing && !v.repeated {
			t.asked.record(t.askedAt)
		}
	}
	clear(v.tables)
	v.tables = v.tables[:0]
}

// Err reports whether the traversals since Open were complete. If not, discard what they gave.
func (v *View) Err() error {
	if v.err == nil {
		return nil
	}
	return v.err
}

// Table returns the view of the i-th table given to Open.
func (v *View) Table(i int) *TableView { return &v.tables[i] }

// expired reports whether the view may be keeping alive more replaced memory than the
// budget has room for (promise 6).
func (v *View) expired() bool {
	newest := v.cache.newest.Load()
	pinned := min(newest.retired-v.retired, v.bytes)
	return pinned > v.cache.limits.pinned+max(0, v.cache.budget()-newest.bytes)/2
}

// fail records a reason to forward. One that no fill can cure is final.
func (v *View) fail(err *Error) {
	if v.err == nil || v.err == ErrMissing {
		v.err = err
	}
}

// hopeless reports whether further traversals are a waste of time.
func (v *View) hopeless() bool { return v.err != nil && v.err != ErrMissing }

// miss notes that the rows of a layer that intersect box are needed.
func (v *View) miss(t *tableVersion, layer int, box spatial.Box) {
	v.fail(ErrMissing)
	// No row lies outside the bounds, and within them a box is finite.
	if box = rtree.Intersection(box, t.layers[layer].tree.Bounds()); rtree.IsNothing(box) {
		return
	}
	full := len(v.needs) >= maxNeeds
	i := slices.IndexFunc(v.needs, func(n need) bool {
		return n.id == t.id && n.layer == layer &&
			(full || rtree.Area(rtree.Union(n.box, box)) <= 4*(rtree.Area(n.box)+rtree.Area(box)))
	})
	if i >= 0 {
		rtree.Extend(&v.needs[i].box, &box)
	} else {
		v.needs = append(v.needs, need{table: t.table, id: t.id, layer: layer, box: box})
	}
}
