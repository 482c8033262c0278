package cachemgr

import (
	"encoding/binary"
	"math"

	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Filter is a condition on a row's own columns, which lets the cache keep popular results.
type Filter struct {
	Key  Key            // equal only for the same condition, constants and settings
	Keep func(Row) bool // false only if the row certainly fails; true if unsure
}

// The rows that pass a filter in a popular region are kept at an upper node, as in the
// RCached-tree. The nodes are those of an implicit quadtree, not of the SH-tree, whose nodes are
// replaced on every write: a node is a level and a cell, and is found by hashing them.
const (
	// Two queries count as one recurring query if their centres share a cell this many levels
	// below their node's. With coarser cells, random queries would often seem to recur.
	windowRecurrence, nearestRecurrence = 6, 3
	// A kept window has a margin of one cell this many levels down.
	windowMargin = 4
	// neighbourReach is √1.2: a circle this much wider holds 1.2 times the neighbours.
	neighbourReach = 1.0955
)

// What a key is for. The bits lie above those of its level.
const (
	windowNode      = 0
	nearestNode     = 1 << 16
	fingerprintOnly = 1 << 17
)

// nodeKey returns the key of the cell at (x, y) whose side is 2^level.
func nodeKey(filter *Key, id uint64, layer, kind, level int, x, y float64) Key {
	mix := id<<32 ^ uint64(layer)<<20 ^ uint64(kind) ^ uint64(uint16(level))
	for _, coordinate := range [...]float64{x, y} {
		mix = (mix*0x9e3779b97f4a7c15 ^ math.Float64bits(math.Floor(math.Ldexp(coordinate, -level)))) * 0xd6e8feb86659fd93
		mix ^= mix >> 32
	}
	key := *filter
	binary.LittleEndian.PutUint64(key[:], binary.LittleEndian.Uint64(key[:])^mix*0xd6e8feb86659fd93>>1^mix>>29)
	return key
}

// kept returns a result under key that has all the rows in box that pass filter.
func (t *TableView) kept(key Key, filter *Filter, layer int, box spatial.Box) *result {
	return t.view.cache.popular.find(&key, func(r *result) bool {
		region := &r.regions[0]
		return r.filter == filter.Key && region.layer == layer && region.box.Contains(box) && region.holdsIn(t.version)
	})
}

// SearchWhere is Search, except that it may skip rows that fail filter.
func (t *TableView) SearchWhere(col int, box spatial.Box, filter Filter, visit func(Row) bool) {
	v, p := t.view, &t.view.cache.popular
	width, height := rtree.Size(box)
	if size := max(width, height); !(size > 0 && size < math.MaxFloat32) || v.hopeless() {
		t.Search(col, box, visit)
		return
	}
	layer, _ := t.layer(col)
	_, level := math.Frexp(max(width, height))
	x, y := float64(box.MinX)+width/2, float64(box.MinY)+height/2
	for up := 0; up < 2 && p.filtered.Load(); up++ {
		if r := t.kept(nodeKey(&filter.Key, t.version.id, layer, windowNode, level+up, x, y), &filter, layer, box); r != nil {
			p.use(r)
			if v.tracing {
				v.trace(t, layer, box)
			}
			v.keptReader.Search(&r.rows, box, visit)
			return
		}
	}
	before := v.reader.Visited
	t.Search(col, box, visit)
	if v.reader.Visited-before >= dearQuery && v.err == nil {
		margin := math.Ldexp(1, level-windowMargin)
		t.offer(layer, &filter, windowNode, level, x, y, rtree.Pad(box, margin, margin), v.reader.Visited-before)
	}
}

// offer keeps the rows in box that pass filter, if a query much like this one came before.
func (t *TableView) offer(layer int, filter *Filter, kind, level int, x, y float64, box spatial.Box, visited int) {
	v, p := t.view, &t.view.cache.popular
	fine := level - windowRecurrence
	if kind == nearestNode {
		fine = level - nearestRecurrence
	}
	recurrence := nodeKey(&filter.Key, t.version.id, layer, kind|fingerprintOnly, fine, x, y)
	if !p.wasSeen(&recurrence) {
		p.see(&recurrence)
		return
	}
	// The rows are worth keeping only if they are much fewer than the query had to visit.
	limit := min(visited/2, int(float64(p.maxResult())/(t.version.rowBytes+shtree.RowOverhead)))
	items, all := v.keptReader.Collect(nil, &t.version.layers[layer].tree, box, limit, filter.Keep)
	if !all {
		p.reject(&recurrence)
		return
	}
	r := &result{key: nodeKey(&filter.Key, t.version.id, layer, kind, level, x, y), filter: filter.Key, regions: make([]region, 1)}
	r.rows, r.bytes = shtree.Static(items)
	r.regions[0].set(t.version, footprint{layer: layer, box: box})
	p.forget(&recurrence)
	p.filtered.Store(true)
	p.admit(r, func(old *result) bool {
		region := &old.regions[0]
		// NearestWhere takes the first region around its origin, and this one was too small.
		inTheWay := kind == nearestNode && region.box.Rect().ContainsPoint(x, y)
		return inTheWay || box.Contains(region.box) || !region.holdsIn(t.version)
	})
}

// NearestWhere is Nearest, except that it may skip rows that fail filter.
func (t *TableView) NearestWhere(col int, origin Origin, filter Filter, visit func(r Row, lowerBound float64) (cutoff float64)) {
	v, p := t.view, &t.view.cache.popular
	layer, l := t.layer(col)
	if origin.Sphere || !l.facts.HasBoxed || v.hopeless() {
		t.nearest(col, &origin, visit)
		return
	}
	// A node for neighbours is about 16 rows wide, were the rows evenly spread.
	_, level := math.Frexp(16 * math.Sqrt(rtree.Area(l.tree.Bounds())/l.tree.Rows()))
	x, y := origin.Rect.MinX, origin.Rect.MinY

	// Within this distance, kept rows have been visited in the place of the table's.
	done := 0.0
	if p.filtered.Load() {
		if r := t.kept(nodeKey(&filter.Key, t.version.id, layer, nearestNode, level, x, y), &filter, layer, origin.Rect.Box()); r != nil {
			var answered bool
			if done, answered = t.nearestKept(r, &origin, visit); answered {
				p.use(r)
				return
			}
		}
	}
	before := v.reader.Visited
	var cutoff float64
	if done == 0 {
		cutoff = t.nearest(col, &origin, visit)
	} else {
		cutoff = t.nearest(col, &origin, func(r Row, lowerBound float64) float64 {
			if lowerBound < done {
				return math.Inf(1)
			}
			return visit(r, lowerBound)
		})
	}
	if visited := v.reader.Visited - before; visited >= dearQuery && v.err == nil && cutoff < math.MaxFloat32 {
		reach := cutoff*neighbourReach + math.Ldexp(1, level-nearestRecurrence)
		t.offer(layer, &filter, nearestNode, level, x, y, origin.Rect.SearchBox(reach), visited)
	}
}

// nearestKept visits the kept rows that are nearer than the edge of their region, since no other
// row can be as near. It returns that distance, and whether the visitor wants none beyond it.
func (t *TableView) nearestKept(r *result, origin *Origin, visit func(Row, float64) float64) (edge float64, answered bool) {
	metric := origin.metric()
	if edge = metric.Clearance(r.regions[0].box); edge == 0 {
		return 0, false
	}
	cutoff := math.Inf(1)
	t.view.keptReader.Nearest(&r.rows, &metric, func(row Row, lowerBound float64) float64 {
		if lowerBound >= edge {
			return -1
		}
		cutoff = min(cutoff, visit(row, lowerBound))
		return cutoff
	})
	if t.view.tracing {
		t.view.trace(t, r.regions[0].layer, r.regions[0].box)
	}
	return edge, cutoff < edge
}
