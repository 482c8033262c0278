package engine

import (
	"bytes"
	"math"

	"github.com/pgnear/pgnear/internal/engine/internal/boxtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Memory estimates, checked against the heap by a test.
const (
	objectBytes = 200 // the record, and its entries in the key map and the R-tree
	bodyBytes   = 128
	deviceBytes = 144
	memberBytes = 170
	eventBytes  = 200 // with its Change, until the next Flush
	watchBytes  = 440
)

// preparedVertices is the size from which a geometry earns an edge index.
const preparedVertices = 16

var (
	everywhere = Rect{MinX: -math.MaxFloat32, MinY: -math.MaxFloat32, MaxX: math.MaxFloat32, MaxY: math.MaxFloat32}
	earth      = Rect{MinX: -180, MinY: -90, MaxX: 180, MaxY: 90}
)

// object is a row of a set, or a watch's own shape. A row that is deleted, or
// known only from a stored result, stays as a ghost while a result names it.
type object struct {
	key string
	shape
	passes  string     // one bit for each filter of the set
	members [2]*member // lists of the results that name it, by side
	device  *device    // nil unless it is a point of a tracked set

	handle boxtree.Handle
	exists bool // false for a ghost
	dirty  bool // in Engine.dirty
	moved  bool // in Set.moved
}

// shape is a geometry. A point, the usual case, takes no allocation.
type shape struct {
	x, y    float64
	body    *body
	srid    int32
	located bool // neither NULL nor empty
}

// body is any geometry but a regular point.
type body struct {
	ewkb    []byte
	bounds  Rect
	regular bool

	// Made on first use.
	onEarth  *Rect
	prepared *spatial.Prepared
	outlines *[2]outline // planar, geodetic
}

func pointRect(x, y float64) Rect { return Rect{MinX: x, MinY: y, MaxX: x, MaxY: y} }

// readShape copies EWKB into a shape. What Go cannot read is left to the oracle.
func (e *Engine) readShape(ewkb []byte) shape {
	if ewkb == nil {
		return shape{}
	}
	g, err := spatial.Parse(ewkb)
	if err != nil {
		return shape{body: &body{ewkb: bytes.Clone(ewkb), bounds: everywhere}, located: true}
	}
	s := shape{srid: g.SRID(), located: !g.IsEmpty()}
	regular := g.Regular()
	if x, y, ok := g.XY(); ok && regular {
		s.x, s.y = x, y
		return s
	}
	s.body = &body{ewkb: bytes.Clone(ewkb), bounds: everywhere, regular: regular}
	switch {
	case !s.located:
	case regular:
		s.body.bounds, s.located = g.Rect()
	default:
		e.stats.OracleCalls++
		if r, err := e.config.Oracle.Envelope(ewkb); err == nil && everywhere.Contains(r) {
			s.body.bounds = intersect(r.SearchBox(0).Rect(), everywhere)
		}
	}
	return s
}

// is reports whether s was read from this EWKB, without reading a large one again.
func (s *shape) is(ewkb []byte) bool { return s.body != nil && bytes.Equal(s.body.ewkb, ewkb) }

func (s *shape) bytes() int64 {
	if s.body == nil {
		return 0
	}
	size := len(s.body.ewkb)
	if size > preparedVertices*16 {
		size *= 2 // with its edge index
	}
	return bodyBytes + int64(size)
}

// encode returns the EWKB, writing a point's into buffer.
func (s *shape) encode(buffer *[]byte) []byte {
	if s.body != nil {
		return s.body.ewkb
	}
	*buffer = spatial.AppendPoint((*buffer)[:0], s.x, s.y, s.srid)
	return *buffer
}

func (s *shape) regular() bool { return s.body == nil || s.body.regular }

// operand returns a regular shape ready for a predicate.
func (s *shape) operand(buffer *[]byte) spatial.Operand {
	g := spatial.View(s.encode(buffer))
	if s.body == nil || len(s.body.ewkb) <= preparedVertices*16 {
		return spatial.Operand{Geometry: g}
	}
	if s.body.prepared == nil {
		s.body.prepared = spatial.Prepare(g)
	}
	return s.body.prepared.Operand()
}

// loose reports whether the object may be somewhere other than its last position.
func (o *object) loose() bool { return o.device != nil && o.device.loose }

// bounds covers wherever the object can be now.
func (o *object) bounds(geodetic bool) Rect {
	switch {
	case o.loose():
		return asGeodetic(o.device.within, geodetic)
	case o.body == nil:
		return asGeodetic(pointRect(o.x, o.y), geodetic)
	case !geodetic:
		return o.body.bounds
	}
	if o.body.onEarth == nil {
		r := earth
		if g := spatial.View(o.body.ewkb); o.body.regular && g.InLonLatRange() {
			if box, ok := g.GeographyBox(); ok {
				r = intersect(box.Rect(), earth)
			}
		}
		o.body.onEarth = &r
	}
	return *o.body.onEarth
}

// asGeodetic allows for the cast to geography, which wraps what is out of range.
func asGeodetic(r Rect, geodetic bool) Rect {
	if geodetic && !earth.Contains(r) {
		return earth
	}
	return r
}

func intersect(a, b Rect) Rect {
	return Rect{MinX: max(a.MinX, b.MinX), MinY: max(a.MinY, b.MinY), MaxX: min(a.MaxX, b.MaxX), MaxY: min(a.MaxY, b.MaxY)}
}

// digest hashes the key and the geometry, the same in every process (FNV-1a).
func (o *object) digest(buffer *[]byte) uint64 {
	const prime = 1099511628211
	hash := uint64(14695981039346656037)
	for i := range len(o.key) {
		hash = (hash ^ uint64(o.key[i])) * prime
	}
	for _, b := range o.encode(buffer) {
		hash = (hash ^ uint64(b)) * prime
	}
	return (hash ^ hash>>32) * prime
}
