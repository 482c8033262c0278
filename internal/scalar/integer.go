package scalar

import (
	"fmt"
	"math"
	"math/bits"
)

// integerTypes pairs each integer type with the digit that names it in pg_proc.
var integerTypes = []struct {
	Type
	digit string
}{{Int2, "2"}, {Int4, "4"}, {Int8, "8"}}

// checkedInt returns i as a t, if it fits.
func checkedInt(t Type, i int64) (Value, error) {
	if t == Int2 && i != int64(int16(i)) || t == Int4 && i != int64(int32(i)) {
		return Null, ErrRange
	}
	return NewInt(t, i), nil
}

func parseInt(t Type, text []byte) (Value, error) {
	digits, negative := cutSign(text)
	if len(digits) == 0 || len(digits) > 19 {
		return Null, ErrInput
	}
	var n uint64
	for _, ch := range digits {
		if !isDigit(ch) {
			return Null, ErrInput
		}
		n = n*10 + uint64(ch-'0')
	}
	i, ok := signed(n, negative)
	if !ok {
		return Null, ErrRange
	}
	return checkedInt(t, i)
}

// signed gives a magnitude its sign, if the result fits.
func signed(n uint64, negative bool) (int64, bool) {
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n <= math.MaxInt64
}

func magnitude(i int64) uint64 {
	if i < 0 {
		return -uint64(i)
	}
	return uint64(i)
}

func addInt(a, b int64) (int64, bool) { return a + b, (a+b > a) == (b > 0) }

func subInt(a, b int64) (int64, bool) { return a - b, (a-b < a) == (b > 0) }

func mulInt(a, b int64) (int64, bool) {
	high, low := bits.Mul64(magnitude(a), magnitude(b))
	product, ok := signed(low, (a < 0) != (b < 0))
	return product, ok && high == 0
}

func divInt(a, b int64) (int64, bool) {
	if b == 0 || a == math.MinInt64 && b == -1 {
		return 0, false
	}
	return a / b, true
}

func modInt(a, b int64) (int64, bool) {
	if b == 0 {
		return 0, false
	}
	return a % b, true
}

// integerOperator computes op on the first and the last argument, so that it
// serves unary operators too.
func integerOperator(result Type, op func(a, b int64) (int64, bool)) evalFunc {
	return func(_ *Context, args []Value) (Value, error) {
		i, ok := op(args[0].Int(), args[len(args)-1].Int())
		if !ok {
			return Null, ErrRange
		}
		return checkedInt(result, i)
	}
}

// mixedName names an operator's function: int4 for two int4, int48 for an int4
// and an int8.
func mixedName(family, left, right string) string {
	if left == right {
		return family + left
	}
	return family + left + right
}

func (r registry) addIntegers() {
	operators := map[string]func(a, b int64) (int64, bool){"pl": addInt, "mi": subInt, "mul": mulInt, "div": divInt}
	same := func(a, _ int64) (int64, bool) { return a, true }
	for _, a := range integerTypes {
		t := a.Type
		for _, b := range integerTypes {
			name, wider := mixedName("int", a.digit, b.digit), max(t, b.Type)
			r.addComparisons(name+"%s", t, b.Type, Compare)
			for suffix, op := range operators {
				r.add(fmt.Sprintf("%s%s(%s,%s)", name, suffix, t, b.Type), wider, integerOperator(wider, op))
			}
			if t != b.Type {
				r.add(fmt.Sprintf("%s(%s)", t, b.Type), t, integerOperator(t, same))
			}
		}
		r.add(fmt.Sprintf("%[1]smod(%[1]s,%[1]s) mod(%[1]s,%[1]s)", t), t, integerOperator(t, modInt))
		r.add(fmt.Sprintf("%[1]sand(%[1]s,%[1]s)", t), t, integerOperator(t, func(a, b int64) (int64, bool) { return a & b, true }))
		r.add(fmt.Sprintf("%[1]sor(%[1]s,%[1]s)", t), t, integerOperator(t, func(a, b int64) (int64, bool) { return a | b, true }))
		r.add(fmt.Sprintf("%[1]sup(%[1]s)", t), t, integerOperator(t, same))
		r.add(fmt.Sprintf("%[1]sum(%[1]s)", t), t, integerOperator(t, func(a, _ int64) (int64, bool) { return subInt(0, a) }))
		r.add(fmt.Sprintf("%[1]sabs(%[1]s) abs(%[1]s)", t), t, integerOperator(t, func(a, _ int64) (int64, bool) {
			return signed(magnitude(a), false)
		}))
	}
	r.add("int4(bool)", Int4, integerOperator(Int4, same))
	r.add("bool(int4)", Bool, func(_ *Context, args []Value) (Value, error) { return NewBool(args[0].n != 0), nil })
}
