package spatial

import (
	"math"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/pgnear/pgnear/internal/prefetch"
)

// Prepared is a geometry with an index of its edges and a memory of its
// validity, for one that is tested many times. Answers are the same with and
// without it. It is safe for concurrent use, except for Reset.
//
// The index cuts the plane into horizontal slabs and lists for each the edges
// that reach it, in stored order. A point's winding number needs only its own
// slab, and comes from the very operations that a full walk would make.
type Prepared struct {
	g Geometry
	survey
	box          Box
	polygonal    bool    // a sound polygon or multipolygon
	hasShortEdge bool    // or one so flat that its products underflow
	magnitude    float64 // of all vertices, those of holes too
	stride       int
	paths        []pathSpan

	slabScale float64  // slabs for each unit of height
	slabStart []uint32 // slab i is edges[slabStart[i]:slabStart[i+1]]
	edges     []uint32 // where each edge's first vertex is in g; none has zero length

	grid     grid
	validity atomic.Uint32
}

// pathSpan locates a path within the EWKB.
type pathSpan struct {
	first, last uint32 // offsets of its first and last vertex
	shell       uint32 // for a ring, the index of its polygon's shell
	role        role
}

// Prepare indexes g, whose bytes it keeps.
func Prepare(g Geometry) *Prepared {
	p := new(Prepared)
	p.Reset(g)
	return p
}

// Reset indexes g in p's storage, and so does not allocate once warm. The zero
// Prepared may be Reset.
func (p *Prepared) Reset(g Geometry) {
	*p = Prepared{
		g: g, survey: g.survey(), stride: strideOf(g.word()),
		paths: p.paths[:0], slabStart: p.slabStart[:0], edges: p.edges[:0],
	}
	p.box = p.rect.Box()
	if !p.sound || g.dimension() < 0 {
		return
	}
	p.polygonal = g.dimension() == 2
	var shell uint32
	for w := g.walk(); w.next(); {
		if w.role != roleHole {
			shell = uint32(len(p.paths))
		}
		first := len(g.ewkb) - len(w.data)
		p.paths = append(p.paths, pathSpan{uint32(first), uint32(first + (w.count-1)*w.stride), shell, w.role})
	}
	p.buildSlabs()
}

// Geometry returns what was prepared.
func (p *Prepared) Geometry() Geometry { return p.g }

// Operand returns p as an operand of the predicates.
func (p *Prepared) Operand() Operand { return Operand{p.g, p} }

// Size is the heap that p holds beyond the geometry's bytes. It is 500 bytes,
// and for each vertex typically 10 more and at most about 22.
func (p *Prepared) Size() int {
	return int(unsafe.Sizeof(*p)) + cap(p.paths)*int(unsafe.Sizeof(pathSpan{})) + 4*(cap(p.slabStart)+cap(p.edges))
}

// maxPreloaded is the size of the largest geometry that Preload fetches. Of a larger one, a
// query would read too little.
const maxPreloaded = 8 << 10

// Preload starts to fetch p from main memory, before many points are located in it.
func (p *Prepared) Preload() {
	prefetch.Value(p)
	if len(p.g.ewkb) <= maxPreloaded {
		prefetch.Slice(p.slabStart)
		prefetch.Slice(p.edges)
		prefetch.Slice(p.g.ewkb)
	}
}

func (p *Prepared) vertex(offset uint32) vertex {
	return vertexOf((*[16]byte)(p.g.ewkb[offset : uint(offset)+16]))
}

func (p *Prepared) edge(offset uint32) (a, b vertex) {
	return p.vertex(offset), p.vertex(offset + uint32(p.stride))
}

// allEdges yields the offset of each edge that has a length, in stored order.
func (p *Prepared) allEdges(yield func(uint32) bool) {
	for _, s := range p.paths {
		for e := s.first; e < s.last; e += uint32(p.stride) {
			if a, b := p.edge(e); a != b && !yield(e) {
				return
			}
		}
	}
}

