package spatial

import (
	"bytes"
	"math"
	"strconv"
)

// appendOrdinate prints a finite coordinate as PostGIS does. It rounds the
// shortest decimal that reads back as v, not v itself, to so many places.
func appendOrdinate(dst []byte, v float64, places int) []byte {
	size := math.Abs(v)
	if size == 0 {
		return append(dst, '0')
	}
	start := len(dst)
	if v < 0 {
		dst = append(dst, '-')
	}
	digits := len(dst)
	if size > 1e-8 && size < 1e15 {
		dst = roundDecimal(strconv.AppendFloat(dst, size, 'f', -1, 64), digits, places)
		if string(dst[digits:]) == "0" {
			return append(dst[:start], '0')
		}
		return dst
	}
	var buf [32]byte
	mantissa, exponent, _ := bytes.Cut(strconv.AppendFloat(buf[:0], size, 'e', -1, 64), []byte("e"))
	dst = roundDecimal(append(dst, mantissa...), digits, places)
	return append(append(dst, 'e', exponent[0]), bytes.TrimLeft(exponent[1:], "0")...)
}

// roundDecimal rounds the unsigned decimal in b[start:], which has no trailing
// zeros after its point, half to even.
func roundDecimal(b []byte, start, places int) []byte {
	point := bytes.IndexByte(b[start:], '.')
	if point < 0 || len(b)-(start+point+1) <= places {
		return b
	}
	cut := start + point + 1 + places
	kept := b[cut-1]
	if places == 0 {
		kept = b[cut-2]
	}
	carry := b[cut] > '5' || b[cut] == '5' && (cut+1 < len(b) || kept%2 == 1)
	for i := cut - 1; carry && i >= start; i-- {
		switch b[i] {
		case '.':
		case '9':
			b[i] = '0'
		default:
			b[i]++
			carry = false
		}
	}
	if carry {
		copy(b[start+1:], b[start:cut])
		b[start] = '1'
		cut++
	}
	for b[cut-1] == '0' {
		cut--
	}
	if b[cut-1] == '.' {
		cut--
	}
	return b[:cut]
}

// AppendBox2DText prints a box2d whose sides are finite.
func AppendBox2DText(dst []byte, r Rect) []byte {
	dst = append(dst, "BOX("...)
	for i, v := range [...]float64{r.MinX, r.MinY, r.MaxX, r.MaxY} {
		dst = append(appendOrdinate(dst, v, 15), " , )"[i])
	}
	return dst
}
