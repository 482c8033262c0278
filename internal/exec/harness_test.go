package exec

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
	"github.com/pgnear/pgnear/migrations"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var parser = plan.NewParser()

// world is a database, and a cache that holds a copy of its tables.
type world struct {
	conn     *pgx.Conn
	snapshot *catalog.Snapshot
	cache    *cachemgr.Cache
	runner   Runner
	view     cachemgr.View
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newWorld runs setup, and caches every table that has a spatial column.
func newWorld(t testing.TB, setup string) *world {
	t.Helper()
	ctx := context.Background()
	db := pgtest.NewDatabase(t)
	must(t, migrations.Up(ctx, db.URL))
	db.Exec(t, setup)
	db.Exec(t, `ANALYZE; SELECT pgnear.cache_table(name::regclass) FROM (
		SELECT f_table_name::text FROM geometry_columns WHERE f_table_schema = 'public' UNION
		SELECT f_table_name::text FROM geography_columns WHERE f_table_schema = 'public') AS tables(name)`)

	conn, err := catalog.Connect(ctx, db.URL)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(ctx) })
	must(t, catalog.Publish(ctx, conn))
	w := &world{conn: conn}
	w.snapshot, err = catalog.Load(ctx, conn)
	must(t, err)

	rows := map[*catalog.Table][]cachemgr.Row{}
	for _, table := range w.snapshot.Tables {
		formats := make([]int16, len(table.Columns))
		for i, column := range table.Columns {
			if column.Spatial != catalog.None {
				formats[i] = 1
			}
		}
		result := conn.PgConn().ExecParams(ctx, "TABLE "+table.QualifiedName(), nil, nil, nil, formats).Read()
		must(t, result.Err)
		rows[table] = nil
		for _, values := range result.Rows {
			rows[table] = append(rows[table], cachemgr.AppendRow(nil, values))
		}
	}
	w.cache, err = cachemgr.NewStatic(w.snapshot, rows)
	must(t, err)
	pgtest.Exec(t, conn, "SET search_path = public")
	return w
}

// statement is a program with a request that fits it.
type statement struct {
	*Program
	request Request
	types   []catalog.OID
}

// prepare describes and plans sql. An error is pgnear's; PostgreSQL's fails the test.
func (w *world) prepare(t testing.TB, sql string, params ...string) (*statement, error) {
	t.Helper()
	description, err := w.conn.PgConn().Prepare(context.Background(), "", sql, nil)
	must(t, err)
	s := &statement{types: []catalog.OID{}, request: w.request(t, sql, params...)}
	for _, field := range description.Fields {
		s.types = append(s.types, field.DataTypeOID)
	}
	p, err := plan.Build(parser, plan.Input{
		Catalog: w.snapshot, SearchPath: []string{"pg_catalog", "public"}, SQL: sql, Literals: s.request.Literals,
		ParamTypes: description.ParamOIDs, ResultTypes: s.types,
	})
	if err != nil {
		return nil, err
	}
	s.Program, err = Compile(p)
	return s, err
}

func (w *world) request(t testing.TB, sql string, params ...string) Request {
	t.Helper()
	literals, ok := lex.Literals([]byte(sql))
	if !ok {
		t.Fatalf("cannot scan %s", sql)
	}
	req := Request{SQL: []byte(sql), Literals: literals, Settings: &scalar.StoredSettings, Memo: w.cache.Memo()}
	for _, param := range params {
		req.Params = append(req.Params, []byte(param))
	}
	return req
}

func (w *world) runOnce(s *statement, dst []byte) ([]byte, error) {
	if err := w.cache.Open(&w.view, s.plan.Tables); err != nil {
		return nil, err
	}
	out, _, err := w.runner.Run(s.Program, &w.view, &s.request, dst)
	w.view.Close()
	return out, err
}

var errCallFailed = errors.New("a call failed")

// run answers a statement as the proxy does, asking PostGIS for what Go lacks.
func (w *world) run(s *statement) ([][][]byte, error) {
	for range 5 {
		out, err := w.runOnce(s, nil)
		var needs *Needs
		if !errors.As(err, &needs) {
			return decodeRows(out), err
		}
		for _, call := range needs.Calls {
			result := w.conn.PgConn().ExecParams(context.Background(), call.SQL, call.Params, call.ParamTypes,
				call.ParamFormats, call.ResultFormats).Read()
			if result.Err != nil || !call.Store(result.Rows) {
				return nil, fmt.Errorf("%w: %s: %w", errCallFailed, call.SQL, result.Err)
			}
		}
	}
	return nil, errors.New("too many rounds")
}

func decodeRows(out []byte) (rows [][][]byte) {
	for len(out) > 0 {
		end := 1 + binary.BigEndian.Uint32(out[1:])
		row := [][]byte{}
		for body := out[7:end]; len(body) > 0; {
			size := int32(binary.BigEndian.Uint32(body))
			if body = body[4:]; size < 0 {
				row = append(row, nil)
			} else {
				row, body = append(row, body[:size]), body[size:]
			}
		}
		rows, out = append(rows, row), out[end:]
	}
	return rows
}

// compare fails unless a statement is served, with PostGIS's rows.
func (w *world) compare(t *testing.T, s *statement, ordered bool) {
	t.Helper()
	req := &s.request
	got, err := w.run(s)
	if err != nil {
		t.Fatalf("%s\nformats %v: not served: %v", req.SQL, req.ResultFormats, err)
	}
	result := w.conn.PgConn().ExecParams(context.Background(), string(req.SQL), req.Params, nil, nil, req.ResultFormats).Read()
	if result.Err != nil {
		t.Fatalf("%s\nserved, but PostGIS says: %v", req.SQL, result.Err)
	}
	want := result.Rows
	if !ordered {
		byBytes := func(a, b [][]byte) int { return slices.CompareFunc(a, b, bytes.Compare) }
		slices.SortFunc(got, byBytes)
		slices.SortFunc(want, byBytes)
	}
	if len(got) != len(want) {
		t.Fatalf("%s\n%d rows, want %d", req.SQL, len(got), len(want))
	}
	onEarth := bytes.Contains(req.SQL, []byte("geog")) || bytes.Contains(req.SQL, []byte("Spher"))
	for i := range want {
		for j, value := range want[i] {
			if (got[i][j] == nil) == (value == nil) && bytes.Equal(got[i][j], value) {
				continue
			}
			inBinary := isBinary(req.ResultFormats, j)
			if !onEarth || s.types[j] != 701 || !(math.Abs(float(got[i][j], inBinary)-float(value, inBinary)) <= 1e-7) {
				t.Fatalf("%s\nrow %d is %q, want %q", req.SQL, i, got[i], want[i])
			}
		}
	}
}

func float(value []byte, inBinary bool) float64 {
	if inBinary && len(value) == 8 {
		return math.Float64frombits(binary.BigEndian.Uint64(value))
	}
	if f, err := strconv.ParseFloat(string(value), 64); err == nil {
		return f
	}
	return math.NaN()
}
