package exec

import (
	"bytes"
	"math"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// A traversal may visit this many rows, and as many again for each row wanted,
	// before it is clear that the other conditions are the selective ones.
	nearestAllowance       = 100_000
	nearestAllowancePerRow = 100
	// While a condition's values are lacking no row passes it, and so nothing would end
	// the traversal. It stops to ask for them after this many, and as many for each row wanted.
	nearestNeeds       = 500
	nearestNeedsPerRow = 10
)

// nearestSearch is a compiled Nearest. It leaves exact distances and order to the
// sort above it, and only asks that sort how far it is still worth looking.
type nearestSearch struct {
	spatialColumn
	origin     evaluator
	within     *windowSearch
	sort       int
	oneKey     bool
	nullsFirst bool
	notNull    bool
	filter     *rowFilter
	next       step

	// circle and once serve widen.
	circle *windowSearch
	once   *rowSet
}

func (c *compiler) nearest(n *plan.Nearest, filter *rowFilter, next step) step {
	s := &nearestSearch{
		spatialColumn: c.spatialColumn(n.Source, n.Column, n.Space),
		origin:        c.expr(n.Origin),
		sort:          c.sortIndex[n.Sort],
		oneKey:        len(n.Sort.Keys) == 1,
		notNull:       c.table(n.Source).Columns[n.Column].NotNull,
		nullsFirst:    n.Sort.Keys[0].NullsFirst,
		filter:        filter,
		next:          next,
	}
	c.checks = append(c.checks, s.usable)
	if n.Space == plan.Earth {
		s.once = c.rowSet(n.Source)
		s.circle = &windowSearch{spatialColumn: s.spatialColumn, next: s.once.firstTime(next)}
	}
	if n.Within != nil {
		s.within = c.windowSearch(n.Within, filter, next)
	}
	return s.run
}

func (s *nearestSearch) run(r *Runner) bool {
	lacking := r.needs.count
	origin := s.origin(r)
	if r.err != nil || r.needs.count > lacking {
		return r.err == nil
	}
	reach := math.Inf(1)
	if w := s.within; w != nil {
		shape, radius, ok := w.area(r)
		if !ok {
			return r.err == nil
		}
		if w.radius == nil || w.spatialColumn != s.spatialColumn || !bytes.Equal(shape.Bytes(), origin.Bytes()) ||
			shape.IsEmpty() || !s.bounded(r, shape) {
			return w.search(r, shape, radius)
		}
		reach = radius
	}
	if origin.IsNull() || origin.Geometry().IsEmpty() {
		return s.anyRows(r)
	}
	if !s.searchable(r, origin.Geometry()) {
		return false
	}
	if s.within != nil {
		return s.traverse(r, origin.Geometry(), reach)
	}

	// NULL and EMPTY rows have a NULL distance, and are returned like any other.
	if s.nullsFirst {
		// So may any pair of shapes, if one has an EMPTY member, and no box tells where those are.
		if !s.points(r) || origin.Geometry().Type() != spatial.Point {
			return r.scan(s.source, smallTable, s.next)
		}
		return s.unboxed(r) && s.traverse(r, origin.Geometry(), reach)
	}
	if !s.traverse(r, origin.Geometry(), reach) {
		return false
	}
	// While rows are missing, too few rows prove nothing.
	return !math.IsInf(r.sorts[s.sort].cutoff(), 1) || r.view.Err() != nil || s.unboxed(r)
}

// allowance is what is left for one traversal.
type allowance struct{ rows, needs int }

func (s *nearestSearch) allowance(r *Runner) allowance {
	keep := r.sorts[s.sort].keep
	return allowance{nearestAllowance + nearestAllowancePerRow*keep, r.needs.count + nearestNeeds + nearestNeedsPerRow*keep}
}

// one counts a row, and reports whether the traversal may go on.
func (a *allowance) one(r *Runner) bool {
	switch a.rows--; {
	case a.rows < 0:
		return r.fail(errFarNearest)
	case r.needs.count > a.needs:
		return r.fail(errEnoughNeeds)
	}
	return r.tick()
}

