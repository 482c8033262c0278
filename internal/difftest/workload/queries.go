package workload

import "github.com/pgnear/pgnear/internal/difftest"

// forms are the shapes of statement. Each is given the table that it is mainly
// about, and another in the same SRID.
var forms = []struct {
	name   string
	weight int
	build  func(g *Generator, a, b source) string
}{
	{"range", 8, (*Generator).rangeQuery},
	{"nearest", 6, (*Generator).nearestQuery},
	{"aggregate", 3, (*Generator).aggregateQuery},
	{"join", 3, (*Generator).joinQuery},
	{"lateral", 1, (*Generator).lateralQuery},
	{"subquery", 2, (*Generator).subquery},
	{"wrapped", 2, (*Generator).wrappedQuery},
}

// Query returns a statement that only reads, and the name of its form.
func (g *Generator) Query() (form string, c difftest.Case) {
	a := source{pick(g, places, places, places, places, places, places, zones, zones, roads, shapes, shapes), "a"}
	if g.oneIn(40) {
		a.table = curves
	}
	b := source{shapes, "b"}
	if a.srid != 0 {
		b.table = pick(g, places, places, zones, zones, roads)
	}
	g.begin(a.table)
	for {
		if f := pick(g, forms...); g.rand.IntN(forms[0].weight) < f.weight {
			sql := f.build(g, a, b) + g.sometimes(5, ";")
			return f.name, difftest.Case{SQL: sql, Earth: g.measureEarth}
		}
	}
}

func (g *Generator) rangeQuery(a, _ source) string {
	return "SELECT " + g.outputs(a) + " FROM " + g.from(a) + " WHERE " + g.where(a) + g.sometimes(3, g.orderBy(a)) + g.sometimes(3, g.limit())
}

func (g *Generator) nearestQuery(a, _ source) string {
	filter := pick(g, "", "", " WHERE "+g.condition(a, 1), " WHERE "+g.where(a))
	order := g.sometimes(6, g.direction()) + g.sometimes(5, ", "+g.column(a, "id")+g.direction()) + g.limit()
	return g.fill([]string{
		"SELECT {1} FROM {2} ORDER BY {3}{4}", "SELECT {1} FROM {2} ORDER BY {3}{4}", "SELECT {1}, {3} FROM {2} ORDER BY {3}{4}",
		`SELECT {1}, {3} AS d FROM {2} ORDER BY "d"{4}`, "SELECT {3}, {1} FROM {2} ORDER BY 1{4}",
	}, g.outputs(a), g.from(a)+filter, g.distance(a), order)
}

func (g *Generator) aggregate(s source) string {
	if s.table == places && g.oneIn(3) {
		return g.fill([]string{"sum({1})", "min({1})", "max({2})", "count(DISTINCT {2})"},
			g.column(s, pick(g, "price", "score", "weight", "stars")), g.column(s, pick(g, "founded", "seen", "opens", "mood", "price")))
	}
	if g.oneIn(8) {
		return pick(g, "min(", "max(") + g.distance(s) + ")"
	}
	return g.fill([]string{"count(*)", "count(*)", "COUNT(1)", "count(*)::int", "count({1})", "sum({1})", "min({1})", "max({1})", "avg({1})", "ST_Extent({2})::text"},
		g.column(s, pick(g, "id", "level")), g.geom(s))
}

func (g *Generator) aggregateQuery(a, _ source) string {
	return g.fill([]string{
		"SELECT {1} FROM {2}", "SELECT {1} FROM {2}", "SELECT {3}, {1} FROM {2} GROUP BY {3}", "SELECT {3}, {1} FROM {2} GROUP BY 1 ORDER BY 1{4}",
		"SELECT {3}, count(*) AS n FROM {2} GROUP BY {3} ORDER BY n DESC{5}", "SELECT {3}, {1} FROM {2} GROUP BY {3} HAVING count(*) > 1",
		"SELECT DISTINCT {3} FROM {2}", "SELECT DISTINCT {3}, a.level + 1 FROM {2} ORDER BY 2{4}{5}",
	}, some(g, 3, func() string { return g.aggregate(a) }), g.from(a)+" WHERE "+g.where(a),
		g.column(a, pick(g, a.attributes()...).name), g.direction(), g.limit())
}

// fewRows is a condition that keeps the outer side of a join small.
func (g *Generator) fewRows(s source) string {
	if g.oneIn(4) {
		return g.fill([]string{"{1} = {2}", "{1} IN ({2}, {3})"}, g.column(s, "id"), g.id(s.table), g.id(s.table))
	}
	return g.geom(s) + " && " + g.window()
}

