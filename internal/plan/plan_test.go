package plan

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/migrations"
)

// The tests of package exec compare answers with PostGIS. These look at what an
// answer cannot show: the operators chosen, and the planner's own limits.

func TestMain(m *testing.M) { pgtest.Main(m) }

var parser = NewParser()

const schema = `
CREATE TABLE places (id bigint PRIMARY KEY, kind text, zone int, geom geometry(Point, 4326), geog geography);
INSERT INTO places SELECT i, 'cafe', i % 50, ST_Point(0, 0, 4326) FROM generate_series(1, 10000) i;
CREATE TABLE zones (id int PRIMARY KEY, name text, geom geometry(Polygon, 4326));
INSERT INTO zones SELECT i FROM generate_series(1, 50) i;
ANALYZE;
SELECT pgnear.cache_table('places'), pgnear.cache_table('zones');
CREATE SCHEMA mine;
CREATE FUNCTION mine.st_x(geometry) RETURNS float8 IMMUTABLE LANGUAGE sql RETURN 0;
CREATE FUNCTION mine.near(geometry, geometry) RETURNS bool IMMUTABLE LANGUAGE sql RETURN true;
CREATE OPERATOR mine.&& (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = mine.near);
CREATE TABLE mine.zones (id int);`

func TestPlans(t *testing.T) {
	db := pgtest.NewDatabase(t)
	must(t, migrations.Up(t.Context(), db.URL))
	db.Exec(t, schema)
	conn, err := catalog.Connect(t.Context(), db.URL)
	must(t, err)
	defer conn.Close(t.Context())
	must(t, catalog.Publish(t.Context(), conn))
	snapshot, err := catalog.Load(t.Context(), conn)
	must(t, err)

	build := func(sql string, path ...string) (*Plan, error) {
		sql = strings.ReplaceAll(sql, "@P", "ST_Point(1, 2, 4326)")
		literals, _ := lex.Literals([]byte(sql))
		path = append(append([]string{"pg_catalog"}, path...), "public")
		return Build(parser, Input{Catalog: snapshot, SearchPath: path, SQL: sql, Literals: literals})
	}
	t.Run("Operators", func(t *testing.T) { testOperators(t, build) })
	t.Run("Shadowing", func(t *testing.T) { testShadowing(t, build) })
	t.Run("Limits", func(t *testing.T) { testLimits(t, build) })
	t.Run("ResultTypes", func(t *testing.T) {
		in := Input{Catalog: snapshot, SQL: "SELECT id FROM public.places", ResultTypes: []catalog.OID{oidInt4}}
		_, err := Build(parser, in)
		wantRefusal(t, in.SQL, err, CodeUnsupported)
	})
}

type builder func(sql string, path ...string) (*Plan, error)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, sql string, err error, code string) {
	t.Helper()
	if refusal := new(Refusal); !errors.As(err, &refusal) || refusal.Code != code {
		t.Errorf("%.80s: got %#v, want a refusal with code %s", sql, err, code)
	}
}

// outline prints operators in the order in which rows pass through them.
func outline(p *Plan, n Node) string {
	name := func(source int) string { return p.Tables[p.Sources[source].Table].Name }
	after := func(input Node, operator string) string { return outline(p, input) + " " + operator }
	switch n := n.(type) {
	case *Scan:
		return fmt.Sprintf("scan(%s,%v)", name(n.Source), n.Selective)
	case *Lookup:
		return "lookup(" + name(n.Source) + ")"
	case *Window:
		return "window(" + name(n.Source) + ")"
	case *Union:
		return "union(" + name(n.Windows[0].Source) + ")"
	case *Nearest:
		return fmt.Sprintf("nearest(%s,%v)", name(n.Source), n.Within != nil)
	case *Join:
		return after(n.Outer, "["+outline(p, n.Inner)+"]")
	case *Optional:
		return after(n.Input, "optional")
	case *Materialize:
		return after(n.Input, "materialize")
	case *Filter:
		return after(n.Input, "filter")
	case *Evaluate:
		return after(n.Input, "evaluate")
	case *Group:
		return after(n.Input, "group")
	case *Distinct:
		return after(n.Input, "distinct")
	case *Sort:
		return after(n.Input, "sort")
	case *Limit:
		return after(n.Input, "limit")
	default:
		return "one"
	}
}

