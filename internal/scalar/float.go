package scalar

import (
	"fmt"
	"math"
)

// arithmetic is one of the four operations, named as pg_proc's float functions end.
type arithmetic uint8

const (
	add arithmetic = iota
	subtract
	multiply
	divide
)

const radiansPerDegree = 0.0174532925199432957692

// computeFloat applies op with one rounding. Whatever is not finite or underflows
// is left to the server, which raises an error for most of it.
func (c *Context) computeFloat(op arithmetic, result Type, a, b Value) (Value, error) {
	x, y := a.Float(), b.Float()
	var f float64
	switch op {
	case add:
		f = x + y
	case subtract:
		f = x - y
	case multiply:
		f = x * y
	case divide:
		f = x / y
	}
	if result == Float4 {
		// Rounding twice is harmless, as a float64 has over twice the digits.
		f = float64(float32(f))
	}
	if !isFinite(f) || f == 0 && op >= multiply && x != 0 && y != 0 {
		return Null, ErrRange
	}
	if a.margin != 0 || b.margin != 0 {
		return c.propagate(op, result, f, a, b)
	}
	return newFloat(result, f), nil
}

// castToFloat converts an exact float64 to a t.
func castToFloat(t Type, f float64) (Value, error) {
	if t == Float4 {
		narrow := float64(float32(f))
		if isFinite(f) && (!isFinite(narrow) || narrow == 0 && f != 0) {
			return Null, ErrRange
		}
		f = narrow
	}
	return newFloat(t, f), nil
}

// roundFloat applies a monotonic step function, whose result is exact even for
// an inexact v as long as both ends of its margin give the same.
func roundFloat(v Value, step func(float64) float64) (float64, error) {
	f := v.Float()
	if v.margin != 0 && math.Float64bits(step(f-v.Margin())) != math.Float64bits(step(f+v.Margin())) {
		return 0, ErrUnsure
	}
	return step(f), nil
}

// exactPower computes base^exponent only where the result needs no rounding,
// since the server's pow is not correctly rounded.
func exactPower(_ *Context, args []Value) (Value, error) {
	base, exponent := args[0].Float(), args[1].Float()
	if args[0].margin != 0 || args[1].margin != 0 || base == 0 ||
		base != math.Trunc(base) || exponent != math.Trunc(exponent) || exponent < 0 || exponent > 64 {
		return Null, ErrUnsure
	}
	power := 1.0
	for range int(exponent) {
		power *= base
	}
	if math.Abs(power) >= float8Format.whole {
		return Null, ErrUnsure
	}
	return NewFloat8(power), nil
}

func (r registry) addFloats() {
	digits := map[Type]string{Float4: "4", Float8: "8"}
	for t := range digits {
		for other := range digits {
			name, wider := mixedName("float", digits[t], digits[other]), max(t, other)
			r.addComparisons(name+"%s", t, other, Compare)
			for op, suffix := range map[arithmetic]string{add: "pl", subtract: "mi", multiply: "mul", divide: "div"} {
				r.add(fmt.Sprintf("%s%s(%s,%s)", name, suffix, t, other), wider, func(c *Context, args []Value) (Value, error) {
					return c.computeFloat(op, wider, args[0], args[1])
				})
			}
		}
		r.add(fmt.Sprintf("%[1]sup(%[1]s)", t), t, func(_ *Context, args []Value) (Value, error) { return args[0], nil })
		r.add(fmt.Sprintf("%[1]sum(%[1]s)", t), t, func(c *Context, args []Value) (Value, error) { return c.negateFloat(args[0]) })
		r.add(fmt.Sprintf("%[1]sabs(%[1]s) abs(%[1]s)", t), t, func(c *Context, args []Value) (Value, error) {
			return c.absFloat(args[0])
		})
		r.addFloatIntegerCasts(t)
	}
	r.add("float8(float4)", Float8, func(_ *Context, args []Value) (Value, error) { return args[0].Relabel(Float8), nil })
	r.add("float4(float8)", Float4, func(_ *Context, args []Value) (Value, error) {
		if _, err := roundFloat(args[0], func(f float64) float64 { return float64(float32(f)) }); err != nil {
			return Null, err
		}
		return castToFloat(Float4, args[0].Float())
	})
	for signatures, step := range map[string]func(float64) float64{
		"round(float8)": math.RoundToEven, "trunc(float8)": math.Trunc, "floor(float8)": math.Floor,
		"ceil(float8) ceiling(float8)": math.Ceil,
	} {
		r.add(signatures, Float8, func(_ *Context, args []Value) (Value, error) {
			f, err := roundFloat(args[0], step)
			return NewFloat8(f), err
		})
	}
	r.add("sqrt(float8) dsqrt(float8)", Float8, func(_ *Context, args []Value) (Value, error) {
		if args[0].margin != 0 {
			return Null, ErrUnsure
		}
		if args[0].Float() < 0 {
			return Null, ErrRange
		}
		return NewFloat8(math.Sqrt(args[0].Float())), nil
	})
	r.add("dpow(float8,float8) pow(float8,float8) power(float8,float8)", Float8, exactPower)
	r.add("pi()", Float8, func(*Context, []Value) (Value, error) { return NewFloat8(math.Pi), nil })
	for name, op := range map[string]arithmetic{"radians": multiply, "degrees": divide} {
		r.add(name+"(float8)", Float8, func(c *Context, args []Value) (Value, error) {
			return c.computeFloat(op, Float8, args[0], NewFloat8(radiansPerDegree))
		})
	}
}

func (r registry) addFloatIntegerCasts(t Type) {
	for _, integer := range integerTypes {
		r.add(fmt.Sprintf("%s(%s)", t, integer.Type), t, func(_ *Context, args []Value) (Value, error) {
			if t == Float4 {
				return newFloat(t, float64(float32(args[0].Int()))), nil
			}
			return NewFloat8(float64(args[0].Int())), nil
		})
		r.add(fmt.Sprintf("%s(%s)", integer.Type, t), integer.Type, func(_ *Context, args []Value) (Value, error) {
			f, err := roundFloat(args[0], math.RoundToEven)
			if err != nil {
				return Null, err
			}
			if math.IsNaN(f) || math.Abs(f) >= 1<<63 {
				return Null, ErrRange
			}
			return checkedInt(integer.Type, int64(f))
		})
	}
}
