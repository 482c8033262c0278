package spatial

import (
	"bytes"
	"math"
)

const (
	// shapeMargin is the doubt, in metres, about where PostGIS finds an edge.
	shapeMargin = 0.01

	// maxBlur is the most, in radians, by which PostGIS misplaces an edge's end:
	// about 25 cm. It compares cosines, so the shorter the edge, the worse.
	maxBlur = 4e-8
)

// GeographyDistance is the distance in metres, before [RoundDistance]. One
// operand must be a point. It is not ok if the result may be further than
// 1e-7 m from PostGIS's, nor for EMPTY, for which PostGIS returns NULL.
func GeographyDistance(a, b Geometry, spheroid bool) (float64, bool) {
	site, shape, ok := siteAndShape(a, b)
	if !ok {
		return 0, false
	}
	if x, y, ok := shape.XY(); ok {
		return site.distance(vertex{x, y}, spheroid)
	}
	r, ok := site.reach(shape, spheroid)
	return r.least, ok && r.sharp
}

// GeographyDWithin is ST_DWithin on geography. It is sure only if an operand is
// a point or EMPTY.
func GeographyDWithin(a, b Geometry, radius float64, spheroid bool) Verdict {
	site, shape, ok := siteAndShape(a, b)
	if !ok {
		return noIfEmpty(a, b)
	}
	if x, y, ok := shape.XY(); ok {
		return site.Within(x, y, radius, spheroid)
	}
	r, ok := site.reach(shape, spheroid)
	switch {
	case !ok || radius < 0:
		return Unsure
	case r.inside && radius >= 0, r.most+shapeMargin < radius:
		return Yes
	case r.least-shapeMargin > radius:
		return No
	}
	return Unsure
}

// GeographyIntersects is ST_Intersects on geography.
func GeographyIntersects(a, b Geometry) Verdict { return GeographyDWithin(a, b, 0, false) }

// GeographyCovers is ST_Covers on geography. It is sure only of a point in a
// polygon or multipolygon.
func GeographyCovers(a, b Geometry) Verdict {
	if a.dimension() != 2 || b.Type() != Point {
		return Unsure
	}
	return GeographyIntersects(a, b)
}

func noIfEmpty(a, b Geometry) Verdict {
	if a.SRID() == b.SRID() && (a.IsEmpty() || b.IsEmpty()) {
		return No
	}
	return Unsure
}

// siteAndShape picks out the operand that is a point. It is ok if the other is
// a point too, or something that reach can measure.
func siteAndShape(a, b Geometry) (Site, Geometry, bool) {
	if a.Type() != Point {
		a, b = b, a
	}
	x, y, ok := a.XY()
	if !ok || !(vertex{x, y}).lonLat() || a.SRID() != WGS84 || !b.plainGeography() {
		return Site{}, b, false
	}
	return NewSite(x, y), b, true
}

func (g Geometry) plainGeography() bool {
	if g.Type() == Point {
		return g.SRID() == WGS84 && readVertex(g.body()).lonLat()
	}
	return g.SRID() == WGS84 && g.dimension() >= 0 && g.survey().sound && g.InLonLatRange() && !hasAntipodalEdge(g)
}

func (s *Site) distance(v vertex, spheroid bool) (float64, bool) {
	if spheroid {
		return s.SpheroidDistance(v.x, v.y)
	}
	return s.SphereDistance(v.x, v.y), true
}

// reach is the range of distances that PostGIS may find from a point to a shape.
// It picks the nearest point on the sphere, of the whole shape or of each part
// as its plan has it, and only then measures on the spheroid.
type reach struct {
	least, most float64
	inside      bool // clearly within a polygon
	sharp       bool // least is within 1e-7 m of whatever PostGIS finds
}

func (s *Site) reach(g Geometry, spheroid bool) (reach, bool) {
	p := vertex{s.lon, s.lat}.vector()
	nearest, clearance := math.Inf(1), math.Inf(1) // the least chord, at its most and least
	nearPoints(g, p, func(c nearPoint) {
		nearest, clearance = min(nearest, c.chord+c.blur), min(clearance, c.chord-c.blur)
	})
	if g.dimension() == 2 {
		inside, ok := s.inside(g)
		if !ok || clearance*sphereRadius < shapeMargin {
			return reach{}, false
		}
		if inside {
			return reach{inside: true, sharp: true}, true
		}
	}
	r := reach{least: math.Inf(1), sharp: nearest*sphereRadius > 1 && nearest < 1}
	ok := nearest < 1.9 // on the far side, PostGIS's search of edges is unreliable
	nearPoints(g, p, func(c nearPoint) {
		if c.chord-c.blur > nearest*spheroidCeiling/SpheroidFloor+1e-9 {
			return
		}
		d, sure := s.distance(c.at, spheroid)
		ok = ok && sure
		r.least = min(r.least, d-c.blur*sphereRadius)
		if c.chord-c.blur <= nearest+1e-9 {
			r.most = max(r.most, d+c.blur*sphereRadius)
			r.sharp = r.sharp && c.steady
		}
	})
	r.sharp = r.sharp && r.most-r.least < 1e-8
	return r, ok
}

