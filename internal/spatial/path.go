package spatial

import "math"

type vertex struct{ x, y float64 }

func readVertex(b []byte) vertex { return vertexOf((*[16]byte)(b)) }

func vertexOf(b *[16]byte) vertex {
	return vertex{math.Float64frombits(le.Uint64(b[:8])), math.Float64frombits(le.Uint64(b[8:]))}
}

// empty reports whether this is how WKB writes POINT EMPTY.
func (v vertex) empty() bool { return math.IsNaN(v.x) && math.IsNaN(v.y) }

func (v vertex) regular() bool {
	return math.Abs(v.x) <= maxCoordinate && math.Abs(v.y) <= maxCoordinate
}

func (v vertex) lonLat() bool { return math.Abs(v.x) <= 180 && math.Abs(v.y) <= 90 }

// between reports whether v lies in the closed bounding rectangle of a and b.
func (v vertex) between(a, b vertex) bool {
	return (a.x <= v.x && v.x <= b.x || b.x <= v.x && v.x <= a.x) &&
		(a.y <= v.y && v.y <= b.y || b.y <= v.y && v.y <= a.y)
}

func edgeRect(a, b vertex) Rect {
	r := Rect{a.x, a.y, b.x, b.y}
	if b.x < a.x {
		r.MinX, r.MaxX = b.x, a.x
	}
	if b.y < a.y {
		r.MinY, r.MaxY = b.y, a.y
	}
	return r
}

// role says what a path is to its geometry.
type role uint8

const (
	rolePoint role = iota
	roleLine
	roleShell
	roleHole
)

// path is a run of one or more vertices: a point, a line or a ring.
type path struct {
	data   []byte // from the first vertex to the end of the geometry
	count  int
	stride int
	role   role
}

func (p *path) at(i int) vertex { return readVertex(p.data[i*p.stride:]) }

// rect returns the bounds, which are NaN if a coordinate is.
func (p *path) rect() Rect {
	v := p.at(0)
	r := Rect{v.x, v.y, v.x, v.y}
	for i := 1; i < p.count; i++ {
		v = p.at(i)
		r.MinX, r.MaxX = stretch(r.MinX, r.MaxX, v.x)
		r.MinY, r.MaxY = stretch(r.MinY, r.MaxY, v.y)
	}
	return r
}

// stretch widens a range to hold v. It is much cheaper than min and max.
func stretch(lo, hi, v float64) (float64, float64) {
	switch {
	case v < lo:
		return v, hi
	case v > hi:
		return lo, v
	case math.IsNaN(v):
		return v, v
	}
	return lo, hi
}

// complete reports whether a line has an edge, and a ring is closed and has three.
func (p *path) complete() bool {
	switch p.role {
	case rolePoint:
		return true
	case roleLine:
		return p.count >= 2
	default:
		// PostGIS compares bytes, so 0 does not close a ring that starts at -0.
		return p.count >= 4 && [16]byte(p.data) == [16]byte(p.data[(p.count-1)*p.stride:])
	}
}

// walker visits a geometry's paths in stored order. EWKB lists members one
// after another, so nesting needs no stack. A copy resumes from the same place.
type walker struct {
	path
	rest     []byte
	rings    int  // rings of the current polygon that are still to come
	metEmpty bool // an empty member or ring was skipped
	metCurve bool // a type beyond Collection was met
}

func (g Geometry) walk() walker { return walker{rest: g.ewkb} }

// next moves to the next path that has a vertex.
func (w *walker) next() bool {
	for len(w.rest) > 0 {
		if w.step() {
			if w.count > 0 {
				return true
			}
			w.metEmpty = true
		}
	}
	return false
}

// nextHole moves to the next ring if the current polygon has one.
func (w *walker) nextHole() bool { return w.rings > 0 && w.step() }

// step consumes a ring or a header, and reports whether that gave a path.
func (w *walker) step() bool {
	if w.rings > 0 {
		w.rings--
		w.take(roleHole, w.readCount())
		return true
	}
	g := Geometry{w.rest}
	w.rest, w.stride = g.body(), strideOf(g.word())
	w.metCurve = w.metCurve || g.Type() > Collection
	switch g.Type() {
	case Point:
		if w.take(rolePoint, 1); w.at(0).empty() {
			w.count = 0
		}
	case LineString, circularString:
		w.take(roleLine, w.readCount())
	case Polygon, triangle:
		rings := w.readCount()
		if rings == 0 {
			w.take(roleShell, 0)
			break
		}
		w.rings = rings - 1
		w.take(roleShell, w.readCount())
	default:
		if w.readCount() == 0 {
			w.metEmpty = true
		}
		return false
	}
	return true
}

func (w *walker) readCount() int {
	n := le.Uint32(w.rest)
	w.rest = w.rest[4:]
	return int(n)
}

func (w *walker) take(r role, count int) {
	w.role, w.count, w.data = r, count, w.rest
	w.rest = w.rest[count*w.stride:]
}
