package spatial

import "math"

// PointDistance is ST_Distance between two points.
func PointDistance(x1, y1, x2, y2 float64) float64 { return length(x2-x1, y2-y1) }

// length is not math.Hypot, which rounds differently.
func length(x, y float64) float64 { return math.Sqrt(float64(x*x) + float64(y*y)) }

func (v vertex) distance(o vertex) float64 { return length(o.x-v.x, o.y-v.y) }

// segmentForm is the formula for the distance to the inside of a segment, which
// has changed between patch releases of PostGIS.
type segmentForm uint8

const (
	byProjection segmentForm = iota
	byArea
	byAreaIfSlanted
)

func (f segmentForm) distance(p, a, b vertex) float64 {
	if a == b {
		return p.distance(a)
	}
	u, v := b.x-a.x, b.y-a.y
	square := float64(u*u) + float64(v*v)
	along := (float64((p.x-a.x)*u) + float64((p.y-a.y)*v)) / square
	switch {
	case along < 0:
		return p.distance(a)
	case along >= 1:
		return p.distance(b)
	}
	l, r := float64((a.y-p.y)*u), float64((a.x-p.x)*v)
	switch {
	case square < 1e-290:
		return math.NaN()
	case l == r:
		return 0
	case f == byProjection || f == byAreaIfSlanted && (u == 0 || v == 0):
		return p.distance(vertex{a.x + float64(along*u), a.y + float64(along*v)})
	}
	return math.Abs((l-r)/square) * math.Sqrt(square)
}

// Distance is ST_Distance and <->, bit for bit. It is not ok if that is not
// certain, nor for EMPTY, for which PostGIS returns NULL.
func (d Dialect) Distance(a, b Geometry) (float64, bool) {
	distance, margin, ok := d.ApproximateDistance(a, b)
	return distance, ok && margin == 0
}

// ApproximateDistance is within margin of ST_Distance. The margin is 0 unless
// both operands have edges: then PostGIS may take an edge in either direction,
// which can change the last bits.
func (d Dialect) ApproximateDistance(a, b Geometry) (distance, margin float64, ok bool) {
	if p, q, ok := pointPair(a, b); ok {
		return p.distance(q), 0, true
	}
	m, ok := d.newRuler(a, b)
	if !ok || m.empty {
		return 0, 0, false
	}
	m.measure(a, b)
	if !m.loose || m.rival-m.best > m.margin {
		m.margin = 0
	}
	return m.best, m.margin, !m.unsure
}

// DWithin is ST_DWithin. A negative radius, an error in PostGIS, is Unsure.
func (d Dialect) DWithin(a, b Geometry, radius float64) Verdict {
	if radius < 0 {
		return Unsure
	}
	if p, q, ok := pointPair(a, b); ok {
		return verdictOf(p.distance(q) <= radius)
	}
	m, ok := d.newRuler(a, b)
	switch {
	case !ok || math.IsNaN(radius) || m.empty && radius >= math.MaxFloat32:
		return Unsure
	case m.empty:
		return No
	}
	m.enough, m.limit = max(0, radius-2*m.margin), radius
	m.measure(a, b)
	switch {
	case m.unsure:
		return Unsure
	case !m.loose || m.rival-m.best > m.margin:
		return verdictOf(m.best <= radius)
	}
	return atMost(m.best, radius, m.margin)
}

func pointPair(a, b Geometry) (p, q vertex, ok bool) {
	if a.Type() != Point || b.Type() != Point || a.SRID() != b.SRID() {
		return p, q, false
	}
	p, q = readVertex(a.body()), readVertex(b.body())
	return p, q, p.regular() && q.regular()
}

// ruler finds the least distance between two geometries by trying the pairs of
// vertices and edges that PostGIS tries, with its arithmetic.
type ruler struct {
	form   segmentForm
	margin float64 // more than rounding can move a distance
	enough float64 // stop once best is this small
	limit  float64 // distances well above this are of no interest
	work   budget

	best, rival float64 // the least distance, and the least that differs from it
	loose       bool    // some distances offered may not be ones that PostGIS computes
	empty       bool
	unsure      bool
}

func (d Dialect) newRuler(a, b Geometry) (ruler, bool) {
	sa, sb := a.survey(), b.survey()
	m := ruler{
		form: d.segment, work: maxSteps, empty: sa.empty() || sb.empty(),
		limit: math.Inf(1), best: math.Inf(1), rival: math.Inf(1),
	}
	if !m.empty {
		m.margin = roundingSlack*sa.rect.Union(sb.rect).magnitude() + 1e-150
	}
	return m, a.SRID() == b.SRID() && (sa.sound && sb.sound || m.empty && sa.regular && sb.regular)
}

func (m *ruler) offer(distance float64) {
	switch {
	case distance < m.best:
		m.best, m.rival = distance, m.best
	case distance > m.best:
		m.rival = min(m.rival, distance)
	case math.IsNaN(distance):
		m.unsure = true
	}
}

// touch records a distance of zero that PostGIS certainly finds too.
func (m *ruler) touch() { m.best, m.loose = 0, false }

func (m *ruler) done() bool {
	m.unsure = m.unsure || m.work < 0
	return m.unsure || m.best <= m.enough
}

