package workload

import (
	"fmt"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial/shapetest"
)

// table has the columns id, name, level and geom. One in SRID 4326 has geog too.
type table struct {
	name     string
	geomType string
	srid     int
	rows     int
	shape    func(g *Generator, s *shapetest.Source) string
}

var (
	places = &table{"places", "geometry(Point, 4326)", 4326, 400, (*Generator).place}
	zones  = &table{"zones", "geometry(Geometry, 4326)", 4326, 40, func(_ *Generator, s *shapetest.Source) string { return s.Polygon() }}
	roads  = &table{"roads", "geometry(Geometry, 4326)", 4326, 40, func(_ *Generator, s *shapetest.Source) string { return s.Line() }}
	shapes = &table{"shapes", "geometry", 0, 80, (*Generator).awkwardShape}
	curves = &table{"curves", "geometry", 0, 15, (*Generator).unindexableShape}

	tables = []*table{places, zones, roads, shapes, curves}
)

// Tables names the tables of the schema, which are all to be cached.
func Tables() []string {
	var names []string
	for _, t := range tables {
		names = append(names, t.name)
	}
	return names
}

// attribute is an ordinary column, and the values that it takes.
type attribute struct {
	name, sqlType string
	values        []string
}

// attributes are those of places. Other tables have the first two. Floats are
// exact in binary, so that their sums do not depend on the order of rows.
var attributes = []attribute{
	{"name", "text", []string{"Café Adler", "cafe", "bar 1", "Bar 2", "it's", "100%", "a_b", "", "東京", "z "}},
	{"level", "int4", []string{"0", "1", "2", "3", "-1", "7"}},
	{"kind", "varchar", []string{"cafe", "shop", "bank", "park"}},
	{"stars", "int2", []string{"1", "2", "3", "4", "5"}},
	{"price", "numeric", []string{"0", "9.99", "12.5", "-3.75", "100", "1234567890123.001"}},
	{"score", "float8", []string{"0.25", "-1.5", "3", "1024.125", "0"}},
	{"weight", "float4", []string{"0.5", "2", "-8.25"}},
	{"open", "bool", []string{"true", "false"}},
	{"token", "uuid", []string{"00000000-0000-4000-8000-000000000001", "9b2f0c1e-77aa-4d0b-a1c3-5e6f7a8b9c0d", "ffffffff-ffff-4fff-bfff-ffffffffffff"}},
	{"mood", "mood", []string{"sad", "calm", "happy"}},
	{"founded", "date", []string{"1899-12-31", "2000-02-29", "2024-06-01", "infinity"}},
	{"seen", "timestamptz", []string{"2024-03-31 01:30:00+00", "2024-03-31 03:30:00.25+02", "1969-12-31 23:59:59.999999-08"}},
	{"opens", "timestamp", []string{"2024-01-01 08:00:00", "2000-02-29 00:00:00", "2031-10-05 17:45:30.5"}},
}

func (t *table) attributes() []attribute {
	if t == places {
		return attributes
	}
	return attributes[:2]
}

func (g *Generator) place(s *shapetest.Source) string {
	if len(g.recent[s]) > 0 && g.oneIn(12) && s.Steps != 0 {
		return s.PointOn(pick(g, g.recent[s]...))
	}
	return s.Point()
}

func (g *Generator) awkwardShape(s *shapetest.Source) string {
	wkt := s.Any()
	// ST_AsGeoJSON fails on a nested collection, and so would the check of ties.
	for strings.Count(wkt, "COLLECTION") > 1 {
		wkt = s.Any()
	}
	if g.oneIn(8) {
		return s.Lift(wkt)
	}
	return wkt
}

func (g *Generator) unindexableShape(s *shapetest.Source) string {
	switch g.rand.IntN(12) {
	case 0:
		return s.Curve()
	case 1:
		return "SRID=3857;" + s.Plain()
	}
	return s.Plain()
}

