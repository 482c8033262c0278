// Package shapetest makes random geometry as WKT, for tests. It favours the
// awkward: shared vertices, points on edges, holes, invalid rings, EMPTY.
package shapetest

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Source makes shapes within a square.
type Source struct {
	Rand *rand.Rand
	// X and Y are the square's lower left corner, and Size its side.
	X, Y, Size float64
	// Span is the largest width of one shape.
	Span float64
	// Steps, if not 0, snaps vertices to a grid of so many steps to the unit, which
	// makes shapes touch. With 10, most touches are blurred by rounding.
	Steps float64
	// LonLat wraps longitudes and folds latitudes into range.
	LonLat bool
}

type point struct{ x, y float64 }

// Number prints a coordinate so that it reads back exactly.
func Number(v float64) string { return strconv.FormatFloat(v+0, 'f', -1, 64) }

func (p point) String() string { return Number(p.x) + " " + Number(p.y) }

func (s *Source) snap(x, y float64) point {
	if s.LonLat {
		x = math.Remainder(x, 360)
		if beyond := math.Abs(y) - 90; beyond > 0 {
			y = math.Copysign(90-math.Mod(beyond, 10), y)
		}
	}
	if s.Steps != 0 {
		x, y = math.Round(x*s.Steps)/s.Steps, math.Round(y*s.Steps)/s.Steps
	}
	return point{x, y}
}

func (s *Source) anywhere() point {
	return point{s.X + s.Rand.Float64()*s.Size, s.Y + s.Rand.Float64()*s.Size}
}

func (s *Source) near(c point) point {
	return s.snap(c.x+(s.Rand.Float64()-0.5)*s.Span, c.y+(s.Rand.Float64()-0.5)*s.Span)
}

// XY returns a position.
func (s *Source) XY() (x, y float64) {
	p := s.anywhere()
	p = s.snap(p.x, p.y)
	return p.x, p.y
}

func list(points ...point) string {
	texts := make([]string, len(points))
	for i, p := range points {
		texts[i] = p.String()
	}
	return "(" + strings.Join(texts, ",") + ")"
}

func several(n int, part func() string) string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = part()
	}
	return "(" + strings.Join(texts, ",") + ")"
}

// Point returns a POINT.
func (s *Source) Point() string {
	x, y := s.XY()
	return "POINT" + list(point{x, y})
}

func ordinatesOf(wkt string) []float64 {
	var ordinates []float64
	for _, field := range strings.FieldsFunc(wkt, func(r rune) bool { return strings.ContainsRune(" ,()", r) }) {
		if v, err := strconv.ParseFloat(field, 64); err == nil {
			ordinates = append(ordinates, v)
		}
	}
	return ordinates
}

// PartOf returns a line or a polygon through some vertices of a two-dimensional
// shape, and now and then the middle of an edge, so that the two share borders.
func (s *Source) PartOf(wkt string) string {
	v := ordinatesOf(wkt)
	if len(v) < 8 {
		return s.Line()
	}
	var points []point
	for i, n := s.Rand.IntN(len(v)/2), 3+s.Rand.IntN(len(v)/2); len(points) < n; i += 1 + s.Rand.IntN(4)/3 {
		p, next := point{v[2*i%len(v)], v[(2*i+1)%len(v)]}, point{v[(2*i+2)%len(v)], v[(2*i+3)%len(v)]}
		if s.Rand.IntN(10) == 0 {
			p = point{(p.x + next.x) / 2, (p.y + next.y) / 2}
		}
		points = append(points, p)
	}
	if s.Rand.IntN(2) == 0 {
		slices.Reverse(points)
	}
	if s.Rand.IntN(3) == 0 {
		return "LINESTRING" + list(points[s.Rand.IntN(2):]...)
	}
	return "POLYGON(" + list(append(points, points[0])...) + ")"
}

// PointOn returns a POINT at a vertex of a two-dimensional shape, or as near to
// one of its edges as rounding allows.
func (s *Source) PointOn(wkt string) string {
	ordinates := ordinatesOf(wkt)
	if len(ordinates) < 4 {
		return s.Point()
	}
	v := ordinates[2*s.Rand.IntN(len(ordinates)/2-1):]
	t := []float64{0, 0.5, 0.25, 0.1, s.Rand.Float64()}[s.Rand.IntN(5)]
	return "POINT" + list(point{v[0] + t*(v[2]-v[0]), v[1] + t*(v[3]-v[1])})
}

// Points returns a POINT or a MULTIPOINT.
func (s *Source) Points() string {
	if s.Rand.IntN(3) > 0 {
		return s.Point()
	}
	c := s.anywhere()
	return "MULTIPOINT" + several(1+s.Rand.IntN(3), func() string { return list(s.near(c)) })
}

func (s *Source) path(c point, n int) []point {
	points := make([]point, n)
	for i := range points {
		points[i] = s.near(c)
	}
	return points
}

