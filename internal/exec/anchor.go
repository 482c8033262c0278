package exec

import (
	"slices"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// anchored compiles a call that measures on the earth between a constant and a stored column,
// as nearly every query about metres does for each row. The points that a scalar.Anchor
// declines, and calls of any other shape, are left to general.
func (c *compiler) anchored(e *plan.Expr, general evaluator) evaluator {
	if e.Func == nil || !e.Func.Anchors() || slices.ContainsFunc(e.Args[2:], func(arg *plan.Expr) bool { return !arg.Constant() }) {
		return general
	}
	stored, point := e.Args[0], e.Args[1]
	leads := stored.Constant()
	if leads {
		stored, point = point, stored
	}
	// This cast leaves alone every point that an Anchor takes.
	if stored.Op == plan.OpCall && stored.Func != nil && stored.Name == "geography" && len(stored.Args) == 1 && stored.Args[0].Type == scalar.Geometry {
		stored = stored.Args[0]
	}
	if stored.Op != plan.OpColumn || !point.Constant() {
		return general
	}

	i, args := allot(&c.anchors), c.exprs(append([]*plan.Expr{point}, e.Args[2:]...))
	source, column := stored.Index, stored.Column
	return func(r *Runner) scalar.Value {
		anchor := &r.anchors[i]
		if !anchor.IsSet() {
			base := r.push(args)
			anchor.Set(e.Func, r.stack[base], leads, r.stack[base+1:])
			r.stack = r.stack[:base]
		}
		if ewkb, null := r.stored(source, column); !null {
			if v, ok := anchor.Eval(&r.ctx, ewkb); ok {
				return v
			}
		}
		return general(r)
	}
}
