package workload

import (
	"strconv"
	"strings"
)

// source is a table under an alias.
type source struct {
	*table
	alias string
}

func (g *Generator) from(s source) string {
	return g.fill([]string{"{1} {2}", "{1} AS {2}", `"{1}" "{2}"`, `"public"."{1}" AS {2}`, "public.{1} /* a comment */ {2}"}, s.name, s.alias)
}

func (g *Generator) column(s source, name string) string {
	return g.fill([]string{"{1}.{2}", "{1}.{2}", `"{1}"."{2}"`, "{1}.{3}"}, s.alias, name, strings.ToUpper(name))
}

func (g *Generator) geom(s source) string { return g.column(s, "geom") }

// geog returns the row's shape as geography.
func (g *Generator) geog(s source) string {
	if g.oneIn(4) {
		return g.geom(s) + "::geography"
	}
	return g.column(s, "geog")
}

func (g *Generator) onEarth() bool { return g.srid != 0 && g.oneIn(3) }

// either returns the two operands in a random order.
func (g *Generator) either(a, b string) (string, string) {
	if g.oneIn(3) {
		return b, a
	}
	return a, b
}

func (g *Generator) planarPredicate(a, b string) string {
	a, b = g.either(a, b)
	return g.fill([]string{
		"{1} && {2}", "{1} && {2}", "{1} @ {2}", "{1} ~ {2}", "{1} OPERATOR(public.&&) {2}",
		"ST_Intersects({1}, {2})", "ST_Intersects({1}, {2})", "ST_Intersects({1}, {2}) = true", "({1} && {2} AND ST_Intersects({1}, {2}))",
		"ST_Contains({1}, {2})", "ST_Within({1}, {2})", "ST_Covers({1}, {2})", "ST_CoveredBy({1}, {2})", "st_contains({2}, {1}) IS TRUE",
		"ST_DWithin({1}, {2}, {3})", "ST_DWithin({1}, {2}, {3})", "ST_Distance({1}, {2}) < {3}", "{3} >= ST_Distance({1}, {2})",
	}, a, b, g.number(g.radius()))
}

func (g *Generator) earthPredicate(a, b string) string {
	a, b = g.either(a, b)
	return g.fill([]string{
		"ST_DWithin({1}, {2}, {3})", "ST_DWithin({1}, {2}, {3})", "ST_DWithin({1}, {2}, {3}, false)", "ST_DWithin({1}, {2}, {3}, true) = true",
		"ST_Distance({1}, {2}) <= {3}", "ST_Distance({1}, {2}, false) < {3}", "({1} <-> {2}) < {3}", "{1} && {2}", "ST_Intersects({1}, {2})",
	}, a, b, g.number(g.metres()))
}

// spatialCondition compares a row with a constant.
func (g *Generator) spatialCondition(s source) string {
	switch {
	case g.srid != 0 && g.oneIn(15):
		return "ST_DistanceSphere(" + g.geom(s) + ", " + g.point() + ") <= " + g.number(g.metres())
	case g.onEarth():
		return g.earthPredicate(g.geog(s), g.earthShape())
	case g.oneIn(10):
		return g.planarPredicate(g.geom(s), g.untyped(g.region.Plain()))
	}
	return g.planarPredicate(g.geom(s), g.shape())
}

func (g *Generator) joinCondition(a, b source) string {
	if g.onEarth() && (a.table == places || b.table == places) {
		return g.earthPredicate(g.geog(a), g.geog(b))
	}
	return g.planarPredicate(g.geom(a), g.geom(b))
}

// condition is about ordinary columns, and nests up to the given depth.
func (g *Generator) condition(s source, depth int) string {
	if depth > 0 && g.oneIn(2) {
		return g.fill([]string{"({1} OR {2})", "({1} AND {2})", "NOT ({1})", "({1}) IS NOT TRUE", "NOT ({1} OR {2})"},
			g.condition(s, depth-1), g.condition(s, depth-1))
	}
	switch g.rand.IntN(12) {
	case 0:
		pattern := g.text(pick(g, "caf%", "%a%", "_ar _", `100\%`, `a\_b`, "%", "東_"))
		return g.column(s, "name") + pick(g, " LIKE ", " LIKE ", " NOT LIKE ") + pattern
	case 1:
		return g.fill([]string{"{1} % 3 = 0", "{1} > {2}", "{1} <> {2}", "{1} + 1 <= {2} * 2"}, g.column(s, "id"), g.id(s.table))
	case 2:
		return g.fill([]string{"{1} IS NOT NULL", "NOT ST_IsEmpty({1})", "NOT ST_Intersects({1}, {2})"}, g.geom(s), g.window())
	}
	a := pick(g, s.attributes()...)
	operator := pick(g, "=", "<>", "<", "<=", ">", ">=")
	if (a.sqlType == "text" || a.sqlType == "varchar") && !g.oneIn(8) {
		operator = pick(g, "=", "!=")
	}
	array := `{"` + pick(g, a.values...) + `","` + pick(g, a.values...) + `"` + g.sometimes(6, ",NULL") + "}"
	return g.fill([]string{
		"{1} {2} {3}", "{1} {2} {3}", "{1} {2} {3}", "{3} {2} {1}", "{1} IS NULL", "{1} IS NOT NULL", "{1} IN ({3}, {4})", "{1} NOT IN ({3}, {4})",
		"{1} BETWEEN {3} AND {4}", "{1} = ANY({5})", "{1} <> ALL({5})", "{1} = ANY(ARRAY[{3}, {4}]::{6}[])", "{1} IS DISTINCT FROM {3}",
	}, g.column(s, a.name), operator, g.value(a), g.value(a), g.parameter(array, quote(array), "", a.sqlType+"[]"), a.sqlType)
}

