package scalar

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math"
)

// An inexact number is a float64 (whether its type is float8 or numeric), a
// margin and an origin. The origin is a hash of the operations and exact operands
// that led to it. The server computes equal results from equal origins, whatever
// their last bits are: so two rows at one place tie, while two rows that only
// seem equally far away are too close to call.

var originSeed = maphash.MakeSeed()

// decimalError bounds the relative error of one step in numeric arithmetic,
// which keeps at least 15 significant digits.
const decimalError = 1e-14

// newInexact returns an inexact t.
func (c *Context) newInexact(t Type, f, margin float64, origin uint64, unprintable bool) (Value, error) {
	if margin > 1e30 || !isFinite(f) {
		return Null, ErrUnsure
	}
	v := c.inexact(t, f, marginAbove(margin), origin)
	v.unprintable = unprintable
	return v, nil
}

func marginAbove(margin float64) float32 { return math.Nextafter32(float32(margin), math.MaxFloat32) }

// inexact is newInexact for a number that is known to be finite.
func (c *Context) inexact(t Type, f float64, margin float32, origin uint64) Value {
	start := len(c.arena)
	c.arena = binary.LittleEndian.AppendUint64(c.arena, origin)
	return Value{data: spanOf(c.arena[start:]), n: math.Float64bits(f), tag: tag{typ: t, margin: margin}}
}

// origin identifies how a value came about; an exact one is its own origin.
func (v Value) origin() uint64 {
	if v.margin != 0 {
		return binary.LittleEndian.Uint64(v.Bytes())
	}
	if v.n == 0 && v.scale == 0 { // as for every shape, where a second hash would show
		return maphash.Bytes(originSeed, v.Bytes()) + uint64(v.typ)
	}
	return maphash.Bytes(originSeed, v.Bytes()) ^ mixOrigins(uint64(v.typ), v.n, uint64(v.scale))
}

func mixOrigins(step, a, b uint64) uint64 {
	return maphash.Comparable(originSeed, [3]uint64{step, a, b})
}

// propagate gives f, the result of op on a and b, the margin that follows from theirs.
func (c *Context) propagate(op arithmetic, result Type, f float64, a, b Value) (Value, error) {
	x, y := math.Abs(a.Float()), math.Abs(b.Float())
	margin := a.Margin() + b.Margin()
	switch op {
	case multiply:
		margin = x*b.Margin() + y*a.Margin() + a.Margin()*b.Margin()
	case divide:
		if y <= 2*b.Margin() {
			return Null, ErrUnsure
		}
		margin = (a.Margin() + math.Abs(f)*b.Margin()) / (y - b.Margin())
	}
	if result == Numeric {
		margin += decimalError * math.Abs(f)
		if op <= subtract {
			margin += decimalError * (x + y)
		}
	}
	margin += 0x1p-51 * math.Abs(f)
	return c.newInexact(result, f, margin, mixOrigins(uint64(op), a.origin(), b.origin()), a.unprintable || b.unprintable)
}

// retype converts an inexact value between float8 and numeric.
func (c *Context) retype(t Type, v Value) (Value, error) {
	margin := v.Margin() + decimalError*math.Abs(v.Float())
	return c.newInexact(t, v.Float(), margin, mixOrigins('c', uint64(t), v.origin()), v.unprintable)
}

// negateFloat negates a float or an inexact numeric.
func (c *Context) negateFloat(v Value) (Value, error) {
	if v.margin == 0 {
		return newFloat(v.typ, -v.Float()), nil
	}
	return c.newInexact(v.typ, -v.Float(), v.Margin(), mixOrigins('-', 0, v.origin()), v.unprintable)
}

// absFloat is the absolute value of a float or an inexact numeric.
func (c *Context) absFloat(v Value) (Value, error) {
	if v.margin == 0 {
		return newFloat(v.typ, math.Abs(v.Float())), nil
	}
	return c.newInexact(v.typ, math.Abs(v.Float()), v.Margin(), mixOrigins('|', 0, v.origin()), v.unprintable)
}

// compareInexact orders two floats, of which at least one is inexact.
func compareInexact(a, b Value) (int, error) {
	gap, margin := a.Float()-b.Float(), a.Margin()+b.Margin()
	switch {
	case gap > margin:
		return 1, nil
	case gap < -margin:
		return -1, nil
	case a.n == b.n && bytes.Equal(a.Bytes(), b.Bytes()):
		return 0, nil
	}
	return 0, ErrUnsure
}
