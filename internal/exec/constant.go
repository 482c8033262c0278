package exec

import (
	"bytes"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

func literal(e *plan.Expr) evaluator {
	subject := "a constant of type " + e.Type.String()
	return func(r *Runner) scalar.Value {
		lit := r.req.Literals[e.Index]
		start := len(r.kept)
		if e.Negate {
			r.kept = append(r.kept, '-')
		}
		r.kept = lit.AppendValue(r.kept, r.req.SQL)
		text := r.kept[start:len(r.kept):len(r.kept)]
		if e.Negate && narrowsWhenNegated(lit.Kind, text) {
			return r.null(subject, scalar.ErrInput)
		}
		v, err := r.ctx.FromText(e.Type, text)
		if err != nil {
			return r.null(subject, err)
		}
		if e.Type == scalar.Float8 && lit.Kind != lex.String && v.Float() == 0 {
			// The planner has skipped a step through numeric, which has no
			// negative zero, and rejects a huge exponent even on a zero.
			if bytes.ContainsAny(text, "eE") {
				return r.null(subject, scalar.ErrInput)
			}
			return scalar.NewFloat8(0)
		}
		return v
	}
}

// narrowsWhenNegated reports whether a literal is the least int4 or int8, whose
// digits alone have a wider type. The template would have the wrong types for it.
func narrowsWhenNegated(kind lex.Kind, text []byte) bool {
	if kind == lex.Int4 {
		return false
	}
	digits := string(bytes.TrimLeft(text, "-0"))
	return digits == "2147483648" || digits == "9223372036854775808"
}

func parameter(e *plan.Expr) evaluator {
	subject := "a parameter of type " + e.Type.String()
	return func(r *Runner) scalar.Value {
		data := r.req.Params[e.Index]
		if data == nil {
			return scalar.Null
		}
		v, err := r.decode(e.Type, data, isBinary(r.req.ParamFormats, e.Index))
		if err != nil {
			return r.null(subject, err)
		}
		return v
	}
}

func fixed(e *plan.Expr) evaluator {
	text := []byte(e.Text)
	return func(r *Runner) scalar.Value {
		v, err := r.ctx.FromText(e.Type, text)
		if err != nil {
			return r.null("a constant of type "+e.Type.String(), err)
		}
		return v
	}
}

func (r *Runner) decode(typ scalar.Type, data []byte, binary bool) (scalar.Value, error) {
	if binary {
		return r.ctx.FromBinary(typ, data)
	}
	return r.ctx.FromText(typ, data)
}

func (r *Runner) encode(dst []byte, v scalar.Value, binary bool) ([]byte, error) {
	if binary {
		return r.ctx.AppendBinary(dst, v)
	}
	return r.ctx.AppendText(dst, v)
}
