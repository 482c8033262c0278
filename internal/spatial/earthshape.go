package spatial

import (
	"bytes"
	"math"
	"sync"
	"unsafe"
)

// earthShape is a geography with the trigonometry of its vertices done.
//
// A query tests one shape against row after row. So shapes are pooled and keep a
// copy of their source, and one that is asked for again is not computed again.
type earthShape struct {
	source []byte
	plain  bool // WGS 84, sound, in range, not a collection, with no antipodal edge
	modest bool // every polygon is
	paths  []earthPath
	nodes  []earthNode

	bounded      bool // inner and outer are computed
	inner, outer extent
}

type earthPath struct {
	nodes []earthNode
	role  role
}

type earthNode struct {
	at    vertex
	v     vector
	chord float64 // of the edge that ends here
}

// maxEarthVertices bounds the time for one test, and the memory of the pool.
const maxEarthVertices = 4 << 20 / int(unsafe.Sizeof(earthNode{}))

// earthShapes has a pool for each operand, so that neither displaces the other.
var earthShapes = [2]sync.Pool{{New: newEarthShape}, {New: newEarthShape}}

func newEarthShape() any { return new(earthShape) }

// onEarth returns g, which must not be EMPTY, as an earthShape from a pool. The
// caller puts it back.
func (g Geometry) onEarth(pool *sync.Pool) *earthShape {
	s := pool.Get().(*earthShape)
	if bytes.Equal(s.source, g.ewkb) {
		return s
	}
	*s = earthShape{source: s.source[:0], paths: s.paths[:0], nodes: s.nodes[:0], modest: true}
	found := g.survey()
	if g.SRID() != WGS84 || g.dimension() < 0 || !found.sound || found.vertices > maxEarthVertices ||
		!g.InLonLatRange() || hasAntipodalEdge(g) {
		return s
	}
	s.source, s.plain = append(s.source, g.ewkb...), true
	if cap(s.nodes) < found.vertices {
		s.nodes = make([]earthNode, 0, found.vertices)
	}
	var first vector
	for w := g.walk(); w.next(); {
		start := len(s.nodes)
		for i := range w.count {
			n := earthNode{at: w.at(i), v: w.at(i).vector()}
			switch {
			case i > 0:
				n.chord = n.v.chord(s.nodes[len(s.nodes)-1].v)
			case w.role != roleHole:
				first = n.v
			}
			s.modest = s.modest && (w.role < roleShell || n.v.dot(first) >= cosModest)
			s.nodes = append(s.nodes, n)
		}
		s.paths = append(s.paths, earthPath{s.nodes[start:], w.role})
	}
	return s
}

func (s *earthShape) polygonal() bool { return s.paths[0].role == roleShell }

// A polygon on a sphere has two sides, and PostGIS picks the inside by a rule
// that is plain only for a small one. A polygon is modest if every vertex is
// within 40 degrees of the first. Then nothing 45 degrees from there is inside,
// and from any nearer point the whole polygon is in view.
const (
	cosModest = 0.766
	cosInView = 0.707
)

// holds tests a modest (multi)polygon, reliably unless v is within rounding of
// an edge. It is not ok if rings overlap at v, so that PostGIS's ways of
// counting them differ.
func (s *earthShape) holds(v vertex) (inside, ok bool) {
	up := v.vector()
	sinLon, cosLon := math.Sincos(radians(v.x))
	east := vector{-sinLon, cosLon, 0}
	north := up.cross(east)
	parts, depth, inView := 0, 0, false
	for _, ring := range s.paths {
		if ring.role == roleShell {
			parts, depth, inView = parts+depth, 0, up.dot(ring.nodes[0].v) >= cosInView
		}
		switch {
		case !inView || !ring.surrounds(east, north):
		case ring.role == roleShell:
			depth++
		case depth == 0:
			return false, false
		default:
			depth--
		}
	}
	return parts+depth == 1, parts+depth <= 1
}

// surrounds counts the edges that pass to the east of a point, given that
// point's compass. Seen from above it, an arc passes on the same side as its chord.
func (p earthPath) surrounds(east, north vector) bool {
	odd, ay := false, p.nodes[0].v.dot(north)
	for i := 1; i < len(p.nodes); i++ {
		by := p.nodes[i].v.dot(north)
		if (ay > 0) != (by > 0) && (p.nodes[i-1].v.dot(east)*by > ay*p.nodes[i].v.dot(east)) == (by > 0) {
			odd = !odd
		}
		ay = by
	}
	return odd
}

