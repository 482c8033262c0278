package spatial

import (
	"encoding/binary"
	"errors"
	"math"
)

const (
	// MaxDepth is the deepest nesting of collections that the readers accept.
	// Counts need no limit of their own: each is checked against the bytes that
	// remain, so nothing read is much larger than its input.
	MaxDepth = 32

	// maxStoredDepth is the limit for stored values, above what PostGIS reads.
	maxStoredDepth = 256

	// maxSRID is the largest SRID that PostGIS takes without a notice.
	maxSRID = 999999
)

// The readers accept only input whose meaning to PostGIS is certain, so an
// error does not prove that PostGIS would refuse it too.
var (
	errTruncated  = errors.New("geometry ends before its last vertex")
	errTrailing   = errors.New("geometry is followed by other data")
	errByteOrder  = errors.New("geometry has an unexpected byte order")
	errType       = errors.New("geometry type is unknown, or not allowed here")
	errDimensions = errors.New("geometry mixes dimensions")
	errDepth      = errors.New("geometry is nested too deeply")
	errSRID       = errors.New("geometry has an SRID that is misplaced or outside 0 to 999999")
	errIncomplete = errors.New("geometry has an open ring, or too few vertices")
	errNumber     = errors.New("geometry has a coordinate that is not a finite number")
	errSyntax     = errors.New("geometry text is malformed, or uses a form that only PostGIS reads")
)

// Parse checks the structure of canonical EWKB of any type, and returns a view
// of it. Like a table, it takes curves, open rings and NaN.
func Parse(ewkb []byte) (Geometry, error) {
	rest, err := skipStored(ewkb, 0, Collection)
	if err != nil {
		return Geometry{}, err
	}
	if len(rest) > 0 {
		return Geometry{}, errTrailing
	}
	g := Geometry{ewkb}
	for w := g.walk(); g.Type() > Polygon && w.next(); {
		if w.stride != strideOf(g.word()) {
			return Geometry{}, errDimensions
		}
	}
	return g, nil
}

// mayHold reports whether a member of type t may stand in parent.
func (parent Type) mayHold(t Type) bool {
	return parent >= Collection || t == parent-3
}

func skipStored(b []byte, depth int, parent Type) ([]byte, error) {
	switch {
	case depth > maxStoredDepth:
		return nil, errDepth
	case len(b) < headerSize+4:
		return nil, errTruncated
	case b[0] != littleEndian:
		return nil, errByteOrder
	}
	g := Geometry{b}
	t, stride := g.Type(), strideOf(g.word())
	known := t >= Point && t <= multiSurface || t >= polyhedralSurface && t <= triangle
	if !known || g.word()&^(flagZ|flagM|flagSRID) != uint32(t) || !parent.mayHold(t) {
		return nil, errType
	}
	if depth > 0 && g.word()&flagSRID != 0 {
		return nil, errSRID
	}
	b = g.body()
	switch {
	case t == Point && len(b) >= stride:
		return b[stride:], nil
	case t == Point || len(b) < 4:
		return nil, errTruncated
	case t == LineString || t == circularString:
		return skipVertices(b, stride)
	}
	var err error
	count := le.Uint32(b)
	for b = b[4:]; count > 0 && err == nil; count-- {
		if t == Polygon || t == triangle {
			b, err = skipVertices(b, stride)
		} else {
			b, err = skipStored(b, depth+1, t)
		}
	}
	return b, err
}

func skipVertices(b []byte, stride int) ([]byte, error) {
	if len(b) < 4 || uint64(le.Uint32(b))*uint64(stride) > uint64(len(b)-4) {
		return nil, errTruncated
	}
	return b[4+int(le.Uint32(b))*stride:], nil
}

// AppendFromWKB reads WKB, ISO WKB or EWKB in either byte order, as a binary
// parameter or ST_GeomFromEWKB does. It refuses curves, open rings and
// coordinates that are not finite. On an error, as with every reader, dst comes
// back at its old length.
func AppendFromWKB(dst, wkb []byte) ([]byte, error) {
	r := wkbReader{in: wkb, out: dst}
	r.geometry(0, Collection)
	if len(r.in) > 0 {
		r.fail(errTrailing)
	}
	return finishRead(dst, r.out, r.err)
}

// finishRead applies the checks that all readers share to what out adds to dst.
func finishRead(dst, out []byte, err error) ([]byte, error) {
	if err != nil {
		return dst, err
	}
	for w := View(out[len(dst):]).walk(); w.next(); {
		if !w.complete() {
			return dst, errIncomplete
		}
	}
	return out, nil
}

type wkbReader struct {
	in, out []byte
	big     bool
	flags   uint32 // Z and M of the outermost geometry
	err     error
}

func (r *wkbReader) fail(err error) {
	if r.err == nil {
		r.err, r.in = err, nil
	}
}