// Schema returns the SQL that makes and fills the tables. A scale of 1 gives
// about 600 rows.
func (g *Generator) Schema(scale int) string {
	var sql strings.Builder
	sql.WriteString("CREATE TYPE mood AS ENUM ('sad', 'calm', 'happy');\n")
	// Places come last, so that some lie on the edges of the others.
	for i := range tables {
		t := tables[len(tables)-1-i]
		fmt.Fprintf(&sql, "CREATE TABLE %s (id int8 PRIMARY KEY", t.name)
		for _, a := range t.attributes() {
			fmt.Fprintf(&sql, ", %s %s", a.name, a.sqlType)
		}
		fmt.Fprintf(&sql, ", geom %s);\nCREATE INDEX ON %s USING gist (geom);\n", t.geomType, t.name)
		if t.srid != 0 {
			geogType := strings.Replace(t.geomType, "geometry", "geography", 1)
			fmt.Fprintf(&sql, "ALTER TABLE %s ADD geog %s;\nCREATE INDEX ON %[1]s USING gist (geog);\n", t.name, geogType)
		}
		fmt.Fprintf(&sql, "%s;\nANALYZE %s;\n", g.insert(t, t.rows*scale), t.name)
	}
	return sql.String()
}

func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

func (g *Generator) storedValue(a attribute) string {
	if g.oneIn(10) {
		return "NULL"
	}
	return quote(pick(g, a.values...))
}

// storedShape returns the values of geom and, if the table has it, geog.
func (g *Generator) storedShape(t *table) string {
	g.begin(t)
	wkt := t.shape(g, g.region)
	if t != places && !strings.ContainsAny(wkt, "Z=") && !strings.Contains(wkt, " M ") {
		recent := append(g.recent[g.region], wkt)
		g.recent[g.region] = recent[max(0, len(recent)-20):]
	}
	switch g.rand.IntN(60) {
	case 0:
		return "NULL" + strings.Repeat(", NULL", min(1, t.srid))
	case 1:
		wkt = "POINT EMPTY"
	}
	if t.srid == 0 {
		return quote(wkt)
	}
	return quote("SRID=4326;"+wkt) + ", " + quote(wkt)
}

func (g *Generator) insert(t *table, n int) string {
	rows := make([]string, n)
	for i := range rows {
		g.lastID[t]++
		rows[i] = fmt.Sprint("(", g.lastID[t])
		for _, a := range t.attributes() {
			rows[i] += ", " + g.storedValue(a)
		}
		rows[i] += ", " + g.storedShape(t) + ")"
	}
	return "INSERT INTO " + t.name + " VALUES " + strings.Join(rows, ",\n")
}

// Write returns one or more statements that change rows. Tables keep about
// their size.
func (g *Generator) Write() string {
	switch g.rand.IntN(12) {
	case 0:
		return "BEGIN; " + g.change() + "; " + g.change() + "; COMMIT"
	case 1:
		return "BEGIN; " + g.change() + "; ROLLBACK"
	case 2:
		return "BEGIN; " + g.change() + "; SAVEPOINT s; " + g.change() + "; ROLLBACK TO s; COMMIT"
	case 3:
		if g.oneIn(8) {
			t := pick(g, curves, shapes, roads)
			return "TRUNCATE " + t.name + "; " + g.insert(t, t.rows)
		}
	}
	return g.change()
}

func (g *Generator) change() string {
	t := pick(g, places, places, places, zones, roads, shapes, shapes, curves)
	rows := func(n int) string {
		return fmt.Sprintf(" WHERE id IN (SELECT id FROM %s ORDER BY md5(id || '.%d') LIMIT %d)", t.name, g.rand.Int32(), n)
	}
	a := pick(g, t.attributes()...)
	switch n := 1 + g.rand.IntN(4); g.rand.IntN(6) {
	case 0, 1:
		return "DELETE FROM " + t.name + rows(n) + "; " + g.insert(t, n)
	case 2:
		return "UPDATE " + t.name + " SET " + a.name + " = " + g.storedValue(a) + rows(n*n)
	case 3:
		g.lastID[t]++
		return fmt.Sprint("UPDATE ", t.name, " SET id = ", g.lastID[t], rows(1))
	default:
		columns := "geom" + strings.Repeat(", geog", min(1, t.srid))
		// Now and then two rows come to the same place, and tie in every distance.
		return "UPDATE " + t.name + " SET (" + columns + ") = ROW(" + g.storedShape(t) + ")" + rows(1+n/4)
	}
}

// id returns a key that probably exists.
func (g *Generator) id(t *table) string {
	return g.integer(1 + g.rand.IntN(g.lastID[t]))
}