func (g *Generator) where(s source) string {
	if g.oneIn(2) {
		return g.spatialCondition(s)
	}
	a, b := g.either(g.spatialCondition(s), g.condition(s, 2))
	return a + " AND " + b
}

// distance is from a row to a constant, which is usually a point.
func (g *Generator) distance(s source) string {
	switch {
	case g.onEarth():
		g.measureEarth = true
		if g.oneIn(5) {
			return "ST_DistanceSphere(" + g.geom(s) + ", " + g.point() + ")"
		}
		a, b := g.either(g.geog(s), g.earthPoint())
		return g.fill([]string{"{1} <-> {2}", "ST_Distance({1}, {2})", "ST_Distance({1}, {2})", "ST_Distance({1}, {2}, false)"}, a, b)
	case g.oneIn(6):
		return "ST_Distance(" + g.geom(s) + ", " + g.shape() + ")"
	}
	a, b := g.either(g.geom(s), g.point())
	return g.fill([]string{"{1} <-> {2}", "{1} <-> {2}", "({1} <-> {2})", "ST_Distance({1}, {2})"}, a, b)
}

func (g *Generator) output(s source) string {
	switch n := g.rand.IntN(20); {
	case n < 7:
		return g.column(s, pick(g, s.attributes()...).name) + g.sometimes(8, "::text")
	case n < 10:
		return g.fill([]string{"{1}", "{1}", "({1}) / 1000", "round(({1})::numeric, 2)", "round({1})", "({1})::int"}, g.distance(s))
	case n < 11 && g.srid != 0:
		return g.fill([]string{"{1}", "{1}::bytea", "ST_AsText({1})", "ST_AsBinary({1})", "ST_AsGeoJSON({1})", "{1}::geometry"}, g.column(s, "geog"))
	case n < 13 && s.table == places:
		return g.fill([]string{"ST_X({1})", "ST_Y({1})", "ST_X({2}::geometry)"}, g.geom(s), g.column(s, "geog"))
	case n < 14:
		return g.fill([]string{
			"ST_Area({1})", "ST_NPoints({1})", "ST_AsText(ST_Centroid({1}))", "ST_Simplify({1}, 0.01)", "GeometryType({1})", "ST_SRID({1})",
			"upper({2})", "length({2})", "{2} || '!'", "coalesce({2}, 'none')", "CASE WHEN {3} THEN 1 ELSE 0 END", "{3}", "(1)",
		}, g.geom(s), g.column(s, "name"), g.condition(s, 0))
	}
	return g.fill([]string{
		"{1}", "{1}", "{1}::bytea", "{1}::text", "ST_AsText({1})", "ST_AsText({1}, {2})", "ST_AsEWKT({1})", "ST_AsGeoJSON({1})",
		"ST_AsGeoJSON({1}, {2})", "ST_AsGeoJSON({1})::json", "ST_AsBinary({1})", "ST_AsBinary({1}, 'NDR')", "ST_AsEWKB({1})",
		"encode(ST_AsEWKB({1}), 'base64')", "ST_AsBinary(ST_Force2D({1}))",
	}, g.geom(s), g.integer(g.rand.IntN(12)))
}

// outputs starts with the key, so that rows that differ can be told apart.
func (g *Generator) outputs(s source) string {
	if g.oneIn(10) {
		return s.alias + ".*"
	}
	n := 0
	return g.column(s, "id") + ", " + some(g, 3, func() string {
		n++
		return g.output(s) + g.sometimes(2, " AS "+s.alias+"_"+strconv.Itoa(n))
	})
}

func (g *Generator) direction() string {
	return pick(g, "", "", "", " ASC", " DESC") + g.sometimes(6, pick(g, " NULLS FIRST", " NULLS LAST"))
}

func (g *Generator) orderBy(s source) string {
	return " ORDER BY " + some(g, 2, func() string {
		return pick(g, g.column(s, "id"), g.column(s, pick(g, s.attributes()[1:]...).name), g.column(s, "level"), "1") + g.direction()
	})
}

func (g *Generator) limit() string {
	if g.oneIn(150) {
		return pick(g, " LIMIT -1", " LIMIT ALL", " LIMIT NULL", " LIMIT 0")
	}
	return g.fill([]string{" LIMIT {1}", " LIMIT {1}", " LIMIT {1}", " LIMIT {1} OFFSET {2}", " FETCH FIRST {3} ROWS ONLY", " OFFSET {2} ROWS FETCH NEXT {3} ROWS ONLY"},
		g.count(1+g.rand.IntN(20)), g.count(g.rand.IntN(8)), strconv.Itoa(1+g.rand.IntN(9)))
}
