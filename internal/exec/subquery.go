package exec

import (
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

type subqueryResult struct {
	value scalar.Value
	found bool
}

// subquery compiles a query that is used as a value. One that is not correlated is
// a constant like any other, and so runs once.
func (c *compiler) subquery(e *plan.Expr) evaluator {
	var compute evaluator
	switch e.Op {
	case plan.OpExists:
		compute = c.exists(e.Query)
	case plan.OpSubquery:
		compute = c.onlyValue(e.Query)
	default:
		compute = c.collect(e.Query, e.Type)
	}
	if !e.Constant() {
		return compute
	}
	return func(r *Runner) scalar.Value {
		if r.needs.count > 0 {
			return scalar.Null // its own constants may be lacking
		}
		return compute(r)
	}
}

func (c *compiler) exists(q *plan.Query) evaluator {
	i := allot(&c.results)
	run := c.node(q.Root, func(r *Runner) bool {
		r.results[i].found = true
		return false
	})
	return func(r *Runner) scalar.Value {
		r.results[i].found = false
		run(r)
		return scalar.NewBool(r.results[i].found)
	}
}

func (c *compiler) onlyValue(q *plan.Query) evaluator {
	i := allot(&c.results)
	output := c.expr(q.Outputs[0])
	run := c.node(q.Root, func(r *Runner) bool {
		if r.results[i].found {
			return r.fail(errManyRows)
		}
		r.results[i] = subqueryResult{value: output(r), found: true}
		return r.err == nil
	})
	return func(r *Runner) scalar.Value {
		r.results[i] = subqueryResult{}
		run(r)
		return r.results[i].value
	}
}

func (c *compiler) collect(q *plan.Query, typ scalar.Type) evaluator {
	output := c.expr(q.Outputs[0])
	run := c.node(q.Root, func(r *Runner) bool {
		v := output(r)
		r.stack = append(r.stack, v)
		return r.err == nil && r.checkScratch()
	})
	return func(r *Runner) scalar.Value {
		base := len(r.stack)
		run(r)
		return r.popArray(typ, base)
	}
}
