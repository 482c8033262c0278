package spatial

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// samples returns shapes of every type and dimension, and points that try the
// printing of numbers.
func samples(r *rand.Rand) []pair {
	var pairs []pair
	add := func(wkt string) { pairs = append(pairs, pair{a: wkt, n: float64(r.IntN(20))}) }
	for _, s := range planes(r) {
		for i := range scaled(120) {
			wkt := s.Any()
			if i%3 == 0 {
				wkt = s.Lift(wkt)
			}
			add([]string{"", "SRID=4326;"}[i%2] + wkt)
		}
		for range 10 {
			add(s.Lift(s.Empty()))
			add("GEOMETRYCOLLECTION(" + s.Empty() + "," + s.Empty() + ")")
		}
	}
	for range scaled(600) {
		short := math.Round(r.NormFloat64()*1e4) / math.Pow10(r.IntN(14))
		add(fmt.Sprintf("POINT(%v %v)", r.NormFloat64()*math.Pow10(r.IntN(50)-25), short))
		add(fmt.Sprintf("POINT(%de%d %v)", r.IntN(99), r.IntN(60)-30, math.Pow10(r.IntN(20)-10)*(1-math.Pow10(-r.IntN(16)))))
	}
	for _, wkt := range []string{"POINT(1e23 -1e15)", "POINT(1e-8 -0)", "POINT(5e-324 1.7976931348623157e308)", "POINT(0.5 -2.5)"} {
		for digits := range 18 {
			pairs = append(pairs, pair{a: wkt, n: float64(digits)})
		}
	}
	return pairs
}

// checkBytes compares a result with PostGIS's, which is cast to bytea.
func (o *oracle) checkBytes(expression string, pairs []pair, leastShare float64, build func(p pair) ([]byte, bool)) {
	o.t.Helper()
	c := tally{t: o.t, name: expression, cases: len(pairs)}
	// What is refused here is not sent: some malformed WKT crashes PostGIS 3.3.
	pairs = slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool {
		_, ok := build(p)
		return !ok
	})
	c.sure = len(pairs)
	for i, want := range ask[[]byte](o, "bytea", expression, pairs) {
		if got, _ := build(pairs[i]); want == nil || !bytes.Equal(got, *want) {
			c.fail("for %q, %v:\ngot  %q\nwant %q", pairs[i].a, pairs[i].n, got, show(want))
		}
	}
	c.finish(leastShare)
}

func TestWritersAndConstructorsMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	pairs := samples(o.rand)
	for _, c := range []struct {
		sql   string
		share float64
		build func(g Geometry, n int) ([]byte, bool)
	}{
		{"textsend(ST_AsText(g, n::int))", 0.7, func(g Geometry, n int) ([]byte, bool) { return AppendWKT(nil, g, n) }},
		{"textsend(ST_AsEWKT(g))", 0.7, func(g Geometry, _ int) ([]byte, bool) { return AppendEWKT(nil, g, 15) }},
		{"textsend(ST_AsGeoJSON(g, n::int))", 0.7, func(g Geometry, n int) ([]byte, bool) { return AppendGeoJSON(nil, g, n, "") }},
		{"textsend(ST_AsGeoJSON(ST_SetSRID(g, 3857)))", 0.7, func(g Geometry, _ int) ([]byte, bool) { return AppendGeoJSON(nil, g, 9, "EPSG:3857") }},
		{"textsend(g::text)", 1, func(g Geometry, _ int) ([]byte, bool) { return AppendHex(nil, g), true }},
		{"ST_AsBinary(g)", 1, func(g Geometry, _ int) ([]byte, bool) { return AppendWKB(nil, g), true }},
		{"ST_SetSRID(g, n::int)::bytea", 1, func(g Geometry, n int) ([]byte, bool) { return AppendWithSRID(nil, g, int32(n)), true }},
		{"ST_Force2D(g)::bytea", 0.9, func(g Geometry, _ int) ([]byte, bool) { return AppendForce2D(nil, g) }},
		{"ST_Expand(g, n - 2)::bytea", 0.7, func(g Geometry, n int) ([]byte, bool) { return AppendExpanded(nil, g, float64(n-2), float64(n-2)) }},
		{"geography_send(g::geography)", 0.4, func(g Geometry, _ int) ([]byte, bool) { return AppendGeography(nil, g) }},
		{"textsend(ST_IsEmpty(g)::text)", 1, func(g Geometry, _ int) ([]byte, bool) { return fmt.Append(nil, g.IsEmpty()), true }},
		{"g::box2d::geometry::bytea", 0.9, func(g Geometry, _ int) ([]byte, bool) {
			r, ok := g.Rect()
			return AppendRect(nil, r, 0), ok
		}},
		{"textsend(g::box2d::text)", 0.7, func(g Geometry, _ int) ([]byte, bool) {
			r, ok := g.Rect()
			return AppendBox2DText(nil, r), ok
		}},
	} {
		o.checkBytes("(SELECT "+c.sql+" FROM (SELECT a::geometry) s(g))", pairs, c.share, func(p pair) ([]byte, bool) {
			return c.build(mustRead(p.a), int(p.n))
		})
	}
}

