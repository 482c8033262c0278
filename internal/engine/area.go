package engine

import (
	"github.com/pgnear/pgnear/internal/engine/internal/boxtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// area is up to two boxes: a place on the earth can lie across the antimeridian.
type area struct {
	boxes [2]spatial.Box
	n     int
}

func areaOf(b spatial.Box) area { return area{boxes: [2]spatial.Box{b}, n: 1} }

// around returns the area in which an object may be within radius of r.
func around(r Rect, radius float64, geodetic bool) area {
	if radius >= everywhere.MaxX {
		return areaOf(everywhere.Box())
	}
	if !geodetic {
		return areaOf(intersect(r.SearchBox(radius).Rect(), everywhere).Box())
	}
	boxes, n := spatial.GeographySearch(r, radius+touchingMetres)
	return area{boxes, n}
}

// search visits the items that meet an area, until visit returns false. An item
// can come twice.
func search[T boxtree.Item](tree *boxtree.Tree[T], a area, visit func(T) bool) {
	for _, box := range a.boxes[:a.n] {
		if !tree.Search(box, visit) {
			return
		}
	}
}

// zone is one box of a watch's quarantine area, as an index holds it.
type zone struct {
	watch  *Watch
	handle boxtree.Handle
}

// Handle makes a zone a boxtree.Item.
func (z *zone) Handle() *boxtree.Handle { return &z.handle }

// Handle makes an object a boxtree.Item.
func (o *object) Handle() *boxtree.Handle { return &o.handle }

// watchIndex finds watches by their quarantine areas.
type watchIndex struct{ boxtree.Tree[*zone] }

func (x *watchIndex) search(a area, visit func(*Watch) bool) {
	search(&x.Tree, a, func(z *zone) bool { return visit(z.watch) })
}

func (x *watchIndex) nearest(gap func(Rect) float64, visit func(w *Watch, box Rect, gap float64) bool) {
	x.Nearest(gap, func(z *zone, box Rect, gap float64) bool { return visit(z.watch, box, gap) })
}

// objectIndex finds the objects that exist and are located, by Set.entry.
type objectIndex struct{ boxtree.Tree[*object] }

func (x *objectIndex) search(a area, visit func(*object) bool) { search(&x.Tree, a, visit) }
