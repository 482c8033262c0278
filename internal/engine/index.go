package engine

import (
	"math"

	"github.com/tidwall/rtree"

	"github.com/pgnear/pgnear/internal/spatial"
)

// indexLimit keeps a box's area finite in float32, which the R-tree relies on.
// Clamping keeps every overlap.
const indexLimit = 1e18

// index is an R-tree of objects, or of watches by their quarantine areas.
type index[T comparable] struct{ tree rtree.RTreeGN[float32, T] }

func corners(b spatial.Box) (lo, hi [2]float32) {
	clamp := func(v float32) float32 { return max(-indexLimit, min(v, indexLimit)) }
	return [2]float32{clamp(b.MinX), clamp(b.MinY)}, [2]float32{clamp(b.MaxX), clamp(b.MaxY)}
}

// unclamped undoes the clamp of corners where it shrank a box.
func unclamped(lo, hi [2]float32) Rect {
	far := func(v float32) float64 {
		if v == indexLimit {
			return math.MaxFloat32
		}
		return float64(v)
	}
	return Rect{MinX: -far(-lo[0]), MinY: -far(-lo[1]), MaxX: far(hi[0]), MaxY: far(hi[1])}
}

func (x *index[T]) len() int { return x.tree.Len() }

func (x *index[T]) insert(b spatial.Box, item T) {
	lo, hi := corners(b)
	x.tree.Insert(lo, hi, item)
}

func (x *index[T]) remove(b spatial.Box, item T) {
	lo, hi := corners(b)
	x.tree.Delete(lo, hi, item)
}

// search visits the items that meet an area, until visit returns false. An item
// can come twice. The index must not change meanwhile.
func (x *index[T]) search(a area, visit func(T) bool) {
	more := true
	for i := 0; i < a.n && more; i++ {
		lo, hi := corners(a.boxes[i])
		x.tree.Search(lo, hi, func(_, _ [2]float32, item T) bool {
			more = visit(item)
			return more
		})
	}
}

// nearest visits items by the ascending gap of their boxes, until visit returns
// false. The gap of a box must not exceed that of any box inside it.
func (x *index[T]) nearest(gap func(Rect) float64, visit func(item T, box Rect, gap float64) bool) {
	x.tree.Nearby(
		func(lo, hi [2]float32, _ T, _ bool) float64 { return gap(unclamped(lo, hi)) },
		func(lo, hi [2]float32, item T, gap float64) bool { return visit(item, unclamped(lo, hi), gap) })
}

// area is up to two boxes: a place on the earth can lie across the antimeridian.
type area struct {
	boxes [2]spatial.Box
	n     int
}

func areaOf(b spatial.Box) area { return area{boxes: [2]spatial.Box{b}, n: 1} }
