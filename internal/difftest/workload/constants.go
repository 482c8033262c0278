package workload

import (
	"encoding/hex"
	"math"
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
	"github.com/pgnear/pgnear/internal/spatial/shapetest"
)

// parameter spells a value as a parameter of one of the types, where "" leaves
// the type to the server, or else as the literal.
func (g *Generator) parameter(value, literal string, types ...string) string {
	if g.parameters && !g.oneIn(4) {
		return "$<" + pick(g, types...) + ":" + value + ">"
	}
	return literal
}

func (g *Generator) integer(n int) string {
	text := strconv.Itoa(n)
	if n > math.MaxInt16 {
		return text
	}
	return g.parameter(text, text, "int2", "int4", "int4")
}

func (g *Generator) count(n int) string {
	return g.parameter(strconv.Itoa(n), strconv.Itoa(n), "", "int2", "int8")
}

// number spells a float8 argument.
func (g *Generator) number(v float64) string {
	text := shapetest.Number(v)
	if g.oneIn(8) {
		return g.fill([]string{"({1})::float8", "'{1}'::double precision", "CAST({1} AS float)", "({1} + 0)", "({1}::float8 * 2 / 2)", "{2}"},
			text, strconv.FormatFloat(v, 'e', -1, 64))
	}
	return g.parameter(text, text, "", "float8", "float8", "numeric")
}

func (g *Generator) text(s string) string { return g.parameter(s, quote(s), "text", "varchar") }

func (g *Generator) bytea(b []byte) string {
	text := `\x` + hex.EncodeToString(b)
	return g.parameter(text, quote(text)+"::bytea", "bytea", "")
}

func (g *Generator) sridText() string {
	if g.oneIn(400) {
		return pick(g, "3857", "0", "-2")
	}
	return g.integer(g.srid)
}

// radius is in the region's units. On a grid it is often exactly a distance.
func (g *Generator) radius() float64 {
	r := g.rand.Float64() * g.region.Span * 0.7
	switch {
	case g.oneIn(150):
		return -r
	case g.region.Steps != 0:
		return math.Round(r*g.region.Steps) / g.region.Steps
	}
	return r
}

func (g *Generator) metres() float64 {
	if g.oneIn(40) {
		return pick(g, 0, 3e6, 2.1e7)
	}
	return math.Round(g.radius() * 1e5)
}

// point spells a point of type geometry.
func (g *Generator) point() string {
	if g.oneIn(2) {
		return g.spell(g.place(g.region))
	}
	x, y := g.region.XY()
	return g.fill([]string{
		"ST_SetSRID(ST_MakePoint({1}, {2}), {3})", "ST_SetSRID(ST_Point({1}, {2}), {3})", "ST_Point({1}, {2}, {3})",
		"public.st_setsrid(public.st_makepoint({1},{2}),{3})", "ST_SetSRID(ST_MakePoint({1}, {2}, 7), {3})",
		"ST_GeomFromText('POINT(' || {4} || ' ' || {5} || ')', {3})",
	}, g.number(x), g.number(y), g.sridText(), g.text(shapetest.Number(x)), g.text(shapetest.Number(y)))
}

// window spells a rectangle of type geometry.
func (g *Generator) window() string {
	x, y := g.region.XY()
	x2, y2 := x+math.Abs(g.radius()), y+math.Abs(g.radius())
	if g.region.LonLat {
		x2, y2 = min(x2, 180), min(y2, 90)
	}
	if g.oneIn(20) {
		x, x2 = x2, x
	}
	corners := shapetest.Number(x) + " " + shapetest.Number(y) + ", " + shapetest.Number(x2) + " " + shapetest.Number(y2)
	return g.fill([]string{
		"ST_MakeEnvelope({1}, {2}, {3}, {4}, {5})", "ST_MakeEnvelope({1}, {2}, {3}, {4}, {5})", `"st_makeenvelope"({1},{2},{3},{4},{5})`,
		"ST_SetSRID('BOX3D({6})'::box3d, {5})", "ST_SetSRID('BOX({6})'::box2d, {5})",
		"ST_SetSRID(ST_MakeBox2D(ST_Point({1}, {2}), ST_Point({3}, {4})), {5})", "ST_Expand({7}, {8})",
	}, g.number(x), g.number(y), g.number(x2), g.number(y2), g.sridText(), corners, g.point(), g.number(g.radius()))
}