func (r *wkbReader) uint32() uint32 {
	if len(r.in) < 4 {
		r.fail(errTruncated)
		return 0
	}
	b := r.in
	if r.in = r.in[4:]; r.big {
		return binary.BigEndian.Uint32(b)
	}
	return le.Uint32(b)
}

func (r *wkbReader) float() float64 {
	first, second := uint64(r.uint32()), uint64(r.uint32())
	if r.big {
		return math.Float64frombits(first<<32 | second)
	}
	return math.Float64frombits(second<<32 | first)
}

func (r *wkbReader) count() uint32 {
	n := r.uint32()
	r.out = le.AppendUint32(r.out, n)
	return n
}

// header copies a header in canonical form and returns the type.
func (r *wkbReader) header(depth int, parent Type) Type {
	if len(r.in) == 0 {
		r.fail(errTruncated)
		return 0
	}
	order := r.in[0]
	r.big, r.in = order != littleEndian, r.in[1:]
	word := r.uint32()
	code := word &^ (flagZ | flagM | flagSRID)
	flags := word&(flagZ|flagM) | [...]uint32{0, flagZ, flagM, flagZ | flagM}[code/1000%4]
	var srid uint32
	if word&flagSRID != 0 {
		srid = r.uint32()
	}
	if depth == 0 {
		r.flags = flags
	}
	t := Type(code % 1000 & 0xff)
	switch {
	case order > littleEndian:
		r.fail(errByteOrder)
	case depth > MaxDepth:
		r.fail(errDepth)
	case code >= 4000 || code%1000 > uint32(Collection) || t == 0 || !parent.mayHold(t):
		r.fail(errType)
	case flags != r.flags:
		r.fail(errDimensions)
	case srid > maxSRID || srid != 0 && depth > 0:
		r.fail(errSRID)
	}
	r.out = appendHeader(r.out, uint32(t)|flags, int32(srid))
	return t
}

func (r *wkbReader) geometry(depth int, parent Type) {
	t := r.header(depth, parent)
	switch {
	case r.err != nil:
	case t == Point:
		if peek := *r; (vertex{peek.float(), peek.float()}).empty() {
			for range strideOf(r.flags) / 8 {
				r.float()
			}
			r.out = appendEmptyBody(r.out, Point, r.flags)
			return
		}
		r.vertices(1)
	case t == LineString:
		r.vertices(r.count())
	case t == Polygon:
		for rings := r.count(); rings > 0 && r.err == nil; rings-- {
			n := r.count()
			if n == 0 {
				r.fail(errIncomplete)
			}
			r.vertices(n)
		}
	default:
		for members := r.count(); members > 0 && r.err == nil; members-- {
			r.geometry(depth+1, t)
		}
	}
}

func (r *wkbReader) vertices(n uint32) {
	for ; n > 0 && r.err == nil; n-- {
		for range strideOf(r.flags) / 8 {
			v := r.float()
			if math.IsNaN(v) || math.IsInf(v, 0) {
				r.fail(errNumber)
			}
			r.out = appendFloat(r.out, v)
		}
	}
}

// AppendHex appends the text wire format: EWKB in upper-case hex.
func AppendHex(dst []byte, g Geometry) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, 2*len(g.ewkb))...)
	in, out := g.ewkb, dst[start:]
	for ; len(in) >= 4; in, out = in[4:], out[8:] {
		le.PutUint64(out, hexWord(le.Uint32(in)))
	}
	for i, b := range in {
		le.PutUint16(out[2*i:], uint16(hexWord(uint32(b))))
	}
	return dst
}

// hexWord spells four bytes at once: it spreads their nibbles over eight bytes,
// then adds '0' to each, and the gap up to 'A' to those above nine.
func hexWord(v uint32) uint64 {
	const ones = 0x0101010101010101
	w := uint64(v)
	w = (w | w<<16) & 0x0000ffff0000ffff
	w = (w | w<<8) & 0x00ff00ff00ff00ff
	w = (w>>4 | w<<8) & (0x0f * ones)
	return w + '0'*ones + (w+6*ones)>>4&ones*('A'-'9'-1)
}

// AppendWKB is ST_AsBinary: little-endian ISO WKB, which has no SRID.
func AppendWKB(dst []byte, g Geometry) []byte {
	for w := g.walk(); len(w.rest) > 0; {
		from := w.rest
		if w.rings == 0 {
			member := Geometry{from}
			word := member.word()
			dst = appendHeader(dst, uint32(member.Type())+1000*(word>>31)+2000*(word>>30&1), 0)
			from = member.body()
			if member.Type() > Point {
				// A collection of nothing but EMPTY loses its members. The value has
				// passed this check before, so only where the member ends is new.
				rest, _ := skipStored(w.rest, 0, Collection)
				if View(w.rest[:len(w.rest)-len(rest)]).IsEmpty() {
					dst, w.rest = le.AppendUint32(dst, 0), rest
					continue
				}
			}
		}
		w.step()
		dst = append(dst, from[:len(from)-len(w.rest)]...)
	}
	return dst
}
