package scalar

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

var powersOfTen = func() (powers [maxSmallDigits + 1]int64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = powers[i-1] * 10
	}
	return powers
}()

// smallAt returns the coefficient of v at a scale no less than its own, if it fits.
func smallAt(v Value, scale int) (int64, bool) {
	shift := scale - int(v.scale)
	if !v.isSmall() || shift > maxSmallDigits {
		return 0, false
	}
	return mulInt(v.Int(), powersOfTen[shift])
}

func bigPowerOfTen(n int) *big.Int {
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

// bigAt is smallAt for any finite numeric.
func bigAt(v Value, scale int) *big.Int {
	d := decimalOf(v, nil)
	n, _ := new(big.Int).SetString(string(d.whole)+string(d.fraction), 10)
	if d.negative {
		n.Neg(n)
	}
	return n.Mul(n, bigPowerOfTen(scale-int(v.scale)))
}

func (c *Context) bigNumeric(coefficient *big.Int, scale int) (Value, error) {
	d, _ := scanDecimal(coefficient.Append(nil, 10))
	d.exponent = -scale
	return c.newNumeric(&d, scale)
}

// approximate returns a numeric in the form that inexact arithmetic takes.
func approximate(v Value) (Value, error) {
	if v.margin != 0 {
		return v, nil
	}
	return numericToFloat(Float8, v)
}

func approximateBoth(a, b Value) (x, y Value, err error) {
	if x, err = approximate(a); err == nil {
		y, err = approximate(b)
	}
	return x, y, err
}

func (c *Context) computeNumeric(op arithmetic, a, b Value) (Value, error) {
	if a.margin != 0 || b.margin != 0 {
		x, y, err := approximateBoth(a, b)
		if err != nil {
			return Null, err
		}
		return c.computeFloat(op, Numeric, x, y)
	}
	if a.isSpecial() || b.isSpecial() {
		return Null, ErrUnsupported
	}
	switch op {
	case add:
		return c.combineNumerics(a, b, addInt, (*big.Int).Add)
	case subtract:
		return c.combineNumerics(a, b, subInt, (*big.Int).Sub)
	case multiply:
		scale := int(a.scale + b.scale)
		if product, ok := mulInt(a.Int(), b.Int()); ok && a.isSmall() && b.isSmall() && scale <= maxNumericDigits {
			return smallNumeric(product, scale), nil
		}
		return c.bigNumeric(new(big.Int).Mul(bigAt(a, int(a.scale)), bigAt(b, int(b.scale))), scale)
	}
	return c.divideNumeric(a, b)
}

// combineNumerics applies an operation to the coefficients at the larger scale.
func (c *Context) combineNumerics(a, b Value, small func(x, y int64) (int64, bool), large func(z, x, y *big.Int) *big.Int) (Value, error) {
	scale := int(max(a.scale, b.scale))
	x, xFits := smallAt(a, scale)
	y, yFits := smallAt(b, scale)
	if z, ok := small(x, y); ok && xFits && yFits {
		return smallNumeric(z, scale), nil
	}
	return c.bigNumeric(large(new(big.Int), bigAt(a, scale), bigAt(b, scale)), scale)
}

// leadingGroup returns the weight and value of the first base-10000 digit, or zeros.
func leadingGroup(v Value) (weight int, group uint16) {
	var buf [20]byte
	d := decimalOf(v, buf[:0])
	high, low := d.span()
	if high < low {
		return 0, 0
	}
	return high >> 2, d.group(high >> 2)
}

// divideNumeric rounds half away from zero, at the scale that PostgreSQL picks:
// enough for 16 significant digits by an estimate in base 10000.
func (c *Context) divideNumeric(a, b Value) (Value, error) {
	aWeight, aGroup := leadingGroup(a)
	bWeight, bGroup := leadingGroup(b)
	if bGroup == 0 {
		return Null, ErrRange
	}
	weight := aWeight - bWeight
	if aGroup <= bGroup {
		weight--
	}
	scale := min(max(16-4*weight, int(a.scale), int(b.scale)), maxNumericDigits)
	if shift := scale + int(b.scale-a.scale); a.isSmall() && b.isSmall() && shift <= maxSmallDigits {
		divisor := magnitude(b.Int())
		if high, low := bits.Mul64(magnitude(a.Int()), uint64(powersOfTen[shift])); high < divisor/4 {
			quotient, remainder := bits.Div64(high, low, divisor)
			if remainder >= divisor-remainder {
				quotient++
			}
			coefficient, _ := signed(quotient, (a.Int() < 0) != (b.Int() < 0))
			return smallNumeric(coefficient, scale), nil
		}
	}
	return c.bigNumeric(halfAway.divide(bigAt(a, scale+int(b.scale)), bigAt(b, int(b.scale))), scale)
}

// rounding says which way a number goes when digits are dropped.
type rounding uint8

const (
	halfAway rounding = iota
	towardZero
	downward
	upward
)

// awayFromZero decides for a number of this sign, when what is dropped is not zero.
func (r rounding) awayFromZero(sign int, atLeastHalf bool) bool {
	return r == halfAway && atLeastHalf || r == downward && sign < 0 || r == upward && sign > 0
}

func (r rounding) divide(x, y *big.Int) *big.Int {
	sign := x.Sign() * y.Sign()
	quotient, remainder := new(big.Int).QuoRem(x, y, new(big.Int))
	if remainder.Sign() != 0 && r.awayFromZero(sign, remainder.Lsh(remainder, 1).CmpAbs(y) >= 0) {
		quotient.Add(quotient, big.NewInt(int64(sign)))
	}
	return quotient
}

// roundNumeric rounds to scale digits after the point; scale may be negative.
func (c *Context) roundNumeric(v Value, scale int, mode rounding) (Value, error) {
	if v.margin != 0 {
		return c.roundInexact(v, scale, mode)
	}
	if v.isSpecial() || scale > maxNumericDigits || scale < -maxNumericDigits {
		return Null, ErrUnsupported
	}
	dropped := int(v.scale) - scale
	if dropped <= 0 {
		return c.computeNumeric(add, v, smallNumeric(0, scale))
	}
	if v.isSmall() && scale >= 0 && dropped <= maxSmallDigits {
		unit, sign := powersOfTen[dropped], cmp.Compare(v.Int(), 0)
		quotient, remainder := v.Int()/unit, magnitude(v.Int()%unit)
		if remainder != 0 && mode.awayFromZero(sign, 2*remainder >= uint64(unit)) {
			quotient += int64(sign)
		}
		return smallNumeric(quotient, scale), nil
	}
	quotient := mode.divide(bigAt(v, int(v.scale)), bigPowerOfTen(dropped))
	return c.bigNumeric(quotient.Mul(quotient, bigPowerOfTen(max(-scale, 0))), max(scale, 0))
}

// roundInexact gives an exact result if both ends of v's margin round alike.
func (c *Context) roundInexact(v Value, scale int, mode rounding) (Value, error) {
	margin := v.Margin() + decimalError*math.Abs(v.Float())
	var ends [2]Value
	for i, f := range [...]float64{v.Float() - margin, v.Float() + margin} {
		var buf [32]byte
		end, err := c.parseNumeric(strconv.AppendFloat(buf[:0], f, 'e', -1, 64))
		if err == nil {
			ends[i], err = c.roundNumeric(end, scale, mode)
		}
		if err != nil {
			return Null, err
		}
	}
	if order, err := compareNumerics(ends[0], ends[1]); err != nil || order != 0 {
		return Null, ErrUnsure
	}
	return ends[0], nil
}

// specialRanks places the special values around the finite ones, which rank 0.
var specialRanks = map[string]int{"-Infinity": -1, "Infinity": 1, "NaN": 2}

func compareNumerics(a, b Value) (int, error) {
	if a.margin != 0 || b.margin != 0 {
		x, y, err := approximateBoth(a, b)
		if err != nil {
			return 0, err
		}
		return compareInexact(x, y)
	}
	scale := int(max(a.scale, b.scale))
	x, xFits := smallAt(a, scale)
	y, yFits := smallAt(b, scale)
	switch {
	case xFits && yFits:
		return cmp.Compare(x, y), nil
	case a.isSpecial() || b.isSpecial():
		return cmp.Compare(specialRanks[string(a.Bytes())], specialRanks[string(b.Bytes())]), nil
	}
	return bigAt(a, scale).Cmp(bigAt(b, scale)), nil
}

func (c *Context) negateNumeric(v Value) (Value, error) {
	if v.margin != 0 {
		return c.negateFloat(v)
	}
	return c.computeNumeric(subtract, smallNumeric(0, 0), v)
}

func absNumeric(c *Context, args []Value) (Value, error) {
	v := args[0]
	switch {
	case v.margin != 0:
		return c.absFloat(v)
	case v.Int() < 0 || !v.isSmall() && v.Bytes()[0] == '-':
		return c.negateNumeric(v)
	}
	return v, nil
}

func modNumeric(c *Context, args []Value) (Value, error) {
	a, b := args[0], args[1]
	if a.margin != 0 || b.margin != 0 || a.isSpecial() || b.isSpecial() {
		return Null, ErrUnsupported
	}
	if _, group := leadingGroup(b); group == 0 {
		return Null, ErrRange
	}
	return c.combineNumerics(a, b, modInt, (*big.Int).Rem)
}

// coerceNumeric is the cast to numeric(precision, scale).
func coerceNumeric(c *Context, args []Value) (Value, error) {
	modifier := int(args[1].Int()) - typeModHeader
	if modifier < 0 {
		return args[0], nil
	}
	precision, scale := modifier>>16, modifier&0xffff
	v, err := c.roundNumeric(args[0], scale, halfAway)
	if err != nil {
		return Null, err
	}
	var buf [20]byte
	d := decimalOf(v, buf[:0])
	if high, low := d.span(); high >= low && high >= precision-scale {
		return Null, ErrRange
	}
	return v, nil
}

func (r registry) addNumerics() {
	r.addComparisons("numeric_%s", Numeric, Numeric, Compare)
	for op, name := range map[arithmetic]string{add: "add", subtract: "sub", multiply: "mul", divide: "div"} {
		r.add("numeric_"+name+"(numeric,numeric)", Numeric, func(c *Context, args []Value) (Value, error) {
			return c.computeNumeric(op, args[0], args[1])
		})
	}
	r.add("numeric_mod(numeric,numeric) mod(numeric,numeric)", Numeric, modNumeric)
	r.add("numeric_uplus(numeric)", Numeric, func(_ *Context, args []Value) (Value, error) { return args[0], nil })
	r.add("numeric_uminus(numeric)", Numeric, func(c *Context, args []Value) (Value, error) { return c.negateNumeric(args[0]) })
	r.add("numeric_abs(numeric) abs(numeric)", Numeric, absNumeric)
	for signatures, mode := range map[string]rounding{
		"round(numeric) round(numeric,int4)": halfAway, "trunc(numeric) trunc(numeric,int4)": towardZero,
		"floor(numeric)": downward, "ceil(numeric) ceiling(numeric)": upward,
	} {
		r.add(signatures, Numeric, func(c *Context, args []Value) (Value, error) {
			return c.roundNumeric(args[0], int(optionalInt(args, 1, 0)), mode)
		})
	}

	r.add("numeric(numeric,int4)", Numeric, coerceNumeric)
	r.add("numeric(int2) numeric(int4) numeric(int8)", Numeric, func(_ *Context, args []Value) (Value, error) {
		return smallNumeric(args[0].Int(), 0), nil
	})
	r.add("numeric(float4) numeric(float8)", Numeric, func(c *Context, args []Value) (Value, error) { return c.floatToNumeric(args[0]) })
	r.add("float8(numeric)", Float8, func(c *Context, args []Value) (Value, error) {
		if args[0].margin != 0 {
			return c.retype(Float8, args[0])
		}
		return numericToFloat(Float8, args[0])
	})
	r.add("float4(numeric)", Float4, func(_ *Context, args []Value) (Value, error) {
		if args[0].margin != 0 {
			return Null, ErrUnsure
		}
		return numericToFloat(Float4, args[0])
	})
	for _, integer := range integerTypes {
		r.add(fmt.Sprintf("%s(numeric)", integer.Type), integer.Type, func(c *Context, args []Value) (Value, error) {
			v, err := c.roundNumeric(args[0], 0, halfAway)
			if err != nil {
				return Null, err
			}
			if v.isSmall() {
				return checkedInt(integer.Type, v.Int())
			}
			return parseInt(integer.Type, v.Bytes())
		})
	}
}
