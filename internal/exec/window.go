package exec

import (
	"math"
	"slices"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/spatial"
)

// earthTolerance, in metres, is more than the distance within which PostGIS says
// that two geographies intersect.
const earthTolerance = 1e-3

// spatialColumn is a column that is read through its index.
type spatialColumn struct {
	source, column int
	space          plan.Space
	geography      bool
}

func (c *compiler) spatialColumn(source, column int, space plan.Space) spatialColumn {
	return spatialColumn{source, column, space, c.table(source).Columns[column].Spatial == catalog.Geography}
}

// usable checks that the index can be trusted for s.
func (s spatialColumn) usable(r *Runner) bool {
	facts := r.tables[s.source].Facts(s.column)
	switch {
	case facts.NoValues:
		return true
	case facts.Irregular:
		return r.fail(errIrregularRows)
	case (s.geography || s.space != plan.Plane) && !onEarth(facts):
		return r.fail(errNotLonLat)
	}
	return true
}

// bent reports whether the rows are lines or areas that are indexed in the plane but
// measured on the earth, where their edges bend out of their boxes. The reverse does
// no harm: a geography's box holds its vertices.
func (s spatialColumn) bent(r *Runner) bool {
	return !s.geography && s.space != plan.Plane && !s.points(r)
}

func (s spatialColumn) points(r *Runner) bool {
	facts := r.tables[s.source].Facts(s.column)
	return facts.Points || facts.NoValues
}

// windowSearch is a compiled Window.
type windowSearch struct {
	spatialColumn
	shape, radius evaluator
	filter        *rowFilter
	next          step
}

func (c *compiler) windowSearch(n *plan.Window, filter *rowFilter, next step) *windowSearch {
	w := &windowSearch{
		spatialColumn: c.spatialColumn(n.Source, n.Column, n.Space),
		shape:         c.expr(n.Shape),
		radius:        c.optionalExpr(n.Radius),
		filter:        filter,
		next:          next,
	}
	c.checks = append(c.checks, w.usable)
	if n.Contained {
		c.checks = append(c.checks, func(r *Runner) bool {
			return !r.tables[n.Source].Facts(n.Column).HasEmpty || r.fail(errEmptyRows)
		})
	}
	return w
}

func (w *windowSearch) run(r *Runner) bool {
	shape, radius, ok := w.area(r)
	if !ok {
		return r.err == nil
	}
	return w.search(r, shape, radius)
}

// area computes the window. It is not ok if no row can be in it.
func (w *windowSearch) area(r *Runner) (shape spatial.Geometry, radius float64, ok bool) {
	v := w.shape(r)
	if v.IsNull() {
		return shape, 0, false
	}
	if w.radius != nil {
		length := w.radius(r)
		if length.IsNull() {
			return shape, 0, false
		}
		if radius = length.Float(); !validRadius(radius) {
			return shape, 0, r.fail(errRadius)
		}
		radius += length.Margin()
	}
	return v.Geometry(), radius, w.searchable(r, v.Geometry())
}

// searchable checks that the index can be searched around a shape.
func (s spatialColumn) searchable(r *Runner, shape spatial.Geometry) bool {
	switch {
	case !shape.Regular():
		return r.fail(errIrregularArg)
	case s.space != plan.Plane && (!shape.InLonLatRange() || !earthSRID(shape.SRID())):
		return r.fail(errNotLonLat)
	}
	return true
}

func validRadius(radius float64) bool { return radius >= 0 && !math.IsInf(radius, 1) }

func (w *windowSearch) search(r *Runner, shape spatial.Geometry, radius float64) bool {
	var boxes [2]spatial.Box
	count := 0
	switch w.space {
	case plan.Plane:
		if rect, ok := shape.Rect(); ok {
			if boxes[0], count = rect.Box(), 1; w.radius != nil {
				boxes[0] = rect.SearchBox(radius)
			}
		}
	case plan.Earth:
		if cover, ok := shape.GeographyBox(); ok {
			boxes, count = spatial.GeographySearch(cover.Rect(), radius+earthTolerance)
		}
	case plan.EarthBoxes:
		if !w.points(r) {
			return r.scan(w.source, smallTable, w.next)
		}
		boxes, count = spatial.GeographyOverlapSearch(shape)
	}
	if count > 0 && w.bent(r) {
		return w.scanBent(r, boxes[:count])
	}

	more, i := true, 0
	visit := func(row cachemgr.Row) bool {
		if i == 1 && w.box(row).Overlaps(boxes[0]) {
			return true // seen on the other side of the antimeridian
		}
		r.rows[w.source] = row
		more = r.tick() && w.next(r)
		return more
	}
	for table := r.tables[w.source]; i < count && more; i++ {
		if key, ok := w.filter.key(r); ok {
			keep := func(row cachemgr.Row) bool { return w.filter.keeps(r, row) }
			table.SearchWhere(w.column, boxes[i], cachemgr.Filter{Key: key, Keep: keep}, visit)
		} else {
			table.Search(w.column, boxes[i], visit)
		}
	}
	return more
}

// scanBent yields the rows whose cover on the earth meets a box. No index has those
// covers, so it takes only a small table.
func (w *windowSearch) scanBent(r *Runner, boxes []spatial.Box) bool {
	if r.tables[w.source].Len() > smallTable {
		return r.fail(errCastShapes)
	}
	meets := func(cover spatial.Box) bool { return slices.ContainsFunc(boxes, cover.Overlaps) }
	return r.scan(w.source, smallTable, func(r *Runner) bool {
		ewkb, null := r.stored(w.source, w.column)
		if null {
			return true
		}
		// A small shape bends by far less than its width, which is quicker to find than its cover.
		const small = 5 // degrees
		rect, ok := spatial.View(ewkb).Rect()
		if width := rect.MaxX - rect.MinX; !ok || max(width, rect.MaxY-rect.MinY) < small && !meets(rect.Expand(0, width).Box()) {
			return true
		}
		cover, _ := spatial.View(ewkb).GeographyBox()
		return !meets(cover) || w.next(r)
	})
}

// box returns the box under which a row is indexed.
func (s spatialColumn) box(row cachemgr.Row) (box spatial.Box) {
	ewkb, _ := row.Column(s.column)
	if s.geography {
		box, _ = spatial.View(ewkb).GeographyBox()
	} else {
		box, _ = spatial.View(ewkb).Box()
	}
	return box
}
