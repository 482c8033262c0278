package spatial

import "sync"

// Intersects is ST_Intersects.
func Intersects(a, b Geometry) Verdict { return Operand{Geometry: a}.Intersects(Operand{Geometry: b}) }

// Contains is ST_Contains(a, b), which is ST_Within(b, a).
func Contains(a, b Geometry) Verdict { return Operand{Geometry: a}.Contains(Operand{Geometry: b}) }

// Covers is ST_Covers(a, b), which is ST_CoveredBy(b, a).
func Covers(a, b Geometry) Verdict { return Operand{Geometry: a}.Covers(Operand{Geometry: b}) }

// Operand is a geometry and, if the caller has one, its Prepared form.
type Operand struct {
	Geometry
	Prepared *Prepared
}

// Intersects is ST_Intersects.
func (a Operand) Intersects(b Operand) Verdict {
	if a.dimension() < b.dimension() {
		a, b = b, a
	}
	return a.relate(b, intersects)
}

// Contains is ST_Contains.
func (a Operand) Contains(b Operand) Verdict { return a.relate(b, contains) }

// Covers is ST_Covers.
func (a Operand) Covers(b Operand) Verdict { return a.relate(b, covers) }

type relation uint8

const (
	intersects relation = iota
	contains
	covers
)

// of returns the relation's result for a single point at the given location.
func (r relation) of(at Location) Verdict {
	if at == Undecided {
		return Unsure
	}
	return verdictOf(at == Inside || at == Boundary && r != contains)
}

// possible is the test of bounds that PostGIS and GEOS make before any other.
func (r relation) possible(a, b Rect) bool {
	if r == intersects {
		return a.Overlaps(b)
	}
	return a.Contains(b)
}

func (a Operand) surveyed() survey {
	if a.Prepared != nil {
		return a.Prepared.survey
	}
	return a.survey()
}

// RegularBox is [Geometry.Box], but ok only for a regular value. A prepared one needs no walk.
func (a Operand) RegularBox() (Box, bool) {
	s := a.surveyed()
	return s.rect.Box(), s.regular && !s.empty()
}

// relate takes the steps that PostGIS takes, in its order.
func (a Operand) relate(b Operand, r relation) Verdict {
	if a.SRID() != b.SRID() {
		return Unsure
	}
	if a.Prepared != nil && a.Prepared.polygonal {
		if x, y, ok := b.XY(); ok {
			return r.of(a.Prepared.Locate(x, y))
		}
	}
	sa, sb := a.surveyed(), b.surveyed()
	switch {
	case !sa.regular || !sb.regular:
		return Unsure
	case sa.empty() || sb.empty() || !r.possible(sa.rect.Box().Rect(), sb.rect.Box().Rect()):
		return No
	case !sa.sound || !sb.sound || a.dimension() < 0 || b.dimension() < 0:
		return Unsure
	case a.dimension() == 2 && b.dimension() == 0:
		return a.relatePoints(b.Geometry, r, &sa)
	case r != covers && !r.possible(sa.rect, sb.rect): // covers builds a topology regardless
		return No
	case r == intersects && (sa.rect.Contains(sb.rect) && a.isRectangle() || sb.rect.Contains(sa.rect) && b.isRectangle()):
		return Yes
	}
	pa, pb := a.borrow(), b.borrow()
	defer a.release(pa)
	defer b.release(pb)
	work := maxSteps
	if r == intersects {
		return pa.intersects(pb, &work)
	}
	return pa.encloses(pb, r, &work)
}

// relatePoints is PostGIS's own path for a (multi)polygon and a (multi)point.
func (a Operand) relatePoints(points Geometry, r relation, s *survey) Verdict {
	var found [Undecided + 1]bool
	work := maxSteps
	for w := points.walk(); w.next() && !found[Undecided]; {
		v, at := w.at(0), Undecided
		switch {
		case points.Type() == MultiPoint && !work.spend(s.vertices):
		case a.Prepared != nil:
			at = a.Prepared.locate(v)
		default:
			at = a.locate(v)
		}
		if at != Outside && !s.rect.ContainsPoint(v.x, v.y) {
			at = Undecided // as in Prepared.Locate
		}
		found[at] = true
	}
	switch {
	case found[Undecided]:
		return Unsure
	case r == intersects:
		return verdictOf(found[Inside] || found[Boundary])
	}
	return verdictOf(!found[Outside] && (found[Inside] || r == covers))
}

// isRectangle reports whether a sound geometry is what GEOS has shortcuts for:
// a polygon of five vertices whose sides follow the axes.
func (g Geometry) isRectangle() bool {
	w := g.walk()
	if g.Type() != Polygon || !w.next() || w.count != 5 || w.rings != 0 {
		return false
	}
	a, b, c, d := w.at(0), w.at(1), w.at(2), w.at(3)
	p, q := vertex{a.x, c.y}, vertex{c.x, a.y}
	return a.x != c.x && a.y != c.y && (b == p && d == q || b == q && d == p)
}

// scratch holds indexes for operands that come without one.
var scratch = sync.Pool{New: func() any { return new(Prepared) }}

// maxScratchSize keeps one huge operand from pinning its index in the pool.
const maxScratchSize = 1 << 20

func (a Operand) borrow() *Prepared {
	if a.Prepared != nil {
		return a.Prepared
	}
	p := scratch.Get().(*Prepared)
	p.Reset(a.Geometry)
	return p
}

func (a Operand) release(p *Prepared) {
	if p != a.Prepared && p.Size() <= maxScratchSize {
		p.g = Geometry{}
		scratch.Put(p)
	}
}
