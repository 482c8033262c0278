package spatial

import (
	"bytes"
	"math"
	"sync"
)

var wholeEarth = Box{-180, -90, 180, 90}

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
	var first vector
	for w := g.walk(); w.next(); {
		if w.role != roleHole {
			first = w.at(0).vector()
		}
		cover = cover.Union(w.lonLatCover(first))
	}
	return cover.Box(), true
}

// lonLatCover takes the first vertex of the path, or of its polygon.
func (p *path) lonLatCover(first vector) Rect {
	r := p.rect()
	a, wraps, eastward := p.at(0).vector(), false, 0.0
	for i := 1; i < p.count; i++ {
		b, east := p.at(i).vector(), p.at(i).x-p.at(i-1).x
		if p.role >= roleShell && min(a.dot(first), b.dot(first)) < cosModest {
			return wholeEarth.Rect()
		}
		wraps, eastward = wraps || math.Abs(east) > 179, eastward+math.Remainder(east, 360)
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
	// A modest ring that goes right round holds the pole of its hemisphere.
	if p.role >= roleShell && (math.Abs(eastward) > 179 || max(r.MaxY, -r.MinY) > 89) {
		if first[2] > 0 {
			r.MaxY = 90
		} else {
			r.MinY = -90
		}
	}
	return r
}

// GeographyOverlaps is && on geography, which compares float32 boxes in three
// dimensions around the unit sphere.
func GeographyOverlaps(a, b Geometry) Verdict {
	if a.IsEmpty() || b.IsEmpty() {
		return No
	}
	innerA, outerA, okA := a.geocentricBounds(&earthShapes[0])
	innerB, outerB, okB := b.geocentricBounds(&earthShapes[1])
	switch {
	case !okA || !okB:
		return Unsure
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
	if g.IsEmpty() {
		return [2]Box{wholeEarth}, 1
	}
	_, e, ok := g.geocentricBounds(&earthShapes[1])
	const float32Step = 1.2e-7
	centre := e.min.plus(1, e.max)
	sin := (e.min.chord(e.max) + 8*float32Step) / centre.norm()
	if !ok || sin >= 1 {
		return [2]Box{wholeEarth}, 1
	}
	v := centre.vertex()
	return GeographySearch(Rect{v.x, v.y, v.x, v.y}, math.Asin(sin)*sphereRadius)
}

// geocentricBounds returns two extents between which PostGIS's lies, before it
// is rounded. The inner one may be inside out.
func (g Geometry) geocentricBounds(pool *sync.Pool) (inner, outer extent, ok bool) {
	if v, ok := g.earthPoint(); ok {
		e := extent{v.vector(), v.vector()}
		return e.grow(-1e-15), e.grow(1e-15), true
	}
	s := g.onEarth(pool)
	defer pool.Put(s)
	if s.plain && !s.bounded {
		s.bound()
	}
	return s.inner, s.outer, s.plain
}

func (s *earthShape) bound() {
	nothing := extent{vector{2, 2, 2}, vector{-2, -2, -2}}
	s.inner, s.outer, s.bounded = nothing, nothing, true
	member := nothing
	for i, path := range s.paths {
		member = member.union(path.extent())
		if i+1 < len(s.paths) && s.paths[i+1].role == roleHole {
			continue
		}
		in, out := member.grow(-1e-12), member.grow(1e-12)
		if s.polygonal() {
			in.reachAxes()
			out.reachAxes()
		}
		s.inner, s.outer, member = s.inner.union(in), s.outer.union(out), nothing
	}
}

// extent is a box in three dimensions.
type extent struct{ min, max vector }

// extent returns the bounds of the path's arcs, with their bulges.
func (p earthPath) extent() extent {
	a := p.nodes[0].v
	e := extent{a, a}
	for _, end := range p.nodes[1:] {
		b := end.v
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

func (e extent) union(o extent) extent {
	for i := range e.min {
		e.min[i], e.max[i] = min(e.min[i], o.min[i]), max(e.max[i], o.max[i])
	}
	return e
}

func (e extent) grow(by float64) extent {
	return extent{e.min.plus(-by, vector{1, 1, 1}), e.max.plus(by, vector{1, 1, 1})}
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
