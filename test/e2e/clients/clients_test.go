//go:build e2e

package clients

import (
	"encoding/json"
	"maps"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// Debian's packages install for Debian's own Python and class path.
const (
	python  = "/usr/bin/python3"
	jdbcJar = "/usr/share/java/postgresql.jar"
)

func TestClientsGetEqualResultsFromMemory(t *testing.T) {
	c := newCity(t)
	for _, client := range []struct {
		name  string
		start func(t *testing.T, url string) client
	}{
		{"pgx", startPgx("cache_statement")},
		{"pgx with cached descriptions", startPgx("cache_describe")},
		{"pgx without describing", startPgx("exec")},
		{"pgx with simple queries", startPgx("simple_protocol")},
		{"psycopg2", startProgram(python, "with_psycopg2.py")},
		{"psycopg3", startProgram(python, "with_psycopg3.py")},
		{"asyncpg", startProgram(python, "with_asyncpg.py")},
		{"GeoDjango", startProgram(python, "with_geodjango.py")},
		{"GeoAlchemy2", startProgram(python, "with_geoalchemy.py")},
		{"GDAL", startProgram(python, "with_gdal.py")},
		{"node-postgres", startProgram("node", "with_node.js")},
		{"JDBC", startProgram("java", "-XX:TieredStopAtLevel=1", "-Dfile.encoding=UTF-8", "-Duser.timezone=Europe/Berlin", "-cp", jdbcJar, "WithJDBC.java")},
	} {
		t.Run(client.name, func(t *testing.T) { c.compare(t, client.start) })
	}
}

// pgxClient runs the shared queries, and a batch of them.
type pgxClient struct {
	conn    *pgx.Conn
	queries map[string][]any // the SQL, then its parameters
}

func startPgx(mode string) func(t *testing.T, url string) client {
	return func(t *testing.T, url string) client {
		c := &pgxClient{conn: pgtest.Connect(t, url+"&default_query_exec_mode="+mode)}
		text, err := os.ReadFile("testdata/queries.json")
		must(t, err)
		must(t, json.Unmarshal(text, &c.queries))
		for _, query := range c.queries {
			for i, param := range query {
				query[i] = goValue(param)
			}
		}
		return c
	}
}

// goValue gives a decoded parameter the type that a Go program would use.
func goValue(param any) any {
	switch param := param.(type) {
	case float64:
		if param == math.Trunc(param) {
			return int(param)
		}
	case []any:
		words := make([]string, len(param))
		for i, word := range param {
			words[i] = word.(string)
		}
		return words
	}
	return param
}

func (c *pgxClient) cases() []string {
	names := slices.Sorted(maps.Keys(c.queries))
	if c.conn.Config().DefaultQueryExecMode == pgx.QueryExecModeSimpleProtocol {
		return names // its batch is one text of several statements, which is forwarded
	}
	return append(names, "batch")
}

func (c *pgxClient) run(t *testing.T, name string) (all []json.RawMessage) {
	collect := func(rows pgx.Rows) (err error) {
		all, err = pgx.AppendRows(all, rows, func(row pgx.CollectableRow) (json.RawMessage, error) {
			values, err := row.Values()
			if err != nil {
				return nil, err
			}
			return json.Marshal(values)
		})
		return err
	}
	if query, ok := c.queries[name]; ok {
		rows, _ := c.conn.Query(t.Context(), query[0].(string), query[1:]...) // collect reports the error
		must(t, collect(rows))
		return all
	}
	batch := &pgx.Batch{}
	for _, query := range [][]any{c.queries["window"], {"SELECT 1"}, c.queries["in polygon"]} {
		batch.Queue(query[0].(string), query[1:]...).Query(collect)
	}
	must(t, c.conn.SendBatch(t.Context(), batch).Close())
	return all
}
