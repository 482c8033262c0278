package spatial

import (
	"math"
	"strconv"
)

var (
	wktNames     = [...]string{"", "POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"}
	geoJSONNames = [...]string{"", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"}
)

// AppendWKT is ST_AsText(g, digits); the default is 15. Like the other writers
// it is not ok for a curve, a coordinate that is not finite, or negative digits.
func AppendWKT(dst []byte, g Geometry, digits int) ([]byte, bool) {
	w := newTextWriter(dst, g, digits)
	w.wkt(0, true)
	return w.finish(dst)
}

// AppendEWKT is ST_AsEWKT(g, digits); the default is 15.
func AppendEWKT(dst []byte, g Geometry, digits int) ([]byte, bool) {
	w := newTextWriter(dst, g, digits)
	if srid := g.SRID(); srid != 0 {
		w.out = append(strconv.AppendInt(append(w.out, "SRID="...), int64(srid), 10), ';')
	}
	w.wkt(0, false)
	return w.finish(dst)
}

// AppendGeoJSON is ST_AsGeoJSON(g, digits); the default is 9. crs is a name such
// as "EPSG:3857" that needs no escaping, or "" for none. By default PostGIS
// writes one for a geometry whose SRID is neither 0 nor 4326. It is not ok for
// nested collections or EMPTY members either.
func AppendGeoJSON(dst []byte, g Geometry, digits int, crs string) ([]byte, bool) {
	w := newTextWriter(dst, g, digits)
	w.ordinates, w.punctuation = 2+int(g.word()>>31), "[,]"
	w.geoJSON(true, crs)
	return w.finish(dst)
}

// textWriter consumes EWKB from its walker as it prints.
type textWriter struct {
	walker
	out         []byte
	places      int
	ordinates   int    // how many of each vertex to print
	punctuation string // what opens a list, separates ordinates and closes a list
	failed      bool
}

func newTextWriter(dst []byte, g Geometry, digits int) textWriter {
	return textWriter{
		walker: g.walk(), out: dst, places: digits, ordinates: strideOf(g.word()) / 8,
		punctuation: "( )", failed: digits < 0,
	}
}

func (w *textWriter) finish(dst []byte) ([]byte, bool) {
	if w.failed {
		return dst, false
	}
	return w.out, true
}

func (w *textWriter) put(s string) { w.out = append(w.out, s...) }

func (w *textWriter) open() { w.put(w.punctuation[:1]) }

func (w *textWriter) close() { w.put(w.punctuation[2:]) }

func (w *textWriter) comma(i int) {
	if i > 0 {
		w.put(",")
	}
}

// enter consumes a header. It returns the number of members, rings or vertices,
// which is 0 for EMPTY, and leaves the walker at the first path if there is one.
func (w *textWriter) enter() (Geometry, int) {
	g := Geometry{w.rest}
	if w.failed = w.failed || g.Type() > Collection; w.failed {
		return g, 0
	}
	if w.step(); g.Type() <= LineString {
		return g, w.count
	}
	return g, int(le.Uint32(g.body()))
}

func (w *textWriter) vertex(i int) {
	for j := range w.ordinates {
		v := readFloat(w.data[i*w.stride+8*j:])
		if w.failed = w.failed || !(math.Abs(v) <= math.MaxFloat64); w.failed {
			return
		}
		if j > 0 {
			w.put(w.punctuation[1:2])
		}
		w.out = appendOrdinate(w.out, v, w.places)
	}
}

// vertices prints the current path as a list.
func (w *textWriter) vertices(bracketEach bool) {
	w.failed = w.failed || w.count == 0
	w.open()
	for i := range w.count {
		if w.comma(i); bracketEach {
			w.open()
		}
		if w.vertex(i); bracketEach {
			w.close()
		}
	}
	w.close()
}

func (w *textWriter) polygon(bracketEach bool) {
	w.open()
	for w.vertices(bracketEach); w.nextHole(); w.vertices(bracketEach) {
		w.put(",")
	}
	w.close()
}

// wkt prints one geometry. parent is 0 for the outermost.
func (w *textWriter) wkt(parent Type, iso bool) {
	g, n := w.enter()
	if w.failed {
		return
	}
	if parent == 0 || parent == Collection {
		w.wktTag(g, n == 0, iso)
	}
	switch t := g.Type(); {
	case n == 0:
		w.put("EMPTY")
	case parent == MultiPoint && !iso:
		w.vertex(0)
	case t <= LineString:
		w.vertices(false)
	case t == Polygon:
		w.polygon(false)
	default:
		w.open()
		for i := range n {
			w.comma(i)
			w.wkt(t, iso)
		}
		w.close()
	}
}

func (w *textWriter) wktTag(g Geometry, empty, iso bool) {
	w.put(wktNames[g.Type()])
	if dims := g.word() >> 30; iso && dims != 0 {
		w.put([...]string{"", " M ", " Z ", " ZM "}[dims])
		return
	}
	if g.HasM() && !g.HasZ() {
		w.put("M")
	}
	if empty {
		w.put(" ")
	}
}

func (w *textWriter) geoJSON(outermost bool, crs string) {
	g, n := w.enter()
	if w.failed = w.failed || !outermost && (n == 0 || g.Type() == Collection); w.failed {
		return
	}
	w.put(`{"type":"`)
	w.put(geoJSONNames[g.Type()])
	if crs != "" {
		w.put(`","crs":{"type":"name","properties":{"name":"`)
		w.put(crs)
		w.put(`"}},`)
	} else {
		w.put(`",`)
	}
	if g.Type() != Collection {
		w.put(`"coordinates":`)
		w.coordinates(g.Type(), n)
		w.put("}")
		return
	}
	w.put(`"geometries":[`)
	for i := range n {
		w.comma(i)
		w.geoJSON(false, "")
	}
	w.put("]}")
}

func (w *textWriter) coordinates(t Type, n int) {
	switch {
	case n == 0:
		w.put("[]")
	case t <= LineString:
		w.vertices(t == LineString)
	case t == Polygon:
		w.polygon(true)
	default:
		w.open()
		for i := range n {
			w.comma(i)
			member, size := w.enter()
			w.failed = w.failed || size == 0
			w.coordinates(member.Type(), size)
		}
		w.close()
	}
}