func (p *Prepared) buildSlabs() {
	slabs := p.chooseSlabs()
	p.slabStart = slices.Grow(p.slabStart, slabs+1)[:slabs+1]
	clear(p.slabStart)
	total := 0
	for e := range p.allEdges {
		lo, hi := p.slabsOf(e)
		total += hi - lo + 1
		for s := lo; s <= hi; s++ {
			p.slabStart[s]++
		}
	}
	// Turn counts into starts. Filling moves each start up to the next one.
	var start uint32
	for s, n := range p.slabStart {
		p.slabStart[s], start = start, start+n
	}
	p.edges = slices.Grow(p.edges, total)[:total]
	for e := range p.allEdges {
		lo, hi := p.slabsOf(e)
		for s := lo; s <= hi; s++ {
			p.edges[p.slabStart[s]] = e
			p.slabStart[s]++
		}
	}
	copy(p.slabStart[1:], p.slabStart)
	p.slabStart[0] = 0
}

// chooseSlabs aims at a slab for every two edges, and at fewer when edges are so
// tall that they would be listed more than about four times each.
func (p *Prepared) chooseSlabs() int {
	var edges, climb float64
	for e := range p.allEdges {
		a, b := p.edge(e)
		dx, dy := b.x-a.x, b.y-a.y
		edges++
		climb += math.Abs(dy)
		p.hasShortEdge = p.hasShortEdge || dx*dx+dy*dy < shortEdge || dy != 0 && math.Abs(dy) < 1e-250
		if r := edgeRect(a, b); !(Rect{-p.magnitude, -p.magnitude, p.magnitude, p.magnitude}).Contains(r) {
			p.magnitude = r.magnitude()
		}
	}
	height := p.rect.MaxY - p.rect.MinY
	if edges < 8 || height < 1e-100 {
		return 1
	}
	slabs := math.Ceil(min(edges/2, 3*edges*height/climb))
	p.slabScale = slabs / height
	return int(slabs)
}

// slabOf never decreases as y grows, which is all that correctness needs.
func (p *Prepared) slabOf(y float64) int {
	s, last := (y-p.rect.MinY)*p.slabScale, len(p.slabStart)-2
	switch {
	case s >= float64(last):
		return last
	case s > 0:
		return int(s)
	}
	return 0
}

func (p *Prepared) slabsOf(edge uint32) (lo, hi int) {
	a, b := p.edge(edge)
	i, j := p.slabOf(a.y), p.slabOf(b.y)
	return min(i, j), max(i, j)
}

func (p *Prepared) slab(i int) []uint32 { return p.edges[p.slabStart[i]:p.slabStart[i+1]] }

// pathOf returns the index of the path that an edge belongs to.
func (p *Prepared) pathOf(edge uint32) int {
	lo, hi := 0, len(p.paths)-1
	for lo < hi {
		if mid := (lo + hi) / 2; p.paths[mid].last <= edge {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// edgeCursor visits, once each, the edges whose bounds meet a rectangle.
type edgeCursor struct {
	a, b    vertex
	offset  uint32
	scanned int // index entries read, for budgets

	p                 *Prepared
	rect              Rect
	pending           []uint32
	first, slab, last int
}

func (p *Prepared) near(r Rect) edgeCursor {
	first := p.slabOf(r.MinY)
	edges := p.slab(first)
	return edgeCursor{p: p, rect: r, pending: edges, scanned: 1 + len(edges), first: first, slab: first, last: p.slabOf(r.MaxY)}
}

func (c *edgeCursor) next() bool {
	for {
		for i, e := range c.pending {
			a, b := c.p.edge(e)
			r := edgeRect(a, b)
			if r.Overlaps(c.rect) && (c.slab == c.first || c.p.slabOf(r.MinY) == c.slab) {
				c.a, c.b, c.offset, c.pending = a, b, e, c.pending[i+1:]
				return true
			}
		}
		if c.slab >= c.last {
			return false
		}
		c.slab++
		c.pending = c.p.slab(c.slab)
		c.scanned += len(c.pending)
	}
}
