package spatial

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strconv"
)

// AppendFromText reads what the input function of the type geometry does: hex
// EWKB, WKT or EWKT.
func AppendFromText(dst, text []byte) ([]byte, error) {
	if len(text) == 0 || text[0] != '0' {
		return AppendFromWKT(dst, text)
	}
	// Decode into spare room beyond the result, which is never longer than its WKB.
	size := len(text) / 2
	room := slices.Grow(dst, 2*size)
	wkb := room[len(dst)+size : len(dst)+2*size]
	if _, err := hex.Decode(wkb, text); err != nil {
		return dst, errSyntax
	}
	return AppendFromWKB(room, wkb)
}

// AppendFromWKT reads WKT or EWKT, with the refusals of [AppendFromWKB].
func AppendFromWKT(dst, text []byte) ([]byte, error) {
	r := wktReader{scanner: scanner{in: text}, out: dst}
	r.geometry(0, r.srid())
	r.end()
	return finishRead(dst, r.out, r.err)
}

// ParseBox2D reads a box2d, and sorts its corners.
func ParseBox2D(text []byte) (Rect, error) {
	if len(text) < 4 || !equalFold(text[:4], "BOX(") {
		return Rect{}, errSyntax
	}
	s := scanner{in: text[4:]}
	a := vertex{s.number(), s.number()}
	if !bytes.HasPrefix(s.in, []byte(",")) { // PostGIS allows no space here
		s.fail(errSyntax)
	}
	s.expect(',')
	b := vertex{s.number(), s.number()}
	s.expect(')')
	s.end()
	return edgeRect(a, b), s.err
}

// ParseBox3D reads a box3d with or without heights. It refuses corners that are
// out of order, which PostGIS rounds as it swaps them.
func ParseBox3D(text []byte) (Box3D, error) {
	rest, ok := bytes.CutPrefix(text, []byte("BOX3D("))
	if !ok {
		return Box3D{}, errSyntax
	}
	s := scanner{in: rest}
	var box Box3D
	a := vertex{s.number(), s.number()}
	hasZ := !s.accept(',')
	if hasZ {
		box.MinZ = s.number()
		s.expect(',')
	}
	box.Rect = Rect{a.x, a.y, s.number(), s.number()}
	if hasZ {
		box.MaxZ = s.number()
	}
	if box.MinX > box.MaxX || box.MinY > box.MaxY || box.MinZ > box.MaxZ {
		s.fail(errSyntax)
	}
	s.expect(')')
	s.end()
	return box, s.err
}

// scanner reads tokens. After the first error it sees only the end of input.
type scanner struct {
	in  []byte
	err error
}

func (s *scanner) fail(err error) {
	if s.err == nil {
		s.err, s.in = err, nil
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// equalFold compares with an upper-case word, folding ASCII only.
func equalFold(b []byte, upper string) bool {
	if len(b) != len(upper) {
		return false
	}
	for i, c := range b {
		if c != upper[i] && (c < 'a' || c > 'z' || c-('a'-'A') != upper[i]) {
			return false
		}
	}
	return true
}

// peek skips space and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; len(s.in) > 0; s.in = s.in[1:] {
		if !isSpace(s.in[0]) {
			return s.in[0]
		}
	}
	return 0
}

func (s *scanner) accept(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.in = s.in[1:]
	return true
}

func (s *scanner) expect(c byte) {
	if !s.accept(c) {
		s.fail(errSyntax)
	}
}

func (s *scanner) acceptWord(upper string) bool {
	if s.peek(); len(s.in) < len(upper) || !equalFold(s.in[:len(upper)], upper) {
		return false
	}
	s.in = s.in[len(upper):]
	return true
}

func (s *scanner) end() {
	if s.peek(); len(s.in) > 0 {
		s.fail(errTrailing)
	}
}

// skipDigits returns the end of the digits that start at i.
func (s *scanner) skipDigits(i int) int {
	for i < len(s.in) && isDigit(s.in[i]) {
		i++
	}
	return i
}

func (s *scanner) has(i int, set string) bool {
	return i < len(s.in) && bytes.ContainsAny(s.in[i:i+1], set)
}

func (s *scanner) atNumber() bool {
	c := s.peek()
	return c == '-' || c == '.' || isDigit(c)
}

