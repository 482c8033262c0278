package spatial

import (
	"encoding/binary"
	"math"
)

// Type is a geometry's type, numbered as in WKB.
type Type uint8

// The types that this package computes with.
const (
	Point Type = iota + 1
	LineString
	Polygon
	MultiPoint
	MultiLineString
	MultiPolygon
	Collection
)

// The types that are only carried.
const (
	circularString    Type = 8
	multiSurface      Type = 12
	polyhedralSurface Type = 15
	triangle          Type = 17
)

// WGS84 is the SRID of longitude and latitude, the only one for which
// geography is computed here.
const WGS84 = 4326

const (
	flagZ    = 0x80000000
	flagM    = 0x40000000
	flagSRID = 0x20000000

	littleEndian = 1
	headerSize   = 5 // byte order and type word

	// maxCoordinate keeps boxes, distances and their squares well inside the
	// ranges in which PostGIS behaves.
	maxCoordinate = 1e30
)

var le = binary.LittleEndian

// Geometry is a view of canonical EWKB: little-endian, with an SRID only on the
// outermost geometry and only if it is not 0. That is what PostGIS sends. The
// bytes must not change while the view is in use. The zero Geometry is not a
// value; only Bytes may be called on it.
type Geometry struct{ ewkb []byte }

// View wraps bytes that passed [Parse], or that this package built.
func View(ewkb []byte) Geometry { return Geometry{ewkb} }

// Bytes returns the EWKB, which is also the binary wire format.
func (g Geometry) Bytes() []byte { return g.ewkb }

// Type returns the outermost type.
func (g Geometry) Type() Type { return Type(g.ewkb[1]) }

// HasZ reports whether vertices carry a Z.
func (g Geometry) HasZ() bool { return g.word()&flagZ != 0 }

// HasM reports whether vertices carry an M.
func (g Geometry) HasM() bool { return g.word()&flagM != 0 }

// SRID returns the spatial reference, or 0 for none.
func (g Geometry) SRID() int32 {
	if g.word()&flagSRID == 0 {
		return 0
	}
	return int32(le.Uint32(g.ewkb[headerSize:]))
}

func (g Geometry) word() uint32 { return le.Uint32(g.ewkb[1:]) }

// body returns what follows the header and the SRID.
func (g Geometry) body() []byte {
	if g.word()&flagSRID != 0 {
		return g.ewkb[headerSize+4:]
	}
	return g.ewkb[headerSize:]
}

// strideOf returns the size of a vertex.
func strideOf(word uint32) int { return 16 + 8*int(word>>31+word>>30&1) }

func readFloat(b []byte) float64 { return math.Float64frombits(le.Uint64(b)) }

// XY returns the coordinates of a point. It is not ok for EMPTY or another type.
func (g Geometry) XY() (x, y float64, ok bool) {
	if g.Type() != Point {
		return 0, 0, false
	}
	v := readVertex(g.body())
	return v.x, v.y, !v.empty()
}

// Z returns the height of a point. It is not ok if there is none.
func (g Geometry) Z() (z float64, ok bool) {
	if _, _, ok := g.XY(); !ok || !g.HasZ() {
		return 0, false
	}
	return readFloat(g.body()[16:]), true
}

// IsEmpty is ST_IsEmpty.
func (g Geometry) IsEmpty() bool {
	for w := g.walk(); w.next(); {
		if w.role != roleHole {
			return false
		}
	}
	return true
}

// Edges visits every edge of every line and ring, and each point as an edge of
// no length.
func (g Geometry) Edges(visit func(x1, y1, x2, y2 float64)) {
	for w := g.walk(); w.next(); {
		a := w.at(0)
		for i := min(1, w.count-1); i < w.count; i++ {
			b := w.at(i)
			visit(a.x, a.y, b.x, b.y)
			a = b
		}
	}
}

// Rect returns the exact bounds, to which holes do not contribute. It is not ok
// for EMPTY, and meaningful only for a [Geometry.Regular] value.
func (g Geometry) Rect() (Rect, bool) {
	if x, y, ok := g.XY(); ok {
		return Rect{x, y, x, y}, true
	}
	r, found := noRect(), false
	for w := g.walk(); w.next(); {
		if w.role != roleHole {
			r, found = r.Union(w.rect()), true
		}
	}
	if !found {
		return Rect{}, false
	}
	return r, true
}

// Box returns the box that GiST would keep. It is not ok for EMPTY, and
// meaningful only for a [Geometry.Regular] value.
func (g Geometry) Box() (Box, bool) {
	r, ok := g.Rect()
	return r.Box(), ok
}

// Regular reports whether the box can be trusted, so that the value can be
// indexed: there is no curve or surface, and no X or Y that is NaN or beyond
// 1e30. EMPTY is regular. A predicate may still be unsure of a regular value.
func (g Geometry) Regular() bool {
	if x, y, ok := g.XY(); ok {
		return vertex{x, y}.regular()
	}
	return g.survey().regular
}

// InLonLatRange reports whether every vertex is a longitude and a latitude, so
// that a cast to geography changes nothing and raises no notice.
func (g Geometry) InLonLatRange() bool {
	for w := g.walk(); w.next(); {
		for i := range w.count {
			if !w.at(i).lonLat() {
				return false
			}
		}
	}
	return true
}

// survey is what one pass over a geometry finds.
type survey struct {
	rect     Rect
	vertices int
	regular  bool
	// sound: regular, and PostGIS computes with it without surprises. Rings are
	// closed and have four vertices, lines have two, and no member is EMPTY.
	sound bool
}

func (s *survey) empty() bool { return s.rect.MinX > s.rect.MaxX }

func (g Geometry) survey() survey {
	s := survey{rect: noRect(), regular: true, sound: true}
	w := g.walk()
	for w.next() {
		r := w.rect()
		s.regular = s.regular && r.magnitude() <= maxCoordinate
		s.sound = s.sound && w.complete()
		s.vertices += w.count
		if w.role != roleHole {
			s.rect = s.rect.Union(r)
		}
	}
	s.regular = s.regular && !w.metCurve
	s.sound = s.sound && s.regular && !w.metEmpty
	return s
}

// dimension is 0, 1 or 2 for points, lines and polygons, single or multiple,
// and -1 for any other type.
func (g Geometry) dimension() int {
	if t := g.Type(); t < Collection {
		return int(t-1) % 3
	}
	return -1
}
