package scalar

import (
	"bytes"
	"math"
	"math/big"
	"strconv"
)

// floatFormat describes float4 or float8.
type floatFormat struct {
	bits      int
	digits    int     // decimal digits that always survive a round trip
	exponent  float64 // from here up, text has an exponent
	whole     float64 // up to here, every integer is representable
	minNormal float64
}

var (
	float4Format = floatFormat{32, 6, 1e6, 1 << 24, 0x1p-126}
	float8Format = floatFormat{64, 15, 1e15, 1 << 53, 0x1p-1022}
)

func formatOf(t Type) *floatFormat {
	if t == Float4 {
		return &float4Format
	}
	return &float8Format
}

func newFloat(t Type, f float64) Value { return ofBits(t, math.Float64bits(f)) }

func isFinite(f float64) bool { return f-f == 0 }

func parseFloat(t Type, text []byte) (Value, error) {
	d, ok := scanDecimal(text)
	if !ok {
		switch {
		case isWord(text, "NaN"):
			return newFloat(t, math.NaN()), nil
		case isWord(text, "Infinity", "inf", "+Infinity", "+inf"):
			return newFloat(t, math.Inf(1)), nil
		case isWord(text, "-Infinity", "-inf"):
			return newFloat(t, math.Inf(-1)), nil
		}
		return Null, ErrInput
	}
	format := formatOf(t)
	f, err := strconv.ParseFloat(string(text), format.bits)
	if err != nil || math.Abs(f) < format.minNormal && !d.isZero() {
		return Null, ErrRange
	}
	return newFloat(t, f), nil
}

func appendFloat(dst []byte, v Value, extraDigits int) ([]byte, error) {
	f, format := v.Float(), formatOf(v.typ)
	size := math.Abs(f)
	switch {
	case v.unprintable:
		return dst, ErrUnsure
	case math.IsNaN(f):
		return append(dst, "NaN"...), nil
	case math.IsInf(f, 1):
		return append(dst, "Infinity"...), nil
	case math.IsInf(f, -1):
		return append(dst, "-Infinity"...), nil
	case extraDigits <= 0:
		return appendRoundedFloat(dst, v, max(format.digits+extraDigits, 1))
	case size == 0 || size >= 1e-4 && size < format.exponent:
		return strconv.AppendFloat(dst, f, 'f', -1, format.bits), nil
	case v.typ == Float4 && float32(size) == 1e-4: // a little below 1e-4, but printed as that
		return strconv.AppendFloat(dst, f, 'f', -1, format.bits), nil
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'e', -1, format.bits)
	if size >= format.whole && isHalfway(dst[start:], f, v.typ) {
		return dst, ErrUnsure
	}
	return dst, nil
}

// appendRoundedFloat prints so many significant digits. Rounding could blow an
// inexact value's error up to a whole digit, so both its bounds must agree,
// unless that digit is itself within the tolerated error.
func appendRoundedFloat(dst []byte, v Value, digits int) ([]byte, error) {
	const tolerated = 1e-8
	f := v.Float()
	if v.margin != 0 && math.Abs(f)*math.Pow10(1-digits) > tolerated {
		var low, high [32]byte
		if !bytes.Equal(strconv.AppendFloat(low[:0], f-v.Margin(), 'g', digits, 64), strconv.AppendFloat(high[:0], f+v.Margin(), 'g', digits, 64)) {
			return dst, ErrUnsure
		}
	}
	return strconv.AppendFloat(dst, f, 'g', digits, 64), nil
}

// isHalfway reports whether text lies exactly between f and a neighbouring
// float. Go prints such a number if it reads back as f; PostgreSQL never does.
func isHalfway(text []byte, f float64, t Type) bool {
	printed, _ := new(big.Rat).SetString(string(text))
	mirrored := printed.Sub(printed.Add(printed, printed), new(big.Rat).SetFloat64(f))
	neighbour, exact := mirrored.Float64()
	return exact && neighbour != f && (t == Float8 || float64(float32(neighbour)) == neighbour)
}