func (g *Generator) joinQuery(a, b source) string {
	on := g.joinCondition(a, b) + g.sometimes(3, " AND "+pick(g, g.condition(b, 1), "a.id < b.id", "a.level = b.level"))
	joined := g.fill([]string{
		"{1} JOIN {2} ON {3} WHERE {4}", "{2} INNER JOIN {1} ON {3} WHERE {4}", "{1}, {2} WHERE {3} AND {4}",
		"{1} LEFT JOIN {2} ON {3} WHERE {4}", "{1} LEFT OUTER JOIN {2} ON {3} WHERE {4} AND {5}", "{1} CROSS JOIN {2} WHERE {4} AND {3}",
	}, g.from(a), g.from(b), on, g.fewRows(a), pick(g, "b.id IS NULL", g.condition(b, 0)))
	return g.fill([]string{
		"SELECT a.id, b.id FROM {1}", "SELECT a.id, {2} FROM {1}", "SELECT a.id, {2} FROM {1} ORDER BY a.id, b.level{4}", "SELECT count(*) FROM {1}",
		"SELECT a.id, {3} FROM {1} GROUP BY a.id", "SELECT a.name, count(b.id) FROM {1} GROUP BY a.name",
		"SELECT a.id, a.name, count(*) FROM {1} GROUP BY a.id ORDER BY 3 DESC{4}", "SELECT a.id, b.id, ST_Distance(a.geom, b.geom) FROM {1}",
	}, joined, g.outputs(b), g.aggregate(b), g.limit())
}

// lateralQuery shows which neighbours it found only if the key breaks their ties.
func (g *Generator) lateralQuery(a, b source) string {
	distance := pick(g, "b.geom <-> a.geom", "a.geom <-> b.geom", "ST_Distance(b.geom, a.geom)")
	if a.table == places && b.table == places && g.onEarth() {
		distance, g.measureEarth = pick(g, "b.geog <-> a.geog", "ST_Distance(a.geog, b.geog)"), true
	}
	inner := g.fill([]string{"SELECT b.id, {1} AS d FROM {2} ORDER BY {1}, b.id LIMIT {3}", "SELECT {1} AS d FROM {2} ORDER BY d LIMIT {3}"},
		distance, g.from(b)+pick(g, "", " WHERE b.id <> a.id", " WHERE "+g.condition(b, 0)), g.count(1+g.rand.IntN(4)))
	return g.fill([]string{
		"SELECT a.id, n.* FROM {1} CROSS JOIN LATERAL ({2}) n WHERE {3}", "SELECT a.id, n.* FROM {1} JOIN LATERAL ({2}) AS n ON true WHERE {3}",
		"SELECT a.id, n.d FROM {1} LEFT JOIN LATERAL ({2}) n ON true WHERE {3} ORDER BY a.id", "SELECT a.id, min(n.d) FROM {1}, LATERAL ({2}) n WHERE {3} GROUP BY a.id",
	}, g.from(a), inner, g.fewRows(a))
}

func (g *Generator) subquery(a, b source) string {
	return g.fill([]string{
		"SELECT EXISTS (SELECT 1 FROM {1} WHERE {2})", "SELECT 1 AS found FROM (SELECT 1 AS dummy) d WHERE EXISTS (SELECT * FROM {1} WHERE {2}) LIMIT 1",
		"SELECT {3} FROM {1} WHERE {4} AND EXISTS (SELECT 1 FROM {5})", "SELECT a.id FROM {1} WHERE {4} AND NOT EXISTS (SELECT (1) AS x FROM {5} LIMIT 1)",
		"SELECT a.id, (SELECT b.name FROM {5} ORDER BY b.id LIMIT 1) AS other FROM {1} WHERE {4}", "SELECT a.id, (SELECT count(*) FROM {5}) FROM {1} WHERE {4}",
		"SELECT {3} FROM {1} WHERE a.id IN (SELECT a.id FROM {1} ORDER BY {6}, a.id LIMIT {7})",
	}, g.from(a), g.where(a), g.outputs(a), g.fewRows(a), g.from(b)+" WHERE "+g.joinCondition(a, b), g.distance(a), g.count(1+g.rand.IntN(9)))
}

func (g *Generator) wrappedQuery(a, _ source) string {
	return g.fill([]string{
		"SELECT count(*) FROM (SELECT {1} FROM {2} WHERE {3}) subquery",
		"SELECT {1} FROM (SELECT * FROM {2}) AS a WHERE {3}",
		"SELECT {1} FROM (SELECT * FROM {2} WHERE {3}) a WHERE {4}{8}",
		"SELECT a.id, {5} AS d FROM (SELECT * FROM {2} ORDER BY a.geom <-> {6}, a.id LIMIT 30) a ORDER BY d{8}",
		"WITH near AS (SELECT * FROM {2} ORDER BY a.geom <-> {6}, a.id LIMIT 30) SELECT a.id FROM near a ORDER BY {5}{8}",
		"WITH q AS (SELECT {6} AS g) SELECT {1} FROM {2}, q WHERE {7}",
		"SELECT a.id, ST_Distance(a.geom, q.g) AS d FROM {2} CROSS JOIN (SELECT {6} AS g) q WHERE {7} ORDER BY d",
		"SELECT DISTINCT s.level FROM (SELECT a.id, a.level FROM {2} WHERE {3}) s ORDER BY level{8}",
	}, g.outputs(a), g.from(a), g.where(a), g.condition(a, 1), g.distance(a), g.point(), g.planarPredicate("a.geom", "q.g"), g.limit())
}
