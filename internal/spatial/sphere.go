package spatial

import "math"

// vector is a direction from the centre of the earth: x to longitude 0 on the
// equator, y to longitude 90, z to the north pole.
type vector [3]float64

func (v vertex) vector() vector {
	sinLon, cosLon := math.Sincos(radians(v.x))
	sinLat, cosLat := math.Sincos(radians(v.y))
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

func (v vector) vertex() vertex {
	return vertex{math.Atan2(v[1], v[0]) / degree, math.Atan2(v[2], length(v[0], v[1])) / degree}
}

func (v vector) dot(o vector) float64 { return v[0]*o[0] + v[1]*o[1] + v[2]*o[2] }

func (v vector) norm() float64 { return math.Sqrt(v.dot(v)) }

func (v vector) cross(o vector) vector {
	return vector{v[1]*o[2] - v[2]*o[1], v[2]*o[0] - v[0]*o[2], v[0]*o[1] - v[1]*o[0]}
}

// plus returns v + k·o.
func (v vector) plus(k float64, o vector) vector {
	return vector{v[0] + k*o[0], v[1] + k*o[1], v[2] + k*o[2]}
}

func (v vector) unit() vector { return vector{}.plus(1/v.norm(), v) }

// chord is the straight distance, which orders points as the arc does.
func (v vector) chord(o vector) float64 { return v.plus(-1, o).norm() }

// nearestOnArc returns the point of the shorter great-circle arc from a to b
// that is nearest to p, if that is not one of its ends.
func nearestOnArc(a, b, p vector) (vector, bool) {
	normal := a.cross(b.plus(-1, a))
	if normal.cross(a).dot(p) <= 0 || b.cross(normal).dot(p) <= 0 {
		return vector{}, false
	}
	normal = normal.unit()
	return p.plus(-normal.dot(p), normal).unit(), true
}

// hasAntipodalEdge reports whether an edge joins points so nearly opposite that
// its course is ill defined. PostGIS refuses some of these.
func hasAntipodalEdge(g Geometry) bool {
	for w := g.walk(); w.next(); {
		for i := 1; i < w.count; i++ {
			a, b := w.at(i-1), w.at(i)
			if math.Abs(a.y+b.y) < 1 && a.vector().dot(b.vector()) < -0.9999 {
				return true
			}
		}
	}
	return false
}

// extent is a box in three dimensions.
type extent struct{ min, max vector }

func (e extent) union(o extent) extent {
	for i := range e.min {
		e.min[i], e.max[i] = min(e.min[i], o.min[i]), max(e.max[i], o.max[i])
	}
	return e
}

// extent returns the bounds of the path's arcs, with their bulges.
func (p *path) extent() extent {
	a := p.at(0).vector()
	e := extent{a, a}
	for i := 1; i < p.count; i++ {
		b := p.at(i).vector()
		e = e.union(extent{b, b})
		for _, axis := range [...]vector{{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}} {
			if v, ok := nearestOnArc(a, b, axis); ok {
				e = e.union(extent{v, v})
			}
		}
		a = b
	}
	return e
}

// A polygon on a sphere has two sides, and PostGIS picks the inside by a rule
// that is plain only for a small one. A polygon is modest if every vertex is
// within 40 degrees of the first. Then nothing 45 degrees from there is inside,
// and from any nearer point the whole polygon is in view.
const (
	cosModest = 0.766
	cosInView = 0.707
)

// modest expects a walker at a shell.
func modest(polygon walker) bool {
	first := polygon.at(0).vector()
	for more := true; more; more = polygon.nextHole() {
		for i := range polygon.count {
			if polygon.at(i).vector().dot(first) < cosModest {
				return false
			}
		}
	}
	return true
}

// surrounds reports whether a ring of a modest polygon, whose first vertex is
// given, goes round v. It is reliable unless v is within rounding of the ring.
func (p *path) surrounds(v vertex, first vector) bool {
	up := v.vector()
	if up.dot(first) < cosInView {
		return false
	}
	// Seen from above v, an arc passes on the same side as its chord.
	sinLon, cosLon := math.Sincos(radians(v.x))
	east := vector{-sinLon, cosLon, 0}
	north := up.cross(east)
	var a vertex
	odd := false
	for i := range p.count {
		w := p.at(i).vector()
		b := vertex{w.dot(east), w.dot(north)}
		if i > 0 && (a.y > 0) != (b.y > 0) && (a.x*b.y > a.y*b.x) == (b.y > 0) {
			odd = !odd
		}
		a = b
	}
	return odd
}

// GeographyBox returns a box of longitudes and latitudes that covers the value
// as geography, where edges follow great circles. A shape that crosses the
// antimeridian gets every longitude, and a very large polygon the whole earth.
// It is not ok for EMPTY.
func (g Geometry) GeographyBox() (Box, bool) {
	if x, y, ok := g.XY(); ok {
		return Rect{x, y, x, y}.Box(), true
	}
	switch {
	case g.IsEmpty():
		return Box{}, false
	case !g.Regular() || !g.InLonLatRange() || hasAntipodalEdge(g):
		return wholeEarth, true
	}
	cover := noRect()
	for w := g.walk(); w.next(); {
		if w.role == roleShell && !modest(w) {
			return wholeEarth, true
		}
		cover = cover.Union(w.lonLatCover())
	}
	return cover.Box(), true
}

func (p *path) lonLatCover() Rect {
	r := p.rect()
	a, wraps := p.at(0).vector(), false
	for i := 1; i < p.count; i++ {
		wraps = wraps || math.Abs(p.at(i).x-p.at(i-1).x) > 179
		b := p.at(i).vector()
		if top, ok := nearestOnArc(a, b, vector{0, 0, 1}); ok {
			r.MaxY = max(r.MaxY, min(90, top.vertex().y+1e-9))
		}
		if bottom, ok := nearestOnArc(a, b, vector{0, 0, -1}); ok {
			r.MinY = min(r.MinY, max(-90, bottom.vertex().y-1e-9))
		}
		a = b
	}
	if !wraps {
		return r
	}
	r.MinX, r.MaxX = -180, 180
	if p.role >= roleShell {
		first := p.at(0).vector()
		if r.MaxY > 89 || p.surrounds(vertex{0, 90}, first) {
			r.MaxY = 90
		}
		if r.MinY < -89 || p.surrounds(vertex{0, -90}, first) {
			r.MinY = -90
		}
	}
	return r
}