// nearPoint is the point of one edge, or the lone point, nearest to a site.
type nearPoint struct {
	at     vertex
	chord  float64
	blur   float64 // how far from it, in radians, PostGIS's may be
	steady bool    // a vertex, or far from the poles on an edge long enough to have a precise direction
}

func nearPoints(g Geometry, p vector, visit func(nearPoint)) {
	for w := g.walk(); w.next(); {
		a := w.at(0).vector()
		if w.role == rolePoint {
			visit(nearPoint{at: w.at(0), chord: a.chord(p), steady: true})
		}
		for i := 1; i < w.count; i++ {
			b := w.at(i).vector()
			near, size := nearPoint{at: w.at(i), chord: b.chord(p), steady: true}, a.chord(b)
			if foot, ok := nearestOnArc(a, b, p); ok {
				near = nearPoint{at: foot.vertex(), chord: foot.chord(p)}
				near.steady = size > max(1e-6, near.chord/100) && size < 1 && math.Abs(near.at.y) < 80
			} else if a.chord(p) < near.chord {
				near.at, near.chord = w.at(i-1), a.chord(p)
			}
			if size > 0 {
				// The blur matters only if the site is abreast of an end.
				normal, blur := a.cross(b.plus(-1, a)).unit(), min(maxBlur, 2e-15/size)
				if min(math.Abs(normal.cross(a).dot(p)), math.Abs(normal.cross(b).dot(p))) < blur {
					near.blur = blur
				}
			}
			visit(near)
			a = b
		}
	}
}

// inside tests a (multi)polygon. It is not ok if a part is not modest, or if
// rings overlap at the site so that PostGIS's ways of counting them differ.
func (s *Site) inside(g Geometry) (inside, ok bool) {
	parts := 0
	for w := g.walk(); w.next(); {
		if !modest(w) {
			return false, false
		}
		first, depth := w.at(0).vector(), 0
		if w.surrounds(vertex{s.lon, s.lat}, first) {
			depth++
		}
		for w.nextHole() {
			if w.surrounds(vertex{s.lon, s.lat}, first) {
				depth--
			}
		}
		if depth < 0 {
			return false, false
		}
		parts += depth
	}
	return parts == 1, parts <= 1
}

// GeographyOverlaps is && on geography, which compares float32 boxes in three
// dimensions around the unit sphere.
func GeographyOverlaps(a, b Geometry) Verdict {
	if a.IsEmpty() || b.IsEmpty() {
		return No
	}
	if !a.plainGeography() || !b.plainGeography() {
		return Unsure
	}
	innerA, outerA := a.geocentricBounds()
	innerB, outerB := b.geocentricBounds()
	switch {
	case !outerA.overlaps(outerB):
		return No
	case innerA.overlaps(innerB) || bytes.Equal(a.ewkb, b.ewkb):
		return Yes
	}
	return Unsure
}

// GeographyOverlapSearch returns boxes, as [GeographySearch] does, that cover
// every point p for which g && p may hold. It says nothing of other shapes,
// whose boxes can overlap though they are far apart.
func GeographyOverlapSearch(g Geometry) (boxes [2]Box, n int) {
	if !g.plainGeography() {
		return [2]Box{wholeEarth}, 1
	}
	_, e := g.geocentricBounds()
	const float32Step = 1.2e-7
	centre := e.min.plus(1, e.max)
	sin := (e.min.chord(e.max) + 8*float32Step) / centre.norm()
	if sin >= 1 {
		return [2]Box{wholeEarth}, 1
	}
	v := centre.vertex()
	return GeographySearch(Rect{v.x, v.y, v.x, v.y}, math.Asin(sin)*sphereRadius)
}

// geocentricBounds returns two extents between which PostGIS's lies, before it
// is rounded. The inner one may be inside out.
func (g Geometry) geocentricBounds() (inner, outer extent) {
	slack := vector{1e-12, 1e-12, 1e-12}
	if g.dimension() == 0 {
		slack = vector{1e-15, 1e-15, 1e-15}
	}
	inner = extent{vector{2, 2, 2}, vector{-2, -2, -2}}
	outer = inner
	for w := g.walk(); w.next(); {
		e := w.extent()
		for w.nextHole() {
			e = e.union(w.extent())
		}
		in := extent{e.min.plus(1, slack), e.max.plus(-1, slack)}
		out := extent{e.min.plus(-1, slack), e.max.plus(1, slack)}
		if g.dimension() == 2 {
			in.reachAxes()
			out.reachAxes()
		}
		inner, outer = inner.union(in), outer.union(out)
	}
	return inner, outer
}

// reachAxes stretches a polygon's extent to the end of each axis that it lies
// across, since the interior may hold that point.
func (e *extent) reachAxes() {
	for axis := 2; axis >= 0; axis-- {
		i, j := (axis+1)%3, (axis+2)%3
		if e.min[i] < 0 && e.max[i] > 0 && e.min[j] < 0 && e.max[j] > 0 {
			if e.max[axis] > 0 {
				e.max[axis] = 1
			}
			if e.min[axis] < 0 {
				e.min[axis] = -1
			}
		}
	}
}

func (e extent) overlaps(o extent) bool {
	for i := range e.min {
		if roundDown(e.min[i]) > roundUp(o.max[i]) || roundDown(o.min[i]) > roundUp(e.max[i]) {
			return false
		}
	}
	return true
}
