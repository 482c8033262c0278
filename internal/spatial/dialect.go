package spatial

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Dialect is how one server computes, which varies with the release of PostGIS
// and the processor that it was built for. The zero value is PostGIS 3.3.2 on
// x86-64, with which this package agrees in full. Dialects are comparable.
type Dialect struct {
	segment segmentForm
	differs uint8 // bit i is set if features[i] differs
}

// feature is a group of PostGIS functions that stand or fall by the same probes.
type feature struct {
	name      string
	functions []string
	probes    []probe
}

// probe is an SQL expression, in which @ stands for PostGIS's schema, and the
// test of its value as text.
type probe struct {
	sql    string
	agrees func(d Dialect, answer string) bool
}

// The operands are chosen so that a fused multiply-add, exact arithmetic or
// another formula would each change an answer.
var features = []feature{
	{"boxes", []string{"geometry_overlaps", "geometry_contains", "geometry_within", "geometry_same", "geometry_distance_box"}, []probe{
		planarProbe("@.geometry_distance_box(%s, %s)", "POINT(0.1 0.7)", "LINESTRING(1.3 2.9,4 5)", func(_ Dialect, a, b Geometry) float64 {
			boxA, _ := a.Box()
			boxB, _ := b.Box()
			return boxA.Distance(boxB)
		}),
		predicateProbe("geometry_overlaps", "POINT(1.00000001 0)", "LINESTRING(0 0,1 1)", func(a, b Geometry) Verdict {
			boxA, _ := a.Box()
			boxB, _ := b.Box()
			return verdictOf(boxA.Overlaps(boxB))
		}),
	}},
	{"planar predicates", []string{"st_intersects", "st_contains", "st_within", "st_covers", "st_coveredby"}, []probe{
		predicateProbe("st_intersects", "POLYGON((0 0,1 5,0 5,0 0))", "POINT(0.1 0.5)", Intersects),
		predicateProbe("st_intersects", "POLYGON((0 0,3 7,0 7,0 0))", "POINT(2.7 6.3)", Intersects),
		predicateProbe("st_intersects", "LINESTRING(0 0,1 5)", "POINT(0.1 0.5)", Intersects),
		predicateProbe("st_contains", "POLYGON((0 0,4 0,4 4,0 4,0 0,4 0,4 4,0 4,0 0))", "POINT(1 1)", Contains),
		predicateProbe("st_contains", "MULTIPOLYGON(((0 0,4 0,4 4,0 4,0 0)),((2 2,6 2,6 6,2 6,2 2)))", "POINT(2 3)", Contains),
		predicateProbe("st_contains", "MULTIPOLYGON(((2 2,6 2,6 6,2 6,2 2)),((0 0,4 0,4 4,0 4,0 0)))", "POINT(2 3)", Contains),
		predicateProbe("st_contains", "POLYGON((0 0,4 0,4 4,0 4,0 0))", "MULTIPOINT(0 1,2 2)", Contains),
		predicateProbe("st_covers", "POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,2 1,2 2,1 1))", "POINT(2 1.5)", Covers),
	}},
	{"planar distances", []string{"st_distance", "st_dwithin", "geometry_distance_centroid"}, []probe{
		distanceProbe("POINT(1 1)", "LINESTRING(0 0,1 2)"),
		distanceProbe("POINT(1 1)", "LINESTRING(0 0,49 0)"),
		distanceProbe("POINT(0.3 0.9)", "LINESTRING(0.1 0.2,1.7 1.3)"),
		distanceProbe("POINT(0 0)", "POINT(0.1 0.3)"),
		distanceProbe("POINT(0.2 0.1)", "POINT(1.3 1.8)"),
		distanceProbe("POINT(2.7 6.3)", "POLYGON((0 0,3 7,0 7,0 0))"),
		distanceProbe("LINESTRING(0.1 0.3,2.9 3.3)", "LINESTRING(1.7 0.2,2.3 1.9)"),
	}},
	{"distances on the earth", []string{
		"st_distance", "st_dwithin", "st_distancesphere", "st_distancespheroid", "geography_distance_knn",
		"st_intersects", "st_covers", "st_coveredby",
	}, []probe{
		earthProbe("POINT(13.4 52.5)", "POINT(13.41 52.52)", true),
		earthProbe("POINT(-73.8 40.6)", "POINT(103.9 1.4)", true),
		earthProbe("POINT(179.5 -17)", "POINT(-120 64)", false),
		earthProbe("POINT(2 49)", "LINESTRING(0 48,5 48.5)", true),
	}},
	{"WKT", []string{"st_astext", "st_asewkt"}, []probe{
		textProbe("st_astext(%s)", "MULTIPOINT(0.30000000000000004 123456.789012345678 1e15,1e-8 -1e-20 2)", func(g Geometry) ([]byte, bool) { return AppendWKT(nil, g, 15) }),
		textProbe("st_astext(%s, 2)", "POINT(2.675 -0.001)", func(g Geometry) ([]byte, bool) { return AppendWKT(nil, g, 2) }),
		textProbe("st_asewkt(%s)", "SRID=4326;MULTIPOINTM(1 2 3,4 5 6)", func(g Geometry) ([]byte, bool) { return AppendEWKT(nil, g, 15) }),
	}},
	{"GeoJSON", []string{"st_asgeojson"}, []probe{
		textProbe("st_asgeojson(%s)", "SRID=4326;LINESTRING(0.1234567895 1e-9 3,1e15 -0.0000000001 4)", func(g Geometry) ([]byte, bool) { return AppendGeoJSON(nil, g, 9, "") }),
		textProbe("st_asgeojson(%s)", "POINT EMPTY", func(g Geometry) ([]byte, bool) { return AppendGeoJSON(nil, g, 9, "") }),
		textProbe("st_asgeojson(%s)", "POLYGON EMPTY", func(g Geometry) ([]byte, bool) { return AppendGeoJSON(nil, g, 9, "") }),
	}},
}

