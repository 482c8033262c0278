package exec

import (
	"math"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/plan"
)

// Filter is a condition on the columns of one row, such as a watch has. It is not
// safe for concurrent use.
type Filter struct {
	runner    Runner
	condition []evaluator
	columns   []int
	// spatial lists those of columns that hold geometry or geography.
	spatial []*plan.Expr
	values  [][]byte
	row     cachemgr.Row
}

// NewFilter compiles a condition on a table's own columns. Only functions that Go
// computes are allowed, since nothing may be run as pgnear's own role (promise 5).
// Constants are read under catalog.SessionSettings. The error is a *plan.Refusal.
func NewFilter(parser *plan.Parser, snapshot *catalog.Snapshot, table *catalog.Table, text string) (*Filter, error) {
	p, in, err := plan.BuildCondition(parser, snapshot, table, text)
	if err != nil {
		return nil, err
	}
	c := newCompiler(p)
	f := &Filter{condition: c.exprs(p.Query.Outputs), columns: p.Columns[0], values: make([][]byte, len(table.Columns))}
	seen := map[int]bool{}
	p.Query.Outputs[0].Any(func(e *plan.Expr) bool {
		if e.Op == plan.OpColumn && table.Columns[e.Column].Spatial != catalog.None && !seen[e.Column] {
			seen[e.Column] = true
			f.spatial = append(f.spatial, e)
		}
		return false
	})
	f.runner.begin(c.Program, &Request{SQL: []byte(in.SQL), Literals: in.Literals})
	f.runner.nextPoll = math.MaxInt // there is no view to poll, and one row is little work
	if !f.runner.fold(c.Program) {
		return nil, f.runner.err
	}
	return f, nil
}

// Columns lists the columns that the condition reads, as indexes of the table's Columns.
func (f *Filter) Columns() []int { return f.columns }

// Match reports whether the condition is true of a row. columns is indexed like
// the table's Columns, and only those in [Filter.Columns] are read. Each is the
// server's text under catalog.SessionSettings (hex for a geometry), or nil for NULL.
func (f *Filter) Match(columns [][]byte) (bool, error) {
	r := &f.runner
	r.err, r.work = nil, 0
	defer r.ctx.Release(r.ctx.Mark())
	for _, i := range f.columns {
		f.values[i] = columns[i]
	}
	for _, e := range f.spatial {
		if text := columns[e.Column]; text != nil {
			v, err := r.ctx.FromText(e.Type, text)
			if err != nil {
				return false, explain("a spatial column", err)
			}
			f.values[e.Column] = v.Bytes()
		}
	}
	f.row = cachemgr.AppendRow(f.row[:0], f.values)
	r.rows[0] = f.row
	passes := r.passes(f.condition)
	return passes, r.err
}
