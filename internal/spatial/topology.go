package spatial

import (
	"bytes"
	"slices"
)

// This file decides what PostGIS hands to GEOS. Operands are sound, are not
// collections, and have passed the test of boxes.

// contacts returns the ways in which the edges of p and q meet. It stops early
// once it has found one of those in enough.
func (p *Prepared) contacts(q *Prepared, enough contact, work *budget) contact {
	if p.vertices < q.vertices {
		p, q = q, p
	}
	var found contact
	for e := range q.allEdges {
		a, b := q.edge(e)
		r := edgeRect(a, b)
		if !r.Overlaps(p.rect) {
			continue
		}
		other := p.near(r)
		for other.next() {
			if found |= edgeContact(a, b, other.a, other.b); found&enough != 0 {
				return found
			}
		}
		if !work.spend(other.scanned) {
			return found | unknown
		}
	}
	return found
}

// locations is a set of Location.
type locations uint8

func (s locations) has(l Location) bool { return s&(1<<l) != 0 }

// place returns where v lies in p, of any dimension. For a line, Boundary is
// one of its ends and Inside is anywhere else on it.
func (p *Prepared) place(v vertex, work *budget) Location {
	switch {
	case !p.rect.ContainsPoint(v.x, v.y):
		return Outside
	case p.polygonal:
		return p.locateExactly(v, work)
	case !work.spend(len(p.paths)):
		return Undecided
	}
	for _, s := range p.paths {
		if v == p.vertex(s.first) || v == p.vertex(s.last) {
			if s.role == rolePoint {
				return Inside
			}
			return Boundary
		}
	}
	switch p.locateExactly(v, work) {
	case Boundary:
		return Inside
	case Undecided:
		return Undecided
	}
	return Outside
}

// placePaths returns where in p the first vertex of each of q's paths lies.
func (p *Prepared) placePaths(q *Prepared, work *budget) locations {
	var found locations
	for _, s := range q.paths {
		found |= 1 << p.place(q.vertex(s.first), work)
	}
	return found
}

// intersects expects p to have at least the dimension of q.
func (p *Prepared) intersects(q *Prepared, work *budget) Verdict {
	switch {
	case q.g.isRectangle():
		return p.intersectsRectangle(q, work)
	case p.g.isRectangle():
		return q.intersectsRectangle(p, work)
	case !p.valid() || !q.valid():
		return Unsure
	}
	const meeting = touching | crossing | grazing
	met := p.contacts(q, meeting, work)
	if met&meeting != 0 {
		return Yes
	}
	// With no edges meeting, each path is wholly inside or wholly outside.
	var at locations
	if p.polygonal || q.g.dimension() == 0 {
		at = p.placePaths(q, work)
	}
	if q.polygonal {
		at |= q.placePaths(p, work)
	}
	switch {
	case at.has(Inside) || at.has(Boundary):
		return Yes
	case at.has(Undecided) || met != 0:
		return Unsure
	}
	return No
}

// intersectsRectangle needs no proof of validity, because GEOS builds no
// topology against a rectangle and so cannot fail. But its several shortcuts
// agree on an invalid polygon only if a shell meets the rectangle, or if no
// ring does and the rectangle is on the same side by every rule.
func (p *Prepared) intersectsRectangle(rect *Prepared, work *budget) Verdict {
	r := rect.rect
	corners := [...]vertex{{r.MinX, r.MinY}, {r.MaxX, r.MinY}, {r.MaxX, r.MaxY}, {r.MinX, r.MaxY}}
	var holeMet, doubt bool
	for e := p.near(r); e.next(); {
		// The bounds overlap, so only the edge's own line can separate them.
		var sides [len(corners)]side
		for i, c := range corners {
			sides[i] = orient(e.a, e.b, c)
		}
		seen := func(s side) bool { return slices.Contains(sides[:], s) }
		switch {
		case !seen(collinear) && (!seen(right) || !seen(left)):
			doubt = doubt || seen(eitherSide)
		case p.paths[p.pathOf(e.offset)].role == roleHole:
			holeMet = true
		case seen(eitherSide):
			doubt = true
		default:
			return Yes
		}
	}
	switch {
	case doubt || !p.pathsHaveLength():
		return Unsure
	case !p.polygonal:
		return No
	case holeMet && p.valid():
		return Yes
	case holeMet:
		return Unsure
	}
	at := p.locateExactly(corners[0], work)
	if at != p.locateByParts(corners[0]) {
		return Unsure
	}
	return intersects.of(at)
}

