package plan

import (
	"slices"

	"github.com/pgnear/pgnear/internal/scalar"
)

// pipeline arranges a SELECT that groups, sorts or limits: its joins, and above
// them the operators for its other clauses. It rewrites the outputs that the sort
// has already computed.
func (b *binder) pipeline(c *clauses) *item {
	var sort *Sort
	var limit *Limit
	if c.count != nil || c.offset != nil {
		limit = &Limit{Count: c.count, Offset: c.offset}
	}
	want := goal{indexMayServe: c.indexMayServe}
	if len(c.order) > 0 {
		sort = &Sort{Keys: c.order}
		if c.count != nil && !c.distinctOn {
			sort.Top = limit
			if !c.grouped {
				want = b.topRows(sort)
			}
		}
	}

	it := &item{estimate: b.arrange(c.from, want), provides: c.from.provides(), state: c.from.state()}
	if c.grouped {
		it.node = &Group{Input: it.node, Keys: c.groupKeys, Aggregates: c.aggregates, Saves: it.state.clone()}
		for _, a := range c.aggregates {
			it.state.Slots = append(it.state.Slots, a.Slot)
		}
		if it.node = filtered(it.node, c.having); len(c.groupKeys) == 0 {
			it.rows = 1
		}
	}
	if c.distinct != nil && !c.distinctOn {
		it.node = &Distinct{Input: it.node, Keys: c.distinct}
	} else if sort != nil && limit != nil || c.offset != nil || c.distinctOn {
		it.node = evaluated(it.node, c)
	}
	if sort != nil {
		sort.Input, sort.Saves = it.node, it.state.clone()
		it.node = sort
		b.shareSortKeys(sort, c, it)
	}
	if c.distinctOn {
		it.node = &Distinct{Input: it.node, Keys: c.distinct}
	}
	if limit != nil {
		limit.Input, it.node = it.node, limit
		if c.count != nil {
			it.rows = min(it.rows, limitedRows)
		}
	}
	it.provides |= c.slots
	return it
}

// shareSortKeys gives the keys their slots, from which equal outputs are then read.
func (b *binder) shareSortKeys(sort *Sort, c *clauses, it *item) {
	for i := range sort.Keys {
		key := &sort.Keys[i]
		key.Slot = b.newSlot()
		for j, out := range c.outputs {
			if out.expr.Op != OpColumn && !out.expr.Constant() && same(out.expr, key.Expr) {
				c.outputs[j].expr = out.expr.inSlot(key.Slot, c.input(b))
				it.state.Slots = append(it.state.Slots, key.Slot)
			}
		}
	}
}

// evaluated adds the outputs that may raise an error for a row that is not returned.
// Dear ones are left out, since PostgreSQL too computes those after sorting.
func evaluated(input Node, c *clauses) Node {
	mayFail := func(e *Expr) bool {
		return e.Op == OpCall && !e.Constant() && e.Type >= scalar.Int2 && e.Type <= scalar.Numeric
	}
	dear := func(e *Expr) bool {
		return !e.Constant() && (e.Query != nil || e.Op == OpCall && e.Func == nil || TestsShapes(e))
	}
	var exprs []*Expr
	for _, out := range c.outputs {
		isKey := slices.ContainsFunc(c.order, func(key SortKey) bool { return same(key.Expr, out.expr) })
		if !isKey && out.expr.Any(mayFail) && !out.expr.Any(dear) {
			exprs = append(exprs, out.expr)
		}
	}
	if len(exprs) == 0 {
		return input
	}
	return &Evaluate{Input: input, Exprs: exprs}
}

func filtered(input Node, conditions []*Expr) Node {
	if len(conditions) == 0 {
		return input
	}
	// Like PostgreSQL, test the cheap conditions first, and otherwise keep their order.
	cost := func(e *Expr) int {
		switch {
		case e.Any(func(e *Expr) bool { return !e.Constant() && (e.Query != nil || e.Op == OpCall && e.Func == nil) }):
			return 2
		case e.Any(TestsShapes):
			return 1
		default:
			return 0
		}
	}
	slices.SortStableFunc(conditions, func(a, b *Expr) int { return cost(a) - cost(b) })
	return &Filter{Input: input, Conditions: conditions}
}

func (s State) clone() State { return State{slices.Clone(s.Sources), slices.Clone(s.Slots)} }
