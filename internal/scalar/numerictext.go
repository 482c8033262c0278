package scalar

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
)

// An exact numeric has one of two forms. A small one is an int64 coefficient and
// a scale. Any other, NaN and the infinities included, is the text that
// PostgreSQL prints for it.

const (
	maxSmallDigits   = 18   // a coefficient of so many digits always fits
	maxNumericDigits = 1000 // on either side of the point; more is left to the server
)

// The sign field of the binary format.
const (
	numericPositive = 0x0000
	numericNegative = 0x4000
	numericNaN      = 0xC000
)

func smallNumeric(coefficient int64, scale int) Value {
	return Value{n: uint64(coefficient), tag: tag{typ: Numeric, scale: int16(scale)}}
}

func (v Value) isSmall() bool { return v.data.length == 0 }

// isSpecial reports whether an exact numeric is NaN or infinite.
func (v Value) isSpecial() bool { return !v.isSmall() && !isDigit(v.Bytes()[len(v.Bytes())-1]) }

// decimal is the text of a number, taken apart.
type decimal struct {
	negative        bool
	whole, fraction []byte
	exponent        int
}

func cutDigits(text []byte) (digits, rest []byte) {
	i := 0
	for i < len(text) && isDigit(text[i]) {
		i++
	}
	return text[:i], text[i:]
}

func scanDecimal(text []byte) (d decimal, ok bool) {
	text, d.negative = cutSign(text)
	d.whole, text = cutDigits(text)
	if len(text) > 0 && text[0] == '.' {
		d.fraction, text = cutDigits(text[1:])
	}
	if len(text) > 0 && (text[0] == 'e' || text[0] == 'E') {
		exponent, err := parseInt(Int2, text[1:])
		if err != nil {
			return d, false
		}
		d.exponent, text = int(exponent.Int()), nil
	}
	return d, len(text) == 0 && len(d.whole)+len(d.fraction) > 0
}

func (d *decimal) isZero() bool {
	return len(bytes.TrimLeft(d.whole, "0"))+len(bytes.TrimLeft(d.fraction, "0")) == 0
}

// digit returns the digit that counts 10^power.
func (d *decimal) digit(power int) byte {
	power -= d.exponent
	switch {
	case power >= 0 && power < len(d.whole):
		return d.whole[len(d.whole)-1-power] - '0'
	case power < 0 && -power <= len(d.fraction):
		return d.fraction[-power-1] - '0'
	}
	return 0
}

// span returns the powers of ten of the first and last digit that is not zero.
// For zero, high is below low.
func (d *decimal) span() (high, low int) {
	high, low = len(d.whole)-1+d.exponent, d.exponent-len(d.fraction)
	for high >= low && d.digit(high) == 0 {
		high--
	}
	for low < high && d.digit(low) == 0 {
		low++
	}
	return high, low
}

// group returns the base-10000 digit of this weight.
func (d *decimal) group(weight int) (n uint16) {
	for power := 4*weight + 3; power >= 4*weight; power-- {
		n = n*10 + uint16(d.digit(power))
	}
	return n
}

// decimalOf takes a finite, exact numeric apart, using buf for a small one.
func decimalOf(v Value, buf []byte) decimal {
	if v.isSmall() {
		return decimal{negative: v.Int() < 0, whole: strconv.AppendUint(buf, magnitude(v.Int()), 10), exponent: -int(v.scale)}
	}
	d, _ := scanDecimal(v.Bytes())
	return d
}

// appendTo prints d with scale digits after the point.
func (d *decimal) appendTo(dst []byte, scale int) []byte {
	high, _ := d.span()
	if d.negative && high >= -scale && !d.isZero() {
		dst = append(dst, '-')
	}
	if d.isZero() {
		high = 0
	}
	for power := max(high, 0); power >= -scale; power-- {
		if power == -1 {
			dst = append(dst, '.')
		}
		dst = append(dst, '0'+d.digit(power))
	}
	return dst
}

