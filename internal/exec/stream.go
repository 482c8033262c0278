package exec

import (
	"math"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// This file has the operators that hold no rows.

func (c *compiler) filter(n *plan.Filter, next step) step {
	c.reduces = true
	if sieved := c.sieved(n, next); sieved != nil {
		return sieved
	}
	test := c.test(n.Conditions, next)
	switch input := n.Input.(type) {
	case *plan.Window:
		return c.windowSearch(input, c.rowFilter(input.Source, n.Conditions), test).run
	case *plan.Nearest:
		return c.nearest(input, c.rowFilter(input.Source, n.Conditions), test)
	default:
		return c.node(input, test)
	}
}

// test compiles the step that calls next if every condition is true.
func (c *compiler) test(list []*plan.Expr, next step) step {
	last := len(list) - 1
	if p := c.predicate(list[last]); p != nil && p.storedOrConstant() {
		next = p.then(next)
		if list = list[:last]; last == 0 {
			return next
		}
	}
	conditions := c.exprs(list)
	return func(r *Runner) bool {
		if r.passes(conditions) {
			return next(r)
		}
		return r.err == nil
	}
}

func (r *Runner) passes(conditions []evaluator) bool {
	mark := r.ctx.Mark()
	for _, condition := range conditions {
		if !condition(r).Bool() {
			r.ctx.Release(mark)
			return false
		}
	}
	r.ctx.Release(mark)
	return r.err == nil
}

func (c *compiler) evaluate(n *plan.Evaluate, next step) step {
	exprs := c.exprs(n.Exprs)
	return c.node(n.Input, func(r *Runner) bool {
		mark := r.ctx.Mark()
		for _, e := range exprs {
			e(r)
		}
		r.ctx.Release(mark)
		return r.err == nil && next(r)
	})
}

func (c *compiler) optional(n *plan.Optional, next step) step {
	i := allot(&c.results)
	input := c.node(n.Input, func(r *Runner) bool {
		r.results[i].found = true
		r.slots[n.Matched] = scalar.NewBool(true)
		return next(r)
	})
	return func(r *Runner) bool {
		r.results[i].found = false
		if !input(r) {
			return false
		}
		if r.results[i].found {
			return true
		}
		for _, source := range n.Nulls.Sources {
			r.rows[source] = nil
		}
		for _, slot := range n.Nulls.Slots {
			r.slots[slot] = scalar.Null
		}
		r.slots[n.Matched] = scalar.Null
		return next(r)
	}
}

type limitState struct {
	skip, take int64
	// stopped means that the operators above want no more rows.
	stopped bool
}

// unlimited stands for no LIMIT. It leaves room to add an offset.
const unlimited = math.MaxInt64 / 4

// bounds compiles a LIMIT and OFFSET.
func (c *compiler) bounds(n *plan.Limit) func(*Runner) (skip, take int64) {
	count, offset := c.optionalExpr(n.Count), c.optionalExpr(n.Offset)
	value := func(r *Runner, e evaluator, absent int64) int64 {
		if e == nil {
			return absent
		}
		v := e(r)
		if v.IsNull() {
			return absent
		}
		if v.Int() < 0 {
			r.fail(errLimitValue)
		}
		return min(v.Int(), unlimited)
	}
	return func(r *Runner) (skip, take int64) { return value(r, offset, 0), value(r, count, unlimited) }
}

func (c *compiler) limit(n *plan.Limit, next step) step {
	i := allot(&c.limits)
	bounds := c.bounds(n)
	input := c.node(n.Input, func(r *Runner) bool {
		s := &r.limits[i]
		if s.skip > 0 {
			s.skip--
			return true
		}
		s.take--
		s.stopped = !next(r)
		return !s.stopped && s.take > 0
	})
	return func(r *Runner) bool {
		s := &r.limits[i]
		s.skip, s.take = bounds(r)
		s.stopped = false
		if s.take > 0 && r.err == nil {
			input(r)
		}
		return !s.stopped && r.err == nil
	}
}