// mangled returns the texts, and copies of each with a small slip. A reader may
// refuse those, but whatever it accepts PostGIS must read alike.
func mangled(r *rand.Rand, texts []string, slips ...string) []pair {
	var pairs []pair
	for _, text := range texts {
		pairs = append(pairs, pair{a: text})
		for range 3 {
			at := r.IntN(min(len(text), 20+r.IntN(200)) + 1)
			pairs = append(pairs, pair{a: text[:at] + slips[r.IntN(len(slips))] + text[min(len(text), at+r.IntN(2)):]})
		}
	}
	return pairs
}

func TestReadersMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	shapes := samples(o.rand)[:scaled(700)]
	spelled := func(expression string) (texts []string) {
		for _, text := range ask[string](o, "text", expression, shapes) {
			if text != nil {
				texts = append(texts, *text)
			}
		}
		return texts
	}
	with := func(read func(dst, text []byte) ([]byte, error)) func(pair) ([]byte, bool) {
		return func(p pair) ([]byte, bool) {
			out, err := read(nil, []byte(p.a))
			return out, err == nil
		}
	}
	slips := []string{"", " ", "\n", "-", "+", ".", "e", "e1", "0", "(", ")", ",", "Z", "M", " 1", "EMPTY", ";"}
	for _, form := range []string{"a", "lower(ST_AsEWKT(a::geometry))", "ST_AsText(a::geometry)"} {
		pairs := mangled(o.rand, append(spelled(form), "POLYGON((0 -0,1 0,1 1,0 0))"), slips...)
		o.checkBytes("a::geometry::bytea", pairs, 0.25, with(AppendFromText))
		o.checkBytes("ST_GeomFromEWKT(a)::bytea", pairs, 0.25, with(AppendFromWKT))
	}
	for _, form := range []string{"ST_AsEWKB(a::geometry, 'XDR')", "ST_AsBinary(a::geometry)", "a::geometry::bytea"} {
		pairs := mangled(o.rand, spelled("encode("+form+", 'hex')"), "0", "1", "2", "3", "7", "8", "f", "00")
		o.checkBytes("a::geometry::bytea", pairs, 0.25, with(AppendFromText))
		o.checkBytes("ST_GeomFromEWKB(decode(a, 'hex'))::bytea", pairs, 0.25, with(func(dst, text []byte) ([]byte, error) {
			wkb, err := hex.DecodeString(string(text))
			if err != nil {
				return nil, err
			}
			return AppendFromWKB(dst, wkb)
		}))
	}
	pairs := mangled(o.rand, spelled("ST_AsGeoJSON(a::geometry, 17, 2)"), "", " ", "-", ".", "0", "e1", "[", "]", ",", ",1", "null")
	o.checkBytes("ST_GeomFromGeoJSON(a)::bytea", pairs, 0.22, with(AppendFromGeoJSON))

	pairs = mangled(o.rand, append(spelled("a::geometry::box2d::text"), "box(3 4, 1 2)"), slips...)
	o.checkBytes("a::box2d::geometry::bytea", pairs, 0.25, func(p pair) ([]byte, bool) {
		r, err := ParseBox2D([]byte(p.a))
		return AppendRect(nil, r, 0), err == nil
	})
	pairs = mangled(o.rand, append(spelled("a::geometry::box3d::text"), spelled("replace(a::geometry::box2d::text, 'BOX', 'BOX3D')")...), slips...)
	o.checkBytes("a::box3d::geometry::bytea", append(pairs, pair{a: "BOX3D(3.1 4 0, 1 2 0)"}), 0.2, func(p pair) ([]byte, bool) {
		b, err := ParseBox3D([]byte(p.a))
		out, ok := AppendBox3D(nil, b, 0)
		return out, ok && err == nil
	})
}

