package exec

import (
	"math"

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
	case s.geography == (s.space == plan.Plane) && !facts.Points:
		// A line's box in the plane does not cover it on the earth, nor the reverse.
		return r.fail(errCastShapes)
	case (s.geography || s.space != plan.Plane) && !onEarth(facts):
		return r.fail(errNotLonLat)
	}
	return true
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
	case s.space != plan.Plane && !(shape.InLonLatRange() && earthSRID(shape.SRID())):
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
		if facts := r.tables[w.source].Facts(w.column); facts.Points || facts.NoValues {
			boxes, count = spatial.GeographyOverlapSearch(shape)
		} else {
			return r.scan(w.source, smallTable, w.next)
		}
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