// newNumeric returns d, cut off after scale digits.
func (c *Context) newNumeric(d *decimal, scale int) (Value, error) {
	high, _ := d.span()
	if high >= maxNumericDigits || scale > maxNumericDigits {
		return Null, ErrUnsupported
	}
	if high+1+scale > maxSmallDigits {
		v := c.keep(Numeric, d.appendTo(c.arena, scale))
		v.scale = int16(scale)
		return v, nil
	}
	var coefficient int64
	for power := high; power >= -scale; power-- {
		coefficient = coefficient*10 + int64(d.digit(power))
	}
	if d.negative {
		coefficient = -coefficient
	}
	return smallNumeric(coefficient, scale), nil
}

func (c *Context) parseNumeric(text []byte) (Value, error) {
	d, ok := scanDecimal(text)
	if ok {
		return c.newNumeric(&d, max(len(d.fraction)-d.exponent, 0))
	}
	// The infinities came with PostgreSQL 14, the oldest release served.
	for _, special := range [...]string{"NaN", "Infinity", "-Infinity"} {
		if isWord(text, special) {
			return c.keep(Numeric, append(c.arena, special...)), nil
		}
	}
	return Null, ErrInput
}

func appendNumeric(dst []byte, v Value) []byte {
	if !v.isSmall() {
		return append(dst, v.Bytes()...)
	}
	var buf [20]byte
	d := decimalOf(v, buf[:0])
	return d.appendTo(dst, int(v.scale))
}

func appendNumericBinary(dst []byte, v Value) ([]byte, error) {
	header := func(fields ...int) {
		for _, field := range fields {
			dst = binary.BigEndian.AppendUint16(dst, uint16(field))
		}
	}
	switch {
	case v.margin != 0:
		return dst, ErrUnsure
	case string(v.Bytes()) == "NaN":
		header(0, 0, numericNaN, 0)
		return dst, nil
	case v.isSpecial():
		return dst, ErrUnsupported
	}
	var buf [20]byte
	d := decimalOf(v, buf[:0])
	high, low := d.span()
	if high < low {
		header(0, 0, numericPositive, int(v.scale))
		return dst, nil
	}
	first, last, sign := high>>2, low>>2, numericPositive
	if d.negative {
		sign = numericNegative
	}
	header(first-last+1, first, sign, int(v.scale))
	for weight := first; weight >= last; weight-- {
		dst = binary.BigEndian.AppendUint16(dst, d.group(weight))
	}
	return dst, nil
}

func (c *Context) readNumeric(data []byte) (Value, error) {
	const headerBytes = 8
	field := func(i int) int { return int(binary.BigEndian.Uint16(data[2*i:])) }
	if len(data) < headerBytes || len(data) != headerBytes+2*field(0) || field(0) > maxNumericDigits {
		return Null, ErrInput
	}
	groups, weight, sign, scale := field(0), int(int16(field(1))), field(2), field(3)
	if sign == numericNaN && groups == 0 && scale == 0 {
		return c.parseNumeric([]byte("NaN"))
	}
	if sign != numericPositive && sign != numericNegative {
		return Null, ErrInput
	}
	digits := make([]byte, 0, 64)
	for i := range groups {
		n := field(headerBytes/2 + i)
		if n > 9999 {
			return Null, ErrInput
		}
		digits = append(digits, byte('0'+n/1000), byte('0'+n/100%10), byte('0'+n/10%10), byte('0'+n%10))
	}
	return c.newNumeric(&decimal{negative: sign == numericNegative, whole: digits, exponent: 4 * (weight + 1 - groups)}, scale)
}

// numericToFloat rounds an exact numeric correctly, as the server's strtod does.
func numericToFloat(t Type, v Value) (Value, error) {
	const maxExactPower = 22
	if t == Float8 && v.isSmall() && magnitude(v.Int()) <= 1<<53 && v.scale <= maxExactPower {
		return NewFloat8(float64(v.Int()) / math.Pow10(int(v.scale))), nil
	}
	var buf [48]byte
	return parseFloat(t, appendNumeric(buf[:0], v))
}

// floatToNumeric keeps only the digits that the float type guarantees.
func (c *Context) floatToNumeric(v Value) (Value, error) {
	if v.margin != 0 {
		return c.retype(Numeric, v)
	}
	if !isFinite(v.Float()) {
		return Null, ErrUnsupported
	}
	var buf [32]byte
	return c.parseNumeric(strconv.AppendFloat(buf[:0], v.Float(), 'g', formatOf(v.typ).digits, 64))
}