func (m *ruler) measure(a, b Geometry) {
	for wa := a.walk(); wa.next() && !m.done(); {
		for wb := b.walk(); wa.role != roleHole && wb.next() && !m.done(); {
			switch {
			case wb.role == roleHole:
				m.work.spend(1)
			case wa.role <= wb.role:
				m.members(wa, wb)
			default:
				m.members(wb, wa)
			}
		}
	}
}

// members measures between two points, lines or polygons, each given as a
// walker at its first path. a has the lower dimension. Like PostGIS it decides
// by first vertices which rings matter, and so agrees on invalid polygons too.
func (m *ruler) members(a, b walker) {
	m.work.spend(a.count + b.count)
	switch {
	case b.role != roleShell:
		m.paths(&a.path, &b.path)
	case a.role != rolePoint && !a.rect().Overlaps(b.rect()):
		m.paths(&a.path, &b.path)
	case !m.holds(&b.path, a.at(0)) && (a.role != roleShell || !m.holds(&a.path, b.at(0))):
		m.paths(&a.path, &b.path)
	case a.role == roleLine:
		inHole := false
		for b.nextHole() {
			m.paths(&a.path, &b.path)
			inHole = inHole || m.holds(&b.path, a.at(0))
		}
		if !inHole {
			m.touch()
		}
	default:
		aHole, inA := m.holeAround(a, b.at(0))
		bHole, inB := m.holeAround(b, a.at(0))
		switch {
		case inA && inB: // PostGIS's choice depends on the order of the arguments
			m.unsure = true
		case inA:
			m.paths(&b.path, &aHole)
		case inB:
			m.paths(&a.path, &bHole)
		default:
			m.touch()
		}
	}
}

func (m *ruler) holds(ring *path, v vertex) bool {
	at := ring.locate(v)
	m.unsure = m.unsure || at == Undecided
	return at != Outside
}

func (m *ruler) holeAround(polygon walker, v vertex) (path, bool) {
	for polygon.nextHole() && m.work.spend(polygon.count) {
		if m.holds(&polygon.path, v) {
			return polygon.path, true
		}
	}
	return path{}, false
}

// paths measures between two paths, of which b is a point only if a is.
func (m *ruler) paths(a, b *path) {
	if a.role == rolePoint {
		p := a.at(0)
		m.offer(p.distance(b.at(0)))
		for i := 1; i < b.count; i++ {
			m.offer(m.form.distance(p, b.at(i-1), b.at(i)))
		}
		return
	}
	// When boxes overlap PostGIS tries every pair of edges in stored direction.
	// When they do not, it tries some pairs, in either direction.
	ra, rb := a.rect(), b.rect()
	apart := !ra.Overlaps(rb)
	exhaustive := ra.Box().Overlaps(rb.Box())
	m.loose = m.loose || apart
	for i := 1; i < a.count && !m.done(); i++ {
		p, q := a.at(i-1), a.at(i)
		edge := edgeRect(p, q)
		if !exhaustive && m.beyond(edge, rb) {
			continue
		}
		m.work.spend(b.count)
		for j := 1; j < b.count; j++ {
			r, s := b.at(j-1), b.at(j)
			switch other := edgeRect(r, s); {
			case exhaustive && seemToCross(p, q, r, s):
				// Rounding can make distant edges on one line seem to cross,
				// which some releases of PostGIS believe and others do not.
				m.unsure = m.unsure || !edge.Overlaps(other)
				m.touch()
				return
			case !m.beyond(edge, other):
				m.edges(p, q, r, s, apart)
			}
		}
	}
}

// beyond reports whether nothing in the two rectangles is near enough to matter.
func (m *ruler) beyond(a, b Rect) bool {
	reach := m.limit
	if m.best < reach {
		reach = m.best
	}
	reach += 4 * m.margin
	dx, dy := gap(a.MinX, a.MaxX, b.MinX, b.MaxX), gap(a.MinY, a.MaxY, b.MinY, b.MaxY)
	return dx*dx+dy*dy > reach*reach
}

func (m *ruler) edges(a, b, c, d vertex, reversedToo bool) {
	for _, t := range [...][3]vertex{{a, c, d}, {b, c, d}, {c, a, b}, {d, a, b}} {
		m.offer(m.form.distance(t[0], t[1], t[2]))
		if reversedToo {
			m.offer(m.form.distance(t[0], t[2], t[1]))
		}
	}
}

// seemToCross is the inexact test by which PostGIS gives two edges distance 0.
func seemToCross(a, b, c, d vertex) bool {
	divisor := float64((b.x-a.x)*(d.y-c.y)) - float64((b.y-a.y)*(d.x-c.x))
	if divisor == 0 {
		return false
	}
	alongAB := (float64((a.y-c.y)*(d.x-c.x)) - float64((a.x-c.x)*(d.y-c.y))) / divisor
	if alongAB < 0 || alongAB > 1 {
		return false
	}
	alongCD := (float64((a.y-c.y)*(b.x-a.x)) - float64((a.x-c.x)*(b.y-a.y))) / divisor
	return alongCD >= 0 && alongCD <= 1
}
