package exec

import (
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

const (
	// smallTable is the most rows that are scanned for a read that a B-tree might
	// serve. That takes about as long as a few round trips to the database.
	smallTable = 20_000
	// scanGlance is how many rows of a larger table are tried, in case a LIMIT is soon met.
	scanGlance = 1_000
	// maxRescanned bounds the rows of the tables that a run scans more than once.
	maxRescanned = 500_000
)

func (c *compiler) scan(n *plan.Scan, next step) step {
	return func(r *Runner) bool {
		budget := maxWork
		if n.Selective && r.tables[n.Source].Len() > smallTable {
			budget = scanGlance
		}
		return r.scan(n.Source, budget, next)
	}
}

// scan yields every row of a source, and fails if there are more than budget.
func (r *Runner) scan(source, budget int, next step) bool {
	// Nested loops are no match for PostgreSQL's hash joins.
	if r.scans[source]++; r.scans[source] > 1 {
		if r.rescanned += int(r.tables[source].Len()); r.rescanned > maxRescanned {
			return r.fail(errRescan)
		}
	}
	more := true
	r.tables[source].Scan(func(row cachemgr.Row) bool {
		r.rows[source] = row
		budget--
		more = (budget >= 0 || r.fail(errScan)) && r.tick() && next(r)
		return more
	})
	return more
}

func (c *compiler) lookup(n *plan.Lookup, next step) step {
	key := c.exprs(n.Key)
	if !n.Many {
		return func(r *Runner) bool {
			base := r.push(key)
			found := r.find(n.Source, r.stack[base:])
			r.stack = r.stack[:base]
			if !found {
				return r.err == nil
			}
			return r.tick() && next(r)
		}
	}
	once := c.rowSet(n.Source)
	next = once.firstTime(next)
	return func(r *Runner) bool {
		list := key[0](r)
		once.reset(r)
		for elements := list.Elements(); r.tick(); {
			v, ok := elements.Next()
			if !ok {
				break
			}
			if r.find(n.Source, []scalar.Value{v}) && !next(r) {
				return false
			}
		}
		return r.err == nil
	}
}

// find makes the row with a key current, if there is one.
func (r *Runner) find(source int, key []scalar.Value) bool {
	r.key, r.keyParts = r.key[:0], r.keyParts[:0]
	for _, v := range key {
		if v.IsNull() {
			return false
		}
		start := len(r.key)
		if v.Type().Collatable() {
			r.key = append(r.key, v.Bytes()...)
		} else {
			// The planner allows only types that print alike under all settings.
			var err error
			if r.key, err = r.ctx.AppendText(r.key, v); err != nil {
				return r.fail(explain("a key", err))
			}
		}
		r.keyParts = append(r.keyParts, r.key[start:])
	}
	row, ok := r.tables[source].Lookup(r.keyParts)
	r.rows[source] = row
	return ok
}