// locateByParts is GEOS's unindexed rule for a point on no ring: it is inside
// if it is in some shell and in none of that shell's holes.
func (p *Prepared) locateByParts(v vertex) Location {
	inside, shell := false, -1
	for edges := p.slab(p.slabOf(v.y)); len(edges) > 0; {
		i := p.pathOf(edges[0])
		var t parity
		for ; len(edges) > 0 && edges[0] < p.paths[i].last; edges = edges[1:] {
			a, b := p.edge(edges[0])
			t.add(a, b, v)
		}
		switch {
		case inside && int(p.paths[i].shell) != shell:
			return Inside
		case p.paths[i].role == roleShell:
			inside, shell = t.odd, i
		case t.odd:
			inside = false
		}
	}
	if inside {
		return Inside
	}
	return Outside
}

// encloses is contains or covers.
func (p *Prepared) encloses(q *Prepared, r relation, work *budget) Verdict {
	switch {
	case !p.valid() || !q.valid():
		return Unsure
	case p.g.dimension() < q.g.dimension():
		return No
	case !p.rect.Contains(q.rect) && p.g.isRectangle():
		// The boxes say yes, so q sticks out by so little that GEOS may round it away.
		return Unsure
	case q.g.dimension() == 0:
		return p.enclosesPoints(q, r, work)
	case p.g.isRectangle() && (r == covers || q.polygonal):
		return Yes
	case p.polygonal && bytes.Equal(p.g.ewkb, q.g.ewkb):
		return Yes
	}
	if p.polygonal {
		switch met := p.contacts(q, crossing, work); {
		case met&crossing != 0:
			return No
		case met == 0:
			return p.enclosesApart(q, work)
		case met == touching:
			if v := p.enclosesTouching(q, r, work); v != Unsure {
				return v
			}
		}
	}
	if p.clearlyMisses(q, work) {
		return No
	}
	return Unsure
}

func (p *Prepared) enclosesPoints(q *Prepared, r relation, work *budget) Verdict {
	switch at := p.placePaths(q, work); {
	case at.has(Outside):
		return No
	case at.has(Undecided) || r == contains && !at.has(Inside):
		// Whether a line's end is its boundary depends on what else ends there.
		return Unsure
	}
	return Yes
}

// enclosesApart decides for a polygon p whose edges do not meet those of q.
func (p *Prepared) enclosesApart(q *Prepared, work *budget) Verdict {
	inner := p.placePaths(q, work)
	outer := locations(1 << Outside)
	if q.polygonal {
		outer = q.placePaths(p, work) // a hole of p may lie within q
	}
	switch {
	case inner.has(Outside) || outer.has(Inside):
		return No
	case inner == 1<<Inside && outer == 1<<Outside:
		return Yes
	}
	return Unsure
}

// clearlyMisses reports whether some vertex of q is outside p, and so far from
// its edges that no rounding of an intersection could bring it onto one.
func (p *Prepared) clearlyMisses(q *Prepared, work *budget) bool {
	margin := 1e-10 * max(p.magnitude, q.magnitude)
	for w := q.g.walk(); w.next(); {
		for i := range w.count {
			v := w.at(i)
			if p.place(v, work) != Outside {
				continue
			}
			far := true
			for e := p.near(Rect{v.x, v.y, v.x, v.y}.Expand(margin, margin)); far && e.next(); {
				far = farFromLine(e.a, e.b, v)
			}
			if far {
				return true
			}
		}
	}
	return false
}
