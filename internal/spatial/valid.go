package spatial

const (
	validityUntested uint32 = iota
	validityProven
	validityDoubted
)

// valid reports whether a sound geometry is certainly valid. It asks for more
// than OGC does: rings may not touch each other even at a point. The answer is
// remembered; callers that race compute the same one.
func (p *Prepared) valid() bool {
	state := p.validity.Load()
	if state == validityUntested {
		state = validityDoubted
		work := maxSteps
		if p.pathsHaveLength() && (!p.polygonal || p.ringsAreSimple(&work) && p.ringsNest(&work)) {
			state = validityProven
		}
		p.validity.Store(state)
	}
	return state == validityProven
}

// pathsHaveLength reports whether no line or ring has collapsed to a point.
func (p *Prepared) pathsHaveLength() bool {
	for _, s := range p.paths {
		if s.role != rolePoint && p.standsStill(s.first, s.last) {
			return false
		}
	}
	return true
}

// standsStill reports whether the vertices at offsets from to to are one point.
func (p *Prepared) standsStill(from, to uint32) bool {
	for v := p.vertex(from); from < to; {
		if from += uint32(p.stride); p.vertex(from) != v {
			return false
		}
	}
	return true
}

// ringsAreSimple reports whether edges meet only where one follows another.
func (p *Prepared) ringsAreSimple(work *budget) bool {
	for e := range p.allEdges {
		a, b := p.edge(e)
		other := p.near(edgeRect(a, b))
		for other.next() {
			if other.offset > e && edgeContact(a, b, other.a, other.b) != 0 && !p.turnsCorner(e, other.offset) {
				return false
			}
		}
		if !work.spend(other.scanned) {
			return false
		}
	}
	return true
}

// turnsCorner reports whether edges e < f are neighbours in a ring that share
// nothing but their common vertex.
func (p *Prepared) turnsCorner(e, f uint32) bool {
	ring, step := p.paths[p.pathOf(e)], uint32(p.stride)
	a, b := p.edge(e)
	c, d := p.edge(f)
	switch {
	case f >= ring.last:
		return false
	case p.standsStill(e+step, f):
		return !doublesBack(a, b, d)
	case p.standsStill(ring.first, e) && p.standsStill(f+step, ring.last):
		return !doublesBack(c, d, b)
	}
	return false
}

// doublesBack reports whether the path a, b, c may retrace itself.
func doublesBack(a, b, c vertex) bool {
	s := orient(a, b, c)
	return s != left && s != right && !b.between(a, c)
}

// ringsNest reports whether rings that do not touch enclose each other as they
// should. A hole is in its own shell and in none of its sibling holes. And each
// shell is either outside another polygon's shell, or in one of its holes.
func (p *Prepared) ringsNest(work *budget) bool {
	if len(p.paths) == 1 {
		return true
	}
	for i, ring := range p.paths {
		v := p.vertex(ring.first)
		edges := p.slab(p.slabOf(v.y))
		if !work.spend(len(edges)) {
			return false
		}
		// Of the other polygons, shells around v minus holes around v.
		inOwnShell, depth := false, 0
		for len(edges) > 0 {
			j := p.pathOf(edges[0])
			var t parity
			for ; len(edges) > 0 && edges[0] < p.paths[j].last; edges = edges[1:] {
				a, b := p.edge(edges[0])
				t.add(a, b, v)
			}
			switch at := t.location(); {
			case j == i || at == Outside:
			case at != Inside:
				return false
			case j == int(ring.shell):
				inOwnShell = true
			case p.paths[j].shell == ring.shell:
				return false
			case p.paths[j].role == roleShell:
				depth++
			default:
				depth--
			}
		}
		if depth != 0 || inOwnShell != (ring.role == roleHole) {
			return false
		}
	}
	return true
}
