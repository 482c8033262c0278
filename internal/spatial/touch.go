package spatial

// This file decides containment when two boundaries touch but never cross, as a
// county's and its state's do. Every contact is then at a vertex, so an edge can
// pass between inside and outside only there, and it is enough to look at how
// it leaves each one.

// courses is a set of the ways in which edges leave a polygon's boundary.
type courses uint8

const (
	inward courses = 1 << iota
	outward
	opposed // along it, with the interiors of two polygons on opposite sides
	unclear
)

// enclosesTouching is encloses for a polygon p that q's edges only touch.
func (p *Prepared) enclosesTouching(q *Prepared, r relation, work *budget) Verdict {
	inner, innerAt := p.coursesOf(q, work), p.placePaths(q, work)
	var outer courses
	var outerAt locations
	if q.polygonal {
		outer, outerAt = q.coursesOf(p, work), q.placePaths(p, work)
	}
	switch {
	case (inner|outer)&unclear != 0 || (innerAt | outerAt).has(Undecided):
		return Unsure
	case inner&(outward|opposed) != 0 || innerAt.has(Outside) || outer&inward != 0 || outerAt.has(Inside):
		return No
	}
	// A line that keeps to the boundary is covered, but not contained.
	return verdictOf(r == covers || q.polygonal || inner&inward != 0 || innerAt.has(Inside))
}

// coursesOf returns how q's edges leave the boundary of p.
func (p *Prepared) coursesOf(q *Prepared, work *budget) courses {
	var found courses
	pSides, qSides := sideCache{p: p, ring: -1}, sideCache{p: q, ring: -1}
	for e := range q.allEdges {
		a, b := q.edge(e)
		border := p.near(edgeRect(a, b))
		for border.next() {
			if edgeContact(a, b, border.a, border.b) == 0 {
				continue
			}
			c, d, interior := border.a, border.b, pSides.interior(border.offset, work)
			sa, sb := orient(c, d, a), orient(c, d, b)
			switch {
			case interior == eitherSide || sa == eitherSide || sb == eitherSide:
				return unclear
			case sa == collinear && sb == collinear && q.polygonal && overlapInLine(a, b, c, d):
				own := qSides.interior(e, work)
				if own == eitherSide {
					return unclear
				}
				if sameWay := (b.x-a.x)*(d.x-c.x)+(b.y-a.y)*(d.y-c.y) > 0; sameWay != (own == interior) {
					found |= opposed
				}
			case sa == collinear && a != c && a != d && a.between(c, d):
				found |= courseFrom(sb, interior)
			case sb == collinear && b != c && b != d && b.between(c, d):
				found |= courseFrom(sa, interior)
			}
			// Each corner is looked at once, as the end of an edge.
			switch s := orient(a, b, d); {
			case s == eitherSide:
				return unclear
			case s == collinear && d.between(a, b):
				next := p.after(border.offset)
				found |= courseFromCorner(c, d, next, a, interior) | courseFromCorner(c, d, next, b, interior)
			}
		}
		if !work.spend(border.scanned) {
			return unclear
		}
	}
	return found
}

// overlapInLine reports whether two edges on one line share more than a point.
func overlapInLine(a, b, c, d vertex) bool {
	r, s := edgeRect(a, b), edgeRect(c, d)
	return r.MinX < s.MaxX && s.MinX < r.MaxX || r.MinY < s.MaxY && s.MinY < r.MaxY
}

func courseFrom(s, interior side) courses {
	switch s {
	case collinear:
		return 0
	case interior:
		return inward
	}
	return outward
}

// courseFromCorner classifies the way from corner to target, on a ring that
// runs before, corner, after.
func courseFromCorner(before, corner, after, target vertex, interior side) courses {
	turn, in, out := orient(before, corner, after), orient(before, corner, target), orient(corner, after, target)
	along := func(s side, end vertex) bool { return s == collinear && !corner.between(end, target) }
	switch {
	case target == corner || along(in, before) || along(out, after):
		return 0
	case max(turn, in, out) == eitherSide:
		return unclear
	case in == interior && out == interior, turn != interior && (in == interior || out == interior):
		return inward
	}
	return outward
}

// after returns the next vertex of a ring that differs from the end of an edge.
func (p *Prepared) after(edge uint32) vertex {
	ring, step := p.paths[p.pathOf(edge)], uint32(p.stride)
	end := p.vertex(edge + step)
	for at := edge + step; ; at += step {
		if at == ring.last {
			at = ring.first
		}
		if v := p.vertex(at + step); v != end {
			return v
		}
	}
}

// sideCache remembers on which side of its last ring a valid polygon lies.
type sideCache struct {
	p    *Prepared
	ring int
	side side
}

func (c *sideCache) interior(edge uint32, work *budget) side {
	p := c.p
	i := p.pathOf(edge)
	if i == c.ring {
		return c.side
	}
	// A ring turns toward its inside at its lowest vertex, the leftmost of those.
	ring, step := p.paths[i], uint32(p.stride)
	if !work.spend(int((ring.last - ring.first) / step)) {
		return eitherSide
	}
	into, found := ring.first, false
	for e := ring.first; e < ring.last; e += step {
		a, b := p.edge(e)
		if low := p.vertex(into + step); a != b && (!found || b.y < low.y || b.y == low.y && b.x < low.x) {
			into, found = e, true
		}
	}
	a, b := p.edge(into)
	c.ring, c.side = i, orient(a, b, p.after(into))
	if ring.role == roleHole && c.side != eitherSide {
		c.side = -c.side
	}
	return c.side
}
