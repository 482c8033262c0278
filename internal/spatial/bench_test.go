package spatial

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// disc returns a polygon of n edges and radius 0.05.
func disc(x, y float64, n int) Geometry {
	vertices := make([]string, n+1)
	for i := range vertices {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%n) / float64(n))
		vertices[i] = fmt.Sprint(x+0.05*cos, y+0.05*sin)
	}
	return mustRead("SRID=4326;POLYGON((" + strings.Join(vertices, ",") + "))")
}

// operations are the steps that a hit repeats. Each takes a point near 5, 45.
func operations() []struct {
	name string
	run  func(v vertex, point Geometry)
} {
	zone, neighbour, far := disc(5, 45, 128), disc(5.09, 45.02, 128), disc(5.2, 45.1, 128)
	prepared, next, site := Prepare(zone), Prepare(neighbour), NewSite(5, 45)
	centre, text := mustRead("SRID=4326;POINT(5 45)"), []byte("SRID=4326;POINT(13.4 52.5)")
	buf := make([]byte, 0, 1024)
	var reused Prepared
	return []struct {
		name string
		run  func(vertex, Geometry)
	}{
		{"Box", func(_ vertex, p Geometry) { p.Box() }},
		{"ContainsPoint", func(_ vertex, p Geometry) { Contains(zone, p) }},
		{"ContainsPointPrepared", func(_ vertex, p Geometry) { prepared.Operand().Contains(Operand{Geometry: p}) }},
		{"Locate", func(v vertex, _ Geometry) { prepared.Locate(v.x, v.y) }},
		{"Prepare", func(vertex, Geometry) { reused.Reset(zone) }},
		{"PolygonsIntersectPrepared", func(vertex, Geometry) { prepared.Operand().Intersects(next.Operand()) }},
		{"PointDistance", func(_ vertex, p Geometry) { Dialect{}.Distance(centre, p) }},
		{"PolygonDistance", func(vertex, Geometry) { Dialect{}.ApproximateDistance(zone, far) }},
		{"Sphere", func(v vertex, _ Geometry) { site.SphereDistance(v.x, v.y) }},
		{"SpheroidShort", func(v vertex, _ Geometry) { site.SpheroidDistance(v.x, v.y) }},
		{"SpheroidLong", func(v vertex, _ Geometry) { site.SpheroidDistance(v.x+40, v.y-30) }},
		{"GeographyDWithin", func(_ vertex, p Geometry) { GeographyDWithin(centre, p, 3000, true) }},
		{"GeographyPolygon", func(_ vertex, p Geometry) { GeographyIntersects(zone, p) }},
		{"BoxDistance", func(v vertex, _ Geometry) { site.BoxDistance(Box{float32(v.x), float32(v.y), 6, 46}) }},
		{"Hex", func(_ vertex, p Geometry) { AppendHex(buf, p) }},
		{"WKT", func(_ vertex, p Geometry) { AppendWKT(buf, p, 15) }},
		{"GeoJSON", func(_ vertex, p Geometry) { AppendGeoJSON(buf, p, 9, "") }},
		{"ReadWKT", func(vertex, Geometry) { _, _ = AppendFromText(buf, text) }},
		{"ReadWKB", func(_ vertex, p Geometry) { _, _ = AppendFromWKB(buf, p.Bytes()) }},
	}
}

func BenchmarkOperations(b *testing.B) {
	r := rand.New(rand.NewPCG(7, 8))
	var vertices [1024]vertex
	var points [1024]Geometry
	for i := range points {
		vertices[i] = vertex{4.95 + r.Float64()/10, 44.95 + r.Float64()/10}
		points[i] = View(AppendPoint(nil, vertices[i].x, vertices[i].y, WGS84))
	}
	for _, op := range operations() {
		b.Run(op.name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				op.run(vertices[i%len(points)], points[i%len(points)])
			}
		})
	}
}

func TestOperationsDoNotAllocate(t *testing.T) {
	point := mustRead("SRID=4326;POINT(5.01 45.02)")
	for _, op := range operations() {
		// The least of several runs, since a pool may drop what it holds at any time.
		n := math.Inf(1)
		for range 20 {
			n = min(n, testing.AllocsPerRun(1, func() { op.run(vertex{5.01, 45.02}, point) }))
		}
		if n != 0 {
			t.Errorf("%s allocates %v times", op.name, n)
		}
	}
}