func testOperators(t *testing.T, build builder) {
	for _, c := range [][2]string{
		{"SELECT id FROM places WHERE geom && @P", "window(places)"},
		{"SELECT id FROM places WHERE geog::geometry && @P", "window(places) filter"},
		{"SELECT * FROM (SELECT * FROM places) p WHERE true = ST_Intersects(@P, geom)", "window(places) filter"},
		{"SELECT id FROM places WHERE ST_DistanceSphere(geom, @P) / 1000 < 5", "window(places) filter"},
		{"SELECT id FROM places WHERE geom && @P OR geog && @P", "union(places) filter"},
		{"SELECT id FROM places WHERE geom && @P OR kind = 'cafe'", "scan(places,true) filter"},
		{"SELECT id FROM places WHERE NOT geom && @P", "scan(places,true) filter"},
		{"SELECT count(*) FROM places", "scan(places,false) group"},
		{"SELECT id FROM places WHERE id IN (1, 2) AND geom && @P", "lookup(places) filter"},
		{"SELECT id FROM places WHERE id <> ALL ('{1}')", "scan(places,true) filter"},

		{"SELECT id, ST_Distance(geog, @P) AS d FROM places ORDER BY d, id LIMIT 5", "nearest(places,false) sort limit"},
		{"SELECT id / 2 FROM places WHERE ST_DWithin(geog, @P, 9) ORDER BY geog <-> @P LIMIT 5", "nearest(places,true) filter evaluate sort limit"},
		{"SELECT DISTINCT round(geom <-> @P) FROM places ORDER BY 1 LIMIT 5", "nearest(places,false) distinct sort limit"},
		{"SELECT id FROM places ORDER BY round(geom <-> @P), id LIMIT 5", "scan(places,true) sort limit"},
		{"SELECT id FROM places ORDER BY geom <-> @P DESC LIMIT 5", "scan(places,false) sort limit"},
		{"SELECT * FROM (SELECT id FROM places ORDER BY geom <-> @P) p LIMIT 5", "nearest(places,false) sort limit"},

		{"SELECT count(*) FROM places p, zones z WHERE ST_Contains(z.geom, p.geom)", "scan(zones,false) [window(places) filter] group"},
		{"SELECT 1 FROM places p JOIN zones z ON ST_Contains(z.geom, p.geom) WHERE z.geom && @P", "window(zones) [window(places) filter]"},
		{"SELECT 1 FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE p.id = 1", "lookup(places) [window(zones) filter]"},
		{"SELECT 1 FROM zones z JOIN places p ON z.id = p.zone WHERE p.geom && @P", "window(places) [lookup(zones)]"},
		{"SELECT 1 FROM places p LEFT JOIN zones z ON ST_Contains(z.geom, p.geom)", "scan(places,false) [window(zones) filter optional]"},
		{"SELECT 1 FROM zones z, LATERAL (SELECT FROM places ORDER BY geom <-> z.geom LIMIT 1) n", "scan(zones,false) [nearest(places,false) sort limit]"},
		{"SELECT 1 FROM zones z LEFT JOIN (SELECT zone FROM places GROUP BY zone) n ON zone = id", "scan(zones,false) [scan(places,false) group materialize filter optional]"},
	} {
		if p, err := build(c[0]); err != nil {
			t.Errorf("%s: %v", c[0], err)
		} else if got := outline(p, p.Query.Root); got != c[1] {
			t.Errorf("%s:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

// Promise 1: a name means what it means on the client's connection.
func testShadowing(t *testing.T, build builder) {
	for sql, code := range map[string]string{
		"SELECT ST_X(geom) FROM places":          CodeFunction,
		"SELECT id FROM places WHERE geom && @P": CodeFunction,
		"SELECT id FROM zones":                   CodeTable,
	} {
		_, err := build(sql)
		must(t, err)
		_, err = build(sql, "mine")
		wantRefusal(t, sql, err, code)
	}
	_, err := build("SELECT public.ST_X(geom) FROM public.zones WHERE geom OPERATOR(public.&&) @P", "mine")
	must(t, err)
}

func testLimits(t *testing.T, build builder) {
	doubling := "SELECT id AS x FROM places"
	for range 14 {
		doubling = "SELECT x + x + x AS x FROM (" + doubling + ") s"
	}
	withs := "WITH w0 AS (SELECT 1)"
	for i := range 14 {
		withs += fmt.Sprintf(", w%d AS (SELECT FROM w%[2]d a, w%[2]d b, w%[2]d c)", i+1, i)
	}
	for _, sql := range []string{
		"SELECT 1" + strings.Repeat("+1", 10_000) + " FROM places",
		"SELECT " + strings.Repeat("(", 2000) + "1" + strings.Repeat(")", 2000) + " FROM places",
		"SELECT '" + strings.Repeat("x", MaxStatementBytes) + "' FROM places",
		strings.Repeat("SELECT * FROM (", 20) + "TABLE places" + strings.Repeat(") s", 20),
		"SELECT FROM places" + strings.Repeat(", (TABLE zones) z", 70),
		doubling,
		withs + " SELECT FROM places, w14",
	} {
		_, err := build(sql)
		wantRefusal(t, sql, err, CodeLimit)
	}
	for _, sql := range []string{"SELECT id FROM places\x00; DROP TABLE places", "SELECT 'secret' 'secret' FROM", "DELETE FROM places", "SELECT 1; SELECT 2"} {
		_, err := build(sql)
		if wantRefusal(t, sql, err, CodeSyntax); strings.Contains(err.Error(), "secret") {
			t.Errorf("%q quotes a constant", err)
		}
	}

	// The longest statements that are parsed leave the parser sound.
	for _, sql := range []string{
		"SELECT id" + strings.Repeat("+1", maxNestingTokens-10) + " FROM places",
		"SELECT id FROM places WHERE id IN (0" + strings.Repeat(",1", maxTokens/2-10) + ")",
	} {
		_, err := build(sql)
		must(t, err)
	}
}