// Line returns a LINESTRING or a MULTILINESTRING, which may cross itself.
func (s *Source) Line() string {
	c := s.anywhere()
	line := func() string { return list(s.path(c, 2+s.Rand.IntN(1+s.Rand.IntN(9)))...) }
	if s.Rand.IntN(4) > 0 {
		return "LINESTRING" + line()
	}
	return "MULTILINESTRING" + several(1+s.Rand.IntN(3), line)
}

// star returns a ring around c that is simple unless snapping spoils it.
func (s *Source) star(c point, radius float64) string {
	n, start := 3+s.Rand.IntN(1+s.Rand.IntN(24)), s.Rand.Float64()
	var ring []point
	for i := range n {
		sin, cos := math.Sincos(2 * math.Pi * (start + float64(i)/float64(n)))
		r := radius * (0.6 + 0.4*s.Rand.Float64())
		ring = append(ring, s.snap(c.x+r*cos, c.y+r*sin))
	}
	if s.Rand.IntN(2) == 0 {
		slices.Reverse(ring)
	}
	return list(append(ring, ring[0])...)
}

func (s *Source) rectangle(c point) string {
	a, b := s.near(c), s.near(c)
	return list(a, point{a.x, b.y}, b, point{b.x, a.y}, a)
}

func (s *Source) rings(c point, radius float64) string {
	switch s.Rand.IntN(4) {
	case 0:
		return "(" + s.star(c, radius) + "," + s.star(c, radius*0.28) + ")"
	case 1:
		return "(" + s.rectangle(c) + ")"
	}
	return "(" + s.star(c, radius) + ")"
}

// Polygon returns a POLYGON or a MULTIPOLYGON that is usually valid.
func (s *Source) Polygon() string {
	c, radius := s.anywhere(), s.Span/2*(0.3+0.7*s.Rand.Float64())
	switch s.Rand.IntN(8) {
	case 0:
		return "MULTIPOLYGON(" + s.rings(c, radius/2) + "," + s.rings(point{c.x + radius, c.y}, radius/2) + ")"
	case 1: // an island in a lake
		return "MULTIPOLYGON((" + s.star(c, radius) + "," + s.star(c, radius/2) + "),(" + s.star(c, radius/8) + "))"
	}
	return "POLYGON" + s.rings(c, radius)
}

// Tangle returns a polygon that is usually invalid: a bow-tie, a ring wound
// twice, a stray hole, parts that overlap.
func (s *Source) Tangle() string {
	c := s.anywhere()
	ring := func() string {
		points := s.path(c, 3+s.Rand.IntN(4))
		if s.Rand.IntN(5) == 0 {
			points = append(points, points...)
		}
		return list(append(points, points[0])...)
	}
	polygon := func() string { return several(1+s.Rand.IntN(2), ring) }
	if s.Rand.IntN(3) > 0 {
		return "POLYGON" + polygon()
	}
	return "MULTIPOLYGON" + several(2, polygon)
}

// Empty returns an EMPTY of any linear type.
func (s *Source) Empty() string {
	types := []string{"POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"}
	return types[s.Rand.IntN(len(types))] + " EMPTY"
}

// Plain returns points, a line or a polygon.
func (s *Source) Plain() string {
	return []func() string{s.Points, s.Line, s.Polygon, s.Polygon}[s.Rand.IntN(4)]()
}

// Any returns any two-dimensional shape but a curve.
func (s *Source) Any() string {
	switch s.Rand.IntN(30) {
	case 0:
		return s.Empty()
	case 1:
		return "GEOMETRYCOLLECTION" + several(1+s.Rand.IntN(3), s.Any)
	case 2:
		c := s.anywhere()
		return "MULTIPOINT(" + list(s.near(c)) + ",EMPTY," + list(s.near(c)) + ")"
	case 3, 4, 5:
		return s.Tangle()
	}
	return s.Plain()
}

// Curve returns a shape with circular arcs.
func (s *Source) Curve() string {
	p := s.path(s.anywhere(), 3)
	if s.Rand.IntN(2) == 0 {
		return "CIRCULARSTRING" + list(p...)
	}
	return "CURVEPOLYGON(CIRCULARSTRING" + list(p[0], p[1], p[0]) + ")"
}

// Lift gives a two-dimensional shape Z, M or both.
func (s *Source) Lift(wkt string) string {
	tag := []string{"Z", "M", "ZM"}[s.Rand.IntN(3)]
	extra := strings.Repeat(" "+strconv.Itoa(s.Rand.IntN(9)), len(tag))
	var out strings.Builder
	for i := range len(wkt) {
		if c := wkt[i]; i > 0 && (c == ',' || c == ')') && wkt[i-1] >= '0' && wkt[i-1] <= '9' {
			out.WriteString(extra)
		}
		out.WriteByte(wkt[i])
		for _, name := range []string{"POINT", "STRING", "POLYGON", "COLLECTION"} {
			if strings.HasSuffix(wkt[:i+1], name) {
				out.WriteString(" " + tag + " ")
			}
		}
	}
	return out.String()
}