// bounded reports whether the index can bound the rows' distances from an origin.
func (s *nearestSearch) bounded(r *Runner, origin spatial.Geometry) bool {
	return s.space == plan.Plane || origin.Type() == spatial.Point && !s.bent(r)
}

func (s *nearestSearch) traverse(r *Runner, origin spatial.Geometry, reach float64) bool {
	if !s.bounded(r, origin) {
		return s.widen(r, origin)
	}
	st := &r.sorts[s.sort]
	from := cachemgr.Origin{Sphere: s.space == plan.Earth, Expect: st.keep}
	from.Rect, _ = origin.Rect()

	// The index bounds a distance d by no more than d*stretch+slack, allowing for
	// rounding, for the spheroid, and for rivals that are too close to call.
	stretch := 1 + 1e-9
	slack := 1e-12 * max(-from.Rect.MinX, from.Rect.MaxX, -from.Rect.MinY, from.Rect.MaxY)
	if from.Sphere {
		stretch, slack = 1/spatial.SpheroidFloor, earthTolerance
	}

	more, take := true, s.allowance(r)
	visit := func(row cachemgr.Row, bound float64) float64 {
		if bound <= min(st.cutoff(), reach)*stretch+slack {
			r.rows[s.source] = row
			if more = take.one(r) && s.next(r); !more {
				return -1
			}
		}
		cutoff := st.cutoff()
		if cutoff < 0 || cutoff == 0 && s.oneKey && !s.nullsFirst {
			return -1
		}
		return min(cutoff, reach)*stretch + slack
	}
	if key, ok := s.filter.key(r); ok {
		keep := func(row cachemgr.Row) bool { return s.filter.keeps(r, row) }
		r.tables[s.source].NearestWhere(s.column, from, cachemgr.Filter{Key: key, Keep: keep}, visit)
	} else {
		r.tables[s.source].Nearest(s.column, from, visit)
	}
	return more
}

// widen stands in for the traversal where the index cannot bound distances: on the
// earth, from a line or an area, or to bent rows. Any rows that fill the sort give a
// radius that holds the nearest, so it takes some from close by, and then that circle.
func (s *nearestSearch) widen(r *Runner, origin spatial.Geometry) bool {
	st := &r.sorts[s.sort]
	rect, _ := origin.Rect()
	rect.MaxX, rect.MaxY = rect.MinX, rect.MinY
	s.once.reset(r)
	more, take := true, s.allowance(r)
	r.tables[s.source].Nearest(s.column, cachemgr.Origin{Rect: rect, Sphere: true, Expect: st.keep}, func(row cachemgr.Row, _ float64) float64 {
		r.rows[s.source] = row
		more = take.one(r) && s.circle.next(r)
		if !more || !math.IsInf(st.cutoff(), 1) {
			return -1
		}
		return math.Inf(1)
	})
	if radius := st.cutoff(); more && validRadius(radius) {
		return s.circle.search(r, origin, radius)
	}
	return more
}

func (s *nearestSearch) unboxed(r *Runner) bool {
	if s.notNull && !r.tables[s.source].Facts(s.column).HasEmpty {
		return true
	}
	more := true
	r.tables[s.source].Unboxed(s.column, func(row cachemgr.Row) bool {
		r.rows[s.source] = row
		more = r.tick() && s.next(r)
		return more
	})
	return more
}

// anyRows is the traversal from an origin that has no place, so that all rows tie.
func (s *nearestSearch) anyRows(r *Runner) bool {
	st := &r.sorts[s.sort]
	more, before := true, st.added
	if s.oneKey {
		r.scans[s.source] = 0 // it stops early
	}
	r.scan(s.source, smallTable, func(r *Runner) bool {
		more = s.next(r)
		return more && (!s.oneKey || st.added-before < st.keep)
	})
	return more && r.err == nil
}