// shape spells any constant of type geometry.
func (g *Generator) shape() string {
	switch n := g.rand.IntN(20); {
	case n < 6:
		return g.window()
	case n < 10:
		return g.point()
	case n < 13:
		return g.spell(g.region.Polygon())
	case n < 14 && len(g.recent[g.region]) > 0:
		return g.spell(pick(g, g.recent[g.region]...))
	case n < 15:
		return g.computedShape()
	case n < 16 && g.oneIn(3):
		return g.spell(g.region.Lift(g.region.Any()))
	case n < 16 && g.oneIn(8):
		return g.spell(g.region.Curve())
	}
	return g.spell(g.region.Any())
}

// computedShape is one that only PostGIS computes, or that comes from a row.
func (g *Generator) computedShape() string {
	patterns := []string{"ST_Buffer({1}, {2})", "ST_Centroid({3})", "ST_Envelope({3})", "ST_Translate({3}, 0, 0)"}
	if g.srid != 0 {
		patterns = append(patterns, "ST_Transform(ST_Transform({1}, 4269), 4326)", "(SELECT geom FROM zones WHERE id = {4})",
			`(SELECT U0."geom" FROM "zones" U0 WHERE U0."id" = {4} LIMIT 1)`)
	}
	return g.fill(patterns, g.point(), g.number(g.region.Span/3), g.window(), g.id(zones))
}

// spell turns WKT into an expression of type geometry in the statement's SRID.
func (g *Generator) spell(wkt string) string {
	ewkt := "SRID=" + strconv.Itoa(g.srid) + ";" + wkt
	if g.oneIn(300) {
		ewkt = ewkt[:len(ewkt)-1]
	}
	patterns := []string{"ST_GeomFromText({1}, {2})", "ST_GeomFromEWKT({3})", "{4}::geometry", "GEOMETRY {4}", "CAST({3} AS geometry)", "{5}"}
	arguments := []string{g.text(wkt), g.sridText(), g.text(ewkt), quote(ewkt), g.parameter(ewkt, quote(ewkt)+"::geometry", "geometry")}
	if ewkb, err := spatial.AppendFromWKT(nil, []byte(ewkt)); err == nil {
		shape := spatial.View(ewkb)
		patterns = append(patterns, "ST_GeomFromEWKB({6})", "ST_GeomFromWKB({7}, {2})", "{8}::geometry")
		arguments = append(arguments, g.bytea(ewkb), g.bytea(spatial.AppendWKB(nil, shape)), quote(hex.EncodeToString(ewkb)))
		if json, ok := spatial.AppendGeoJSON(nil, shape, 17, ""); ok {
			patterns, arguments = append(patterns, "ST_SetSRID(ST_GeomFromGeoJSON({9}), {2})"), append(arguments, g.text(string(json)))
		}
	}
	return g.fill(patterns, arguments...)
}

// untyped spells WKT so that the other operand gives it its type.
func (g *Generator) untyped(wkt string) string {
	ewkt := "SRID=" + strconv.Itoa(g.srid) + ";" + wkt
	return g.parameter(ewkt, quote(ewkt), "")
}

// earthPoint spells a point of type geography.
func (g *Generator) earthPoint() string {
	wkt := g.place(g.region)
	if g.oneIn(200) {
		wkt = "POINT(190 100)"
	}
	x, y := g.region.XY()
	return g.fill([]string{
		"({1})::geography", "CAST({1} AS GEOGRAPHY)", "CAST({1} AS geography(GEOMETRY,-1))", "ST_MakePoint({2}, {3})::geography",
		"ST_GeogFromText({4})", "GEOGRAPHY {5}", "{6}", "geography({1})",
	}, g.point(), g.number(x), g.number(y), g.text(wkt), quote("SRID=4326;"+wkt), g.parameter(wkt, quote(wkt)+"::geography", "geography"))
}

// earthShape spells what may stand beside a geography.
func (g *Generator) earthShape() string {
	switch g.rand.IntN(10) {
	case 0:
		return g.window()
	case 1:
		return "ST_GeogFromText(" + g.text(g.region.Plain()) + ")"
	case 2:
		return g.point()
	}
	return g.earthPoint()
}

// value spells a constant for comparing with a column.
func (g *Generator) value(a attribute) string {
	v := pick(g, a.values...)
	if g.oneIn(40) {
		return g.parameter("NULL", "NULL", a.sqlType)
	}
	if strings.HasPrefix(a.sqlType, "int") || strings.HasPrefix(a.sqlType, "float") || a.sqlType == "numeric" {
		return g.parameter(v, pick(g, v, v, v, quote(v), "1.5", "0.1::float4"), "", a.sqlType, "numeric", "float8")
	}
	return g.parameter(v, quote(v)+g.sometimes(3, "::"+a.sqlType), "", a.sqlType)
}