// ProbeSQL returns a SELECT of one text value, for [JudgeProbe]. It needs
// extra_float_digits of at least 1, and works with any search_path.
func ProbeSQL(postgisSchema string) string {
	schema := `"` + strings.ReplaceAll(postgisSchema, `"`, `""`) + `"`
	var values []string
	for _, f := range features {
		for _, p := range f.probes {
			values = append(values, strings.ReplaceAll(p.sql, "@", schema))
		}
	}
	return "SELECT pg_catalog.concat_ws('|', " + strings.Join(values, ", ") + ")"
}

// JudgeProbe compares the answer to [ProbeSQL] with this package's own results.
// If the answer is missing or malformed, every feature differs.
func JudgeProbe(answer string) Dialect {
	answers := strings.Split(answer, "|")
	for _, form := range []segmentForm{byArea, byAreaIfSlanted} {
		// A form is the server's only if it explains what the usual one does not.
		if d, usual := judge(form, answers), judge(byProjection, answers); usual.differs&^d.differs != 0 {
			return d
		}
	}
	return judge(byProjection, answers)
}

func judge(form segmentForm, answers []string) Dialect {
	d := Dialect{segment: form}
	for i, f := range features {
		for _, p := range f.probes {
			if len(answers) == 0 || !p.agrees(d, answers[0]) {
				d.differs |= 1 << i
			}
			answers = answers[min(1, len(answers)):]
		}
	}
	return d
}

// Differs reports whether the server computes the PostGIS function of this
// pg_proc name, or the operator behind which it stands, otherwise than this
// package does. A statement that uses it must be forwarded.
func (d Dialect) Differs(function string) bool {
	for i, f := range features {
		if d.differs&(1<<i) != 0 && slices.Contains(f.functions, function) {
			return true
		}
	}
	return false
}

// Differences names the features that differ, for a person to read.
func (d Dialect) Differences() []string {
	var names []string
	for i, f := range features {
		if d.differs&(1<<i) != 0 {
			names = append(names, f.name)
		}
	}
	return names
}

// mustRead reads the text of a probe, which is a constant.
func mustRead(wkt string) Geometry {
	ewkb, err := AppendFromWKT(nil, []byte(wkt))
	if err != nil {
		panic(fmt.Sprintf("spatial: %s: %v", wkt, err))
	}
	return View(ewkb)
}

func literal(wkt string) string { return "'" + wkt + "'::@.geometry" }

func predicateProbe(function, a, b string, test func(a, b Geometry) Verdict) probe {
	return probe{fmt.Sprintf("@.%s(%s, %s)", function, literal(a), literal(b)), func(_ Dialect, answer string) bool {
		return answer == [...]string{No: "f", Yes: "t", Unsure: "unsure"}[test(mustRead(a), mustRead(b))]
	}}
}

func planarProbe(format, a, b string, measure func(Dialect, Geometry, Geometry) float64) probe {
	return probe{fmt.Sprintf(format, literal(a), literal(b)), func(d Dialect, answer string) bool {
		got, err := strconv.ParseFloat(answer, 64)
		return err == nil && got == measure(d, mustRead(a), mustRead(b))
	}}
}

func distanceProbe(a, b string) probe {
	return planarProbe("@.st_distance(%s, %s)", a, b, func(d Dialect, a, b Geometry) float64 {
		distance, _ := d.Distance(a, b)
		return distance
	})
}

func earthProbe(a, b string, spheroid bool) probe {
	sql := fmt.Sprintf("@.st_distance('%s'::@.geography, '%s'::@.geography, %t)", a, b, spheroid)
	return probe{sql, func(_ Dialect, answer string) bool {
		got, err := strconv.ParseFloat(answer, 64)
		want, ok := GeographyDistance(mustRead("SRID=4326;"+a), mustRead("SRID=4326;"+b), spheroid)
		return err == nil && ok && math.Abs(got-want) < EarthMargin/4
	}}
}

func textProbe(format, wkt string, write func(Geometry) ([]byte, bool)) probe {
	return probe{"@." + fmt.Sprintf(format, literal(wkt)), func(_ Dialect, answer string) bool {
		text, ok := write(mustRead(wkt))
		return ok && string(text) == answer
	}}
}
