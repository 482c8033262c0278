package spatial

import "math"

// side is where a point lies with respect to a directed line.
type side int8

const (
	right side = iota - 1
	collinear
	left
	eitherSide // too near the line to know what GEOS finds
)

// orient returns the exact side of p from the line ab. GEOS works to about 106
// bits, so a determinant that needs more than that is reported as eitherSide.
func orient(a, b, p vertex) side {
	ux, uy, vx, vy := b.x-a.x, b.y-a.y, p.x-a.x, p.y-a.y
	l, r := float64(ux*vy), float64(uy*vx)
	scale := (math.Abs(ux) + math.Abs(vx)) * (math.Abs(uy) + math.Abs(vy))
	switch {
	case p == a || p == b || ux == 0 && vx == 0 || uy == 0 && vy == 0:
		return collinear
	case scale < 1e-250: // rounding errors would underflow
		return eitherSide
	case math.Abs(l-r) > 1e-15*scale:
		return sideOf(l - r)
	}
	uxLost, uyLost := lostFromDifference(b.x, a.x), lostFromDifference(b.y, a.y)
	vxLost, vyLost := lostFromDifference(p.x, a.x), lostFromDifference(p.y, a.y)
	lLost, rLost := math.FMA(ux, vy, -l), math.FMA(uy, vx, -r)
	det := (l - r) + (lLost - rLost) + (ux*vyLost + uxLost*vy - uy*vxLost - uyLost*vx)
	if math.Abs(det) > 1e-28*scale {
		return sideOf(det)
	}
	exact := uxLost == 0 && uyLost == 0 && vxLost == 0 && vyLost == 0 &&
		lostFromDifference(p.x, b.x) == 0 && lostFromDifference(p.y, b.y) == 0
	if exact && l == r && lLost == rLost && math.Abs(l) > 1e-250 {
		return collinear
	}
	return eitherSide
}

func sideOf(det float64) side {
	if det > 0 {
		return left
	}
	return right
}

// lostFromDifference returns exactly what rounding takes from a - b.
func lostFromDifference(a, b float64) float64 {
	d := a - b
	bPart := a - d
	return (a - (d + bPart)) + (bPart - b)
}

// contact is a set of ways in which edges meet. The empty set means apart.
type contact uint8

const (
	touching contact = 1 << iota // an end of one lies exactly on the other
	crossing                     // each passes through the other, well away from the ends
	grazing                      // they cross so near an end that GEOS may round it to a touch
	unknown                      // they may or may not meet
)

// edgeContact classifies two edges whose bounds overlap.
func edgeContact(a, b, c, d vertex) contact {
	sc, sd := orient(a, b, c), orient(a, b, d)
	if sc*sd == 1 {
		return 0
	}
	sa, sb := orient(c, d, a), orient(c, d, b)
	switch {
	case sa*sb == 1:
		return 0
	case a == c || a == d || b == c || b == d:
		return touching
	case max(sa, sb, sc, sd) == eitherSide:
		return unknown
	case sa*sb*sc*sd == 0:
		return touching
	case farFromLine(a, b, c) && farFromLine(a, b, d) && farFromLine(c, d, a) && farFromLine(c, d, b):
		return crossing
	}
	return grazing
}

// farFromLine reports whether p is many rounding errors away from the line ab.
func farFromLine(a, b, p vertex) bool {
	dx, dy := b.x-a.x, b.y-a.y
	size := math.Abs(a.x) + math.Abs(a.y) + math.Abs(b.x) + math.Abs(b.y) + math.Abs(p.x) + math.Abs(p.y)
	return math.Abs(dx*(p.y-a.y)-dy*(p.x-a.x)) > 1e-12*size*(math.Abs(dx)+math.Abs(dy))
}

// parity is GEOS's test of a point against rings: whether a ray to the right
// crosses an odd number of edges, by exact orientation.
type parity struct{ odd, on, doubt bool }

func (t *parity) add(a, b, p vertex) {
	if !spans(a, b, p) || p.x > a.x && p.x > b.x {
		return
	}
	s := orient(a, b, p)
	switch {
	case s == eitherSide:
		t.doubt = true
	case s == collinear:
		t.on = t.on || p.between(a, b)
	case s == left && a.y <= p.y && p.y < b.y, s == right && b.y <= p.y && p.y < a.y:
		t.odd = !t.odd
	}
}

func (t *parity) location() Location {
	switch {
	case t.on:
		return Boundary
	case t.doubt:
		return Undecided
	case t.odd:
		return Inside
	}
	return Outside
}

// locateExactly places v among all the rings at once, which is right for a
// valid polygon. For a line, only Boundary (on it) and Undecided mean anything.
func (p *Prepared) locateExactly(v vertex, work *budget) Location {
	edges := p.slab(p.slabOf(v.y))
	if !work.spend(len(edges)) {
		return Undecided
	}
	var t parity
	for _, e := range edges {
		a, b := p.edge(e)
		t.add(a, b, v)
	}
	return t.location()
}

// budget counts down the steps that one call may take. Past it the call is
// unsure, so that no pair of geometries holds the cache's lock for long.
type budget int

const maxSteps budget = 1 << 23

func (b *budget) spend(steps int) bool {
	*b -= budget(steps)
	return *b >= 0
}
