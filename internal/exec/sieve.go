package exec

import (
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/spatial"
)

// pointsInPolygon is a compiled Window whose one condition is that a row lies in the window's
// own shape. That is the inner loop of most spatial joins. When the rows turn out to be points
// and the shape a polygon, the index settles most of them; see cachemgr.Sieve.
type pointsInPolygon struct {
	*windowSearch
	polygon *operand
	// inside is the step after the test.
	inside step
	unread bool
}

// sieved returns nil unless a Filter is of that kind. With a second condition it is not, since
// PostgreSQL may evaluate that one, and fail, on rows that a sieve would drop.
func (c *compiler) sieved(n *plan.Filter, next step) step {
	w, ok := n.Input.(*plan.Window)
	if !ok || len(n.Conditions) != 1 || w.Space != plan.Plane || w.Radius != nil {
		return nil
	}
	e := n.Conditions[0]
	kind, ok := predicates[e.Name]
	if !ok || e.Op != plan.OpCall || e.Func == nil {
		return nil
	}
	shape, point := e.Args[0], e.Args[1]
	if kind.converse || kind.symmetric && point == w.Shape {
		shape, point = point, shape
	}
	if shape != w.Shape || shape.Op != plan.OpColumn && !shape.Constant() ||
		point.Op != plan.OpColumn || point.Index != w.Source || point.Column != w.Column {
		return nil
	}
	// Only the steps after the test count as readers, so look before compiling it.
	s := &pointsInPolygon{inside: next, unread: !c.read[w.Source]}
	p := c.predicate(e)
	if p == nil {
		return nil
	}
	if s.polygon = &p.a; kind.symmetric && shape == e.Args[1] {
		s.polygon = &p.b
	}
	s.windowSearch = c.windowSearch(w, nil, p.then(next))
	return s.run
}

func (s *pointsInPolygon) run(r *Runner) bool {
	table := r.tables[s.source]
	facts := table.Facts(s.column)
	polygon, null := s.polygon.get(r)
	if null || !facts.Points || facts.MixedSRID || facts.SRID != polygon.SRID() || len(polygon.Bytes()) < preparedBytes {
		return s.windowSearch.run(r)
	}
	box, ok := polygon.RegularBox()
	if !ok {
		return s.windowSearch.run(r)
	}

	if polygon.Prepared != nil {
		polygon.Prepared.Preload()
	}

	more := true
	sieve := cachemgr.Sieve{
		Polygon: func() *spatial.Prepared { return r.prepared[s.polygon.state].index },
		Inside: func(row cachemgr.Row) bool {
			r.rows[s.source] = row
			more = r.tick() && s.inside(r)
			return more
		},
		Outside: func(count int) bool {
			r.work += count
			more = r.tick()
			return more
		},
		Unread: s.unread,
	}
	table.Sift(s.column, box, &sieve, func(row cachemgr.Row) bool {
		r.rows[s.source] = row
		more = r.tick() && s.next(r)
		return more
	})
	return more
}
