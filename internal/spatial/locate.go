package spatial

// Location is where a point lies with respect to a polygon.
type Location uint8

// The locations. Undecided means that only PostGIS can tell.
const (
	Outside Location = iota
	Inside
	Boundary
	Undecided
)

// shortEdge is the squared length, with room to spare, below which PostGIS
// ignores an edge, but only from the second row that it tests against a polygon.
const shortEdge = 4e-24

// winding is PostGIS's test of a point against one ring: the winding number in
// plain float64, with no tolerance. Exact arithmetic gives other answers.
type winding struct {
	turns int
	on    bool
	doubt bool // PostGIS's several forms of the test could differ
}

// spans reports whether the edge reaches the height of p. No other edge counts.
func spans(a, b, p vertex) bool {
	return !(p.y < a.y && p.y < b.y || p.y > a.y && p.y > b.y)
}

// sideValue is positive if PostGIS finds p to the left of the edge that runs from a by dx and dy.
func sideValue(a vertex, dx, dy float64, p vertex) float64 {
	return float64(dx*(p.y-a.y)) - float64((p.x-a.x)*dy)
}

// add counts an edge that spans p.
func (w *winding) add(a, b, p vertex) {
	dx, dy := b.x-a.x, b.y-a.y
	if dx*dx+dy*dy < shortEdge {
		w.doubt = w.doubt || a != b
		return
	}
	switch side := sideValue(a, dx, dy, p); {
	case side > 0:
		if a.y <= p.y && p.y < b.y {
			w.turns++
		}
	case side < 0:
		if b.y <= p.y && p.y < a.y {
			w.turns--
		}
	case p.between(a, b):
		w.on = true
	case dy != 0:
		// Rounding put p on the edge's line though it is beside the edge. The
		// test behind distances calls that the boundary; the predicates do not.
		w.doubt = true
	}
}

func (w *winding) location() Location {
	switch {
	case w.doubt:
		return Undecided
	case w.on:
		return Boundary
	case w.turns != 0:
		return Inside
	}
	return Outside
}

func (p *path) locate(v vertex) Location {
	var w winding
	a := p.at(0)
	for i := 1; i < p.count; i++ {
		b := p.at(i)
		if spans(a, b, v) {
			w.add(a, b, v)
		}
		a = b
	}
	return w.location()
}

// pierce applies one hole to the location found so far within a shell, and
// reports whether that settles the whole multipolygon.
func pierce(shell, hole Location) (Location, bool) {
	switch {
	case hole == Outside:
		return shell, false
	case hole != Inside:
		return hole, true
	case shell == Boundary:
		// A hole crosses the shell, and PostGIS's two forms disagree.
		return Undecided, true
	}
	return Outside, false
}

// locate places a point in a sound (multi)polygon, valid or not. The first
// part that does not say outside decides.
func (g Geometry) locate(v vertex) Location {
	at := Outside
	for w := g.walk(); w.next() && at != Undecided; {
		switch {
		case w.role == roleShell && at != Outside:
			return at
		case w.role == roleShell:
			at = w.locate(v)
		case at != Outside:
			var settled bool
			if at, settled = pierce(at, w.locate(v)); settled {
				return at
			}
		}
	}
	return at
}

// Locate places a point in a prepared polygon or multipolygon as ST_Contains
// (Inside), ST_Covers and ST_Intersects (Inside or Boundary) do. Comparing
// SRIDs is left to the caller. It is Undecided for any other type.
func (p *Prepared) Locate(x, y float64) Location {
	v := vertex{x, y}
	switch {
	case !p.polygonal:
		return Undecided
	case p.rect.ContainsPoint(x, y):
		return p.locateInBounds(v)
	case !v.regular():
		return Undecided
	case !p.box.Overlaps(Rect{x, y, x, y}.Box()) || p.locate(v) == Outside:
		return Outside
	}
	// Rounding misled the winding test, and the predicates' box tests differ.
	return Undecided
}

// locate is Geometry.locate over the edges of one slab.
func (p *Prepared) locate(v vertex) Location {
	edges := p.slab(p.slabOf(v.y))
	if len(p.paths) == 1 {
		return p.wind(edges, v)
	}
	at, shell := Outside, -1
	for len(edges) > 0 && at != Undecided {
		i, n := p.pathOf(edges[0]), 1
		for n < len(edges) && edges[n] < p.paths[i].last {
			n++
		}
		switch {
		case int(p.paths[i].shell) != shell && at != Outside:
			return at
		case p.paths[i].role == roleShell:
			at, shell = p.wind(edges[:n], v), i
		case at != Outside:
			var settled bool
			if at, settled = pierce(at, p.wind(edges[:n], v)); settled {
				return at
			}
		}
		edges = edges[n:]
	}
	return at
}

func (p *Prepared) wind(edges []uint32, v vertex) Location {
	var w winding
	for _, e := range edges {
		if a, b := p.vertex(e), p.vertex(e+uint32(p.stride)); spans(a, b, v) {
			w.add(a, b, v)
		}
	}
	return w.location()
}

// windsAlike reports whether every edge counts the same for all points from low to high, none of
// which is on one. It needs no margin: each step of sideValue rounds monotonically, so even as
// computed it is least and greatest at corners of the box.
func (p *Prepared) windsAlike(low, high vertex) bool {
	slab := p.slabOf(low.y)
	if slab != p.slabOf(high.y) {
		return false
	}
	for _, e := range p.slab(slab) {
		a, b := p.edge(e)
		bottom, top := a.y, b.y
		if bottom > top {
			bottom, top = top, bottom
		}
		if top < low.y || bottom > high.y {
			continue
		}
		if bottom >= low.y || top <= high.y {
			return false
		}
		dx, dy := b.x-a.x, b.y-a.y
		one, other := low, high
		if (dx > 0) == (dy > 0) {
			one.x, other.x = other.x, one.x
		}
		if s, t := sideValue(a, dx, dy, one), sideValue(a, dx, dy, other); !(s > 0 && t > 0 || s < 0 && t < 0) {
			return false
		}
	}
	return true
}