// number reads a finite decimal with no plus sign, followed by a delimiter.
func (s *scanner) number() float64 {
	n := 0
	if s.peek() == '-' {
		n++
	}
	if n = s.skipDigits(n); s.has(n, ".") {
		n = s.skipDigits(n + 1)
	}
	if n > 0 && isDigit(s.in[n-1]) && s.has(n, "eE") {
		if n++; s.has(n, "+-") {
			n++
		}
		n = s.skipDigits(n)
	}
	v, err := strconv.ParseFloat(string(s.in[:n]), 64)
	if err != nil || !s.has(n, " ,)\t\n\r") {
		s.fail(errNumber)
		return 0
	}
	s.in = s.in[n:]
	return v
}

type wktReader struct {
	scanner
	out   []byte
	flags uint32 // Z and M of the outermost geometry
	// untagged: the current geometry has Z or M only by the length of its vertices.
	untagged bool
}

func (r *wktReader) srid() int32 {
	if !r.acceptWord("SRID=") {
		return 0
	}
	n := r.skipDigits(0)
	srid, err := strconv.ParseInt(string(r.in[:n]), 10, 32)
	if r.in = r.in[n:]; err != nil || !ValidSRID(srid) {
		r.fail(errSRID)
	}
	r.expect(';')
	return int32(srid)
}

func (r *wktReader) geometry(depth int, srid int32) {
	t := Point
	for t <= Collection && !r.acceptWord(wktNames[t]) {
		t++
	}
	flags := r.dimensions()
	if depth == 0 {
		r.flags = flags
	}
	switch {
	case t > Collection:
		r.fail(errType)
	case depth > MaxDepth:
		r.fail(errDepth)
	case flags != r.flags:
		r.fail(errDimensions)
	default:
		r.body(t, depth, srid)
	}
}

// dimensions reads the tag Z, M or ZM. Without one, the first vertex decides.
func (r *wktReader) dimensions() uint32 {
	r.untagged = false
	switch {
	case r.acceptWord("ZM"):
		return flagZ | flagM
	case r.acceptWord("Z"):
		return flagZ
	case r.acceptWord("M"):
		return flagM
	}
	ahead := r.scanner
	if ahead.peek() != '(' {
		return 0
	}
	for !ahead.atNumber() && len(ahead.in) > 0 && ahead.in[0] != ')' {
		ahead.in = ahead.in[1:]
	}
	n := 0
	for ; n < 4 && ahead.atNumber(); n++ {
		for len(ahead.in) > 0 && !ahead.has(0, " ,)\t\n\r") {
			ahead.in = ahead.in[1:]
		}
	}
	r.untagged = n > 2
	return [...]uint32{0, 0, 0, flagZ, flagZ | flagM}[n]
}

// body reads what follows the name and the tag.
func (r *wktReader) body(t Type, depth int, srid int32) {
	r.out = appendHeader(r.out, uint32(t)|r.flags, srid)
	switch {
	case r.acceptWord("EMPTY"):
		if r.untagged { // to PostGIS this member has two dimensions
			r.fail(errDimensions)
		}
		r.out = appendEmptyBody(r.out, t, r.flags)
	case t == Point:
		r.expect('(')
		r.vertex()
		r.expect(')')
	case t == LineString:
		r.list(r.vertex)
	case t == Polygon:
		r.list(func() { r.list(r.vertex) })
	case t == Collection:
		r.list(func() { r.geometry(depth+1, 0) })
	default:
		r.list(func() {
			if t == MultiPoint && r.atNumber() {
				r.out = appendHeader(r.out, uint32(Point)|r.flags, 0)
				r.vertex()
			} else {
				r.body(t-3, depth+1, 0)
			}
		})
	}
}

// list reads items in parentheses, and writes their count before them.
func (r *wktReader) list(item func()) {
	at, n := len(r.out), uint32(1)
	r.out = le.AppendUint32(r.out, 0)
	r.expect('(')
	for item(); r.accept(','); item() {
		n++
	}
	r.expect(')')
	le.PutUint32(r.out[at:], n)
}

func (r *wktReader) vertex() {
	for range strideOf(r.flags) / 8 {
		r.out = appendFloat(r.out, r.number())
	}
}
