package exec

import (
	"errors"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
	"github.com/pgnear/pgnear/internal/spatial"
)

func (c *compiler) call(e *plan.Expr) evaluator {
	args := make([]evaluator, len(e.Args))
	for i, arg := range e.Args {
		if arg.Type == scalar.Geometry && plan.TestsShapes(e) && !e.Constant() {
			args[i] = c.operand(arg)
		} else {
			args[i] = c.expr(arg)
		}
	}
	if e.Remote != nil {
		return remoteCall(e, args)
	}
	fn := e.Func
	if fn == nil {
		c.err = refusal(plan.CodeFunction, "function "+e.Name+" is not computed in memory for these types")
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

const (
	// preparedBytes is the size from which a geometry gains from an edge index.
	preparedBytes = 512
	// preparedUses is how often a computed geometry is tested before it gets one.
	preparedUses = 8
)

// preparedState remembers the edge index of the geometry that an operand last had.
type preparedState struct {
	of    *byte // the geometry's first byte
	index *spatial.Prepared
	uses  int
	own   *spatial.Prepared // storage, kept between runs
}

func (s *preparedState) reset() {
	s.of, s.index, s.uses = nil, nil, 0
	if s.own != nil && s.own.Size()+len(s.own.Geometry().Bytes()) > keptScratch {
		s.own = nil
	}
}

// operand is expr for a geometry that a predicate tests. It attaches an edge index
// to a large one.
func (c *compiler) operand(e *plan.Expr) evaluator {
	switch {
	case e.Op == plan.OpColumn:
		return columnOperand(e.Index, e.Column, allot(&c.prepared))
	case e.Constant():
		return constantOperand(c.constant(e), allot(&c.prepared))
	default:
		return c.expr(e)
	}
}

func columnOperand(source, column, state int) evaluator {
	return func(r *Runner) scalar.Value {
		ewkb, null := r.stored(source, column)
		if null {
			return scalar.Null
		}
		if len(ewkb) < preparedBytes || r.view == nil {
			return scalar.NewSpatial(scalar.Geometry, ewkb, nil)
		}
		s := &r.prepared[state]
		if s.of != &ewkb[0] {
			s.of, s.index = &ewkb[0], r.tables[source].Prepared(r.rows[source], column)
		}
		return scalar.NewSpatial(scalar.Geometry, ewkb, s.index)
	}
}

func constantOperand(constant, state int) evaluator {
	return func(r *Runner) scalar.Value {
		v := r.constants[constant]
		if len(v.Bytes()) < preparedBytes {
			return v
		}
		s := &r.prepared[state]
		if s.uses++; s.uses == preparedUses {
			if s.own == nil {
				s.own = new(spatial.Prepared)
			}
			s.own.Reset(v.Geometry())
			s.index = s.own
		}
		return scalar.NewSpatial(scalar.Geometry, v.Bytes(), s.index)
	}
}