func TestStoredValuesThatAreOnlyCarried(t *testing.T) {
	o := newOracle(t)
	var pairs []pair
	for _, wkt := range []string{
		"CIRCULARSTRING(0 0,1 1,2 0)", "COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,3 3))", "CURVEPOLYGON EMPTY",
		"MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,1 1,0 0)),((0 0,1 0,1 1,0 0)))", "MULTICURVE((0 0,1 1))",
		"TIN Z (((0 0 0,1 0 0,1 1 0,0 0 0)))", "POLYHEDRALSURFACE(((0 0,1 0,1 1,0 0)))", "TRIANGLE((0 0,1 0,1 1,0 0))",
		"GEOMETRYCOLLECTION(POINT(1 1),CIRCULARSTRING(0 0,1 1,2 0))", "POINT(NaN 1)", "LINESTRING(0 0,1 NaN,2 2)", "POINT(1e39 0)",
	} {
		pairs = append(pairs, pair{a: "SRID=4326;" + wkt})
	}
	iso := ask[[]byte](o, "bytea", "ST_AsBinary(a::geometry)", pairs)
	for i, ewkb := range ask[[]byte](o, "bytea", "a::geometry::bytea", pairs) {
		g, err := Parse(*ewkb)
		if err != nil {
			t.Fatalf("%s: %v", pairs[i].a, err)
		}
		if _, ok := o.dialect.Distance(g, g); ok || g.Regular() || Intersects(g, g) != Unsure {
			t.Errorf("%s is taken for regular", pairs[i].a)
		}
		if !bytes.Equal(AppendWKB(nil, g), *iso[i]) {
			t.Errorf("%s: ST_AsBinary differs", pairs[i].a)
		}
	}
}

func TestReadersAreBounded(t *testing.T) {
	huge := []byte{1, byte(LineString), 0, 0, 0, 0xff, 0xff, 0xff, 0x7f}
	deep := append(bytes.Repeat([]byte{1, byte(Collection), 0, 0, 0, 1, 0, 0, 0}, 100_000), AppendPoint(nil, 1, 2, 0)...)
	for input, want := range map[string]error{string(huge): errTruncated, string(deep): errDepth} {
		_, stored := Parse([]byte(input))
		out, read := AppendFromWKB([]byte("kept"), []byte(input))
		if stored != want || read != want || string(out) != "kept" { //nolint:errorlint // never wrapped
			t.Errorf("got %v, and %q with %v; want %v", stored, out, read, want)
		}
	}
	if _, err := AppendFromWKT(nil, []byte(strings.Repeat("GEOMETRYCOLLECTION(", 100_000))); err != errDepth { //nolint:errorlint // never wrapped
		t.Errorf("got %v, want %v", err, errDepth)
	}
}