// nearPoint is the point of one edge, or the lone point, nearest to a site.
type nearPoint struct {
	at     vertex
	chord  float64
	blur   float64 // how far from it, in radians, PostGIS's may be
	steady bool    // a vertex, or far from the poles on an edge long enough to have a precise direction
}

// nearPoints visits the near point of each edge that may come within a chord of
// limit from p.
func (s *earthShape) nearPoints(p vector, limit float64, visit func(nearPoint)) {
	for _, path := range s.paths {
		for i := min(1, len(path.nodes)-1); i < len(path.nodes); i++ {
			// No point of an arc is further from its end than the other end is.
			end := &path.nodes[i]
			if away, reach := end.v.plus(-1, p), limit+end.chord+maxBlur; away.dot(away) <= reach*reach {
				visit(nearestOnEdge(&path.nodes[max(0, i-1)], end, p))
			}
		}
	}
}

func nearestOnEdge(a, b *earthNode, p vector) nearPoint {
	near := nearPoint{at: b.at, chord: b.v.chord(p), steady: true}
	if b.chord == 0 {
		return near
	}
	if foot, ok := nearestOnArc(a.v, b.v, p); ok {
		near = nearPoint{at: foot.vertex(), chord: foot.chord(p)}
		near.steady = b.chord > max(1e-6, near.chord/100) && b.chord < 1 && math.Abs(near.at.y) < 80
	} else if chord := a.v.chord(p); chord < near.chord {
		near.at, near.chord = a.at, chord
	}
	// The blur matters only if the site is abreast of an end.
	normal, blur := a.v.cross(b.v.plus(-1, a.v)).unit(), min(maxBlur, 2e-15/b.chord)
	if min(math.Abs(normal.cross(a.v).dot(p)), math.Abs(normal.cross(b.v).dot(p))) < blur {
		near.blur = blur
	}
	return near
}

// nearestVertex returns the chord from p to the nearest vertex.
func (s *earthShape) nearestVertex(p vector) float64 {
	least := math.Inf(1)
	for i := range s.nodes {
		if away := s.nodes[i].v.plus(-1, p); away.dot(away) < least {
			least = away.dot(away)
		}
	}
	return math.Sqrt(least)
}

// reach is the range of distances that PostGIS may find from a point to a shape.
// It picks the nearest point on the sphere, of the whole shape or of each part
// as its plan has it, and only then measures on the spheroid.
type reach struct {
	least, most float64
	inside      bool // clearly within a polygon
	sharp       bool // least is within 1e-7 m of whatever PostGIS finds
}

func (g Geometry) reachFrom(site *Site, spheroid bool) (reach, bool) {
	if g.IsEmpty() {
		return reach{}, false
	}
	s := g.onEarth(&earthShapes[0])
	defer earthShapes[0].Put(s)
	if !s.plain || !s.modest {
		return reach{}, false
	}
	v := vertex{site.lon, site.lat}
	p := v.vector()
	nearest, clearance := math.Inf(1), math.Inf(1) // the least chord, at its most and least
	s.nearPoints(p, s.nearestVertex(p), func(c nearPoint) {
		nearest, clearance = min(nearest, c.chord+c.blur), min(clearance, c.chord-c.blur)
	})
	if s.polygonal() {
		inside, ok := s.holds(v)
		if !ok || clearance*sphereRadius < shapeMargin {
			return reach{}, false
		}
		if inside {
			return reach{inside: true, sharp: true}, true
		}
	}
	r := reach{least: math.Inf(1), sharp: nearest*sphereRadius > 1 && nearest < 1}
	ok := nearest < 1.9 // nothing is promised of edges on the far side of the earth
	const tie = 1e-9
	limit := nearest*spheroidCeiling/SpheroidFloor + tie
	s.nearPoints(p, limit, func(c nearPoint) {
		if c.chord-c.blur > limit {
			return
		}
		d, sure := site.Distance(c.at.x, c.at.y, spheroid)
		ok = ok && sure
		r.least = min(r.least, d-c.blur*sphereRadius)
		if c.chord-c.blur <= nearest+tie {
			r.most = max(r.most, d+c.blur*sphereRadius)
			r.sharp = r.sharp && c.steady
		}
	})
	r.sharp = r.sharp && r.most-r.least < 1e-8
	return r, ok
}
