package exec

import (
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// evaluator computes an expression for the current rows. After a failure it
// returns NULL, and Runner.err is set.
type evaluator func(*Runner) scalar.Value

func (c *compiler) expr(e *plan.Expr) evaluator {
	if !e.Constant() {
		return c.compute(e)
	}
	i := c.constant(e)
	return func(r *Runner) scalar.Value { return r.constants[i] }
}

func (c *compiler) exprs(list []*plan.Expr) []evaluator {
	compiled := make([]evaluator, len(list))
	for i, e := range list {
		compiled[i] = c.expr(e)
	}
	return compiled
}

// optionalExpr is expr for an expression that may be nil.
func (c *compiler) optionalExpr(e *plan.Expr) evaluator {
	if e == nil {
		return nil
	}
	return c.expr(e)
}

// constant returns the place of e's value in Runner.constants.
func (c *compiler) constant(e *plan.Expr) int {
	i, ok := c.constantIndex[e]
	if !ok {
		compute := c.compute(e)
		i = len(c.constants)
		c.constants = append(c.constants, compute)
		c.constantIndex[e] = i
	}
	return i
}

func (c *compiler) compute(e *plan.Expr) evaluator {
	switch e.Op {
	case plan.OpNull:
		return func(*Runner) scalar.Value { return scalar.Null }
	case plan.OpLiteral:
		return literal(e)
	case plan.OpParam:
		return parameter(e)
	case plan.OpFixed:
		return fixed(e)
	case plan.OpColumn:
		return c.column(e)
	case plan.OpSlot:
		return func(r *Runner) scalar.Value { return r.slots[e.Index] }
	case plan.OpCall:
		return c.anchored(e, c.call(e))
	case plan.OpRelabel:
		arg := c.expr(e.Args[0])
		return func(r *Runner) scalar.Value { return arg(r).Relabel(e.Type) }
	case plan.OpAnd, plan.OpOr:
		return connective(c.exprs(e.Args), e.Op == plan.OpOr)
	case plan.OpNot:
		return negation(c.expr(e.Args[0]))
	case plan.OpIsNull:
		return c.isNull(e.Args[0])
	case plan.OpCase:
		return choice(c.exprs(e.Args))
	case plan.OpCoalesce:
		return coalesce(c.exprs(e.Args))
	case plan.OpExtreme:
		return extreme(c.exprs(e.Args), e.Negate)
	case plan.OpArray:
		return array(e.Type, c.exprs(e.Args))
	case plan.OpAny:
		return quantified(e, c.expr(e.Args[0]), c.expr(e.Args[1]))
	case plan.OpExists, plan.OpSubquery, plan.OpCollect:
		return c.subquery(e)
	default:
		panic("exec: unknown expression")
	}
}

func (c *compiler) column(e *plan.Expr) evaluator {
	source, column, typ := e.Index, e.Column, e.Type
	c.read[source] = true
	subject := "column " + c.table(source).Columns[column].Name
	return func(r *Runner) scalar.Value {
		stored, null := r.stored(source, column)
		if null {
			return scalar.Null
		}
		v, err := r.ctx.FromStored(typ, stored)
		if err != nil {
			return r.null(subject, err)
		}
		return v
	}
}

// stored returns a column of a source's current row.
func (r *Runner) stored(source, column int) (value []byte, null bool) {
	row := r.rows[source]
	if row == nil {
		return nil, true
	}
	return row.Column(column)
}

func (c *compiler) isNull(e *plan.Expr) evaluator {
	if e.Op == plan.OpColumn {
		c.read[e.Index] = true
		return func(r *Runner) scalar.Value {
			_, null := r.stored(e.Index, e.Column)
			return scalar.NewBool(null)
		}
	}
	arg := c.expr(e)
	return func(r *Runner) scalar.Value { return scalar.NewBool(arg(r).IsNull()) }
}

// connective is OR if decisive is true, and else AND.
func connective(args []evaluator, decisive bool) evaluator {
	return func(r *Runner) scalar.Value {
		result := scalar.NewBool(!decisive)
		for _, arg := range args {
			if v := arg(r); v.IsNull() {
				result = scalar.Null
			} else if v.Bool() == decisive {
				return v
			}
		}
		return result
	}
}

func negation(arg evaluator) evaluator {
	return func(r *Runner) scalar.Value {
		v := arg(r)
		if v.IsNull() {
			return v
		}
		return scalar.NewBool(!v.Bool())
	}
}

func choice(args []evaluator) evaluator {
	last := len(args) - 1
	return func(r *Runner) scalar.Value {
		for i := 0; i < last; i += 2 {
			if args[i](r).Bool() {
				return args[i+1](r)
			}
		}
		return args[last](r)
	}
}

func coalesce(args []evaluator) evaluator {
	return func(r *Runner) scalar.Value {
		for _, arg := range args {
			if v := arg(r); !v.IsNull() {
				return v
			}
		}
		return scalar.Null
	}
}

func extreme(args []evaluator, least bool) evaluator {
	return func(r *Runner) scalar.Value {
		best := scalar.Null
		for _, arg := range args {
			v := arg(r)
			if v.IsNull() {
				continue
			}
			if best.IsNull() {
				best = v
				continue
			}
			order, err := scalar.Compare(v, best)
			if err != nil {
				return r.null("GREATEST or LEAST", err)
			}
			if order != 0 && (order < 0) == least {
				best = v
			}
		}
		return best
	}
}

// push computes args onto the stack, and returns where they start.
func (r *Runner) push(args []evaluator) int {
	base := len(r.stack)
	for _, arg := range args {
		v := arg(r) // may move the stack
		r.stack = append(r.stack, v)
	}
	return base
}

func array(typ scalar.Type, elements []evaluator) evaluator {
	return func(r *Runner) scalar.Value { return r.popArray(typ, r.push(elements)) }
}

func (r *Runner) popArray(typ scalar.Type, base int) scalar.Value {
	v, err := r.ctx.NewArray(typ, r.stack[base:])
	r.stack = r.stack[:base]
	if err != nil {
		return r.null("an array", err)
	}
	return v
}

// quantified is ANY or ALL.
func quantified(e *plan.Expr, left, right evaluator) evaluator {
	decisive := !e.Negate
	return func(r *Runner) scalar.Value {
		value, list := left(r), right(r)
		if list.IsNull() {
			return list
		}
		args := r.pair[:]
		args[0] = value
		result := scalar.NewBool(!decisive)
		for elements := list.Elements(); r.tick(); {
			var more bool
			if args[1], more = elements.Next(); !more {
				break
			}
			switch v, err := e.Func.Eval(&r.ctx, args); {
			case err != nil:
				return r.null(e.Name, err)
			case v.IsNull():
				result = v
			case v.Bool() == decisive:
				return v
			}
		}
		return result
	}
}
