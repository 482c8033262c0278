package exec

import (
	"errors"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

func (c *compiler) call(e *plan.Expr) evaluator {
	if test := c.predicate(e); test != nil {
		return test.evaluate
	}
	args := c.exprs(e.Args)
	if e.Remote != nil {
		return remoteCall(e, args)
	}
	fn := e.Func
	if fn == nil {
		c.err = refusal(plan.CodeFunction, "function "+e.Name+" is not computed in memory for these types")
	}
	if len(args) == 2 && e.Args[1].Constant() {
		return callWithConstant(e, args[0], c.constant(e.Args[1]))
	}
	return func(r *Runner) scalar.Value {
		base := r.push(args)
		v, err := fn.Eval(&r.ctx, r.stack[base:])
		r.stack = r.stack[:base]
		if err != nil {
			return r.null(e.Name, err)
		}
		return v
	}
}

// callWithConstant is the commonest shape of call, such as kind = 'cafe'.
func callWithConstant(e *plan.Expr, first evaluator, second int) evaluator {
	fn := e.Func
	return func(r *Runner) scalar.Value {
		r.pair[0] = first(r)
		r.pair[1] = r.constants[second]
		v, err := fn.Eval(&r.ctx, r.pair[:])
		if err != nil {
			return r.null(e.Name, err)
		}
		return v
	}
}

// remoteCall tries a function's Go form, if it has one, and then the Memo.
func remoteCall(e *plan.Expr, args []evaluator) evaluator {
	return func(r *Runner) scalar.Value {
		lacking := r.needs.count
		base := r.push(args)
		values := r.stack[base:]
		r.stack = r.stack[:base]
		if e.Func != nil {
			v, err := e.Func.Eval(&r.ctx, values)
			if err == nil {
				return v
			}
			if !errors.Is(err, scalar.ErrUnsupported) && !errors.Is(err, scalar.ErrUnsure) {
				return r.null(e.Name, err)
			}
		}
		if r.err != nil || r.needs.count > lacking {
			return scalar.Null
		}
		return r.recall(e, values)
	}
}
