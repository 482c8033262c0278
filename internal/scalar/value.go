package scalar

import (
	"math"
	"unsafe"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Value is one SQL value. The zero Value is NULL.
//
//	type                      n                               data
//	bool, integers            the value
//	floats                    float64 bits                    if inexact, its origin
//	numeric                   coefficient, if it fits         else its decimal text
//	date                      days from 2000-01-01
//	time, timestamps          microseconds (from 2000-01-01)
//	enum                      rank from 1; 0 if unchecked     label
//	geometry, geography                                       canonical EWKB
//	boxes                     a box3d's SRID                  corners
//	arrays                    number of elements              packed elements
//	the rest                                                  the bytes
//
// Go keeps a struct in registers only if it has at most four words and four fields. Expressions
// are then twice as fast, which is why data is no slice and the small fields are nested.
type Value struct {
	data span
	n    uint64
	tag
}

type tag struct {
	margin float32 // bound on the error of an inexact float8 or numeric; 0 if exact
	scale  int16   // digits after a numeric's point
	typ    Type    // Invalid for NULL

	// unprintable marks an inexact value that promise 1 does not excuse: it
	// does not stem from distances on the earth alone.
	unprintable bool
}

// span is a slice without its capacity.
type span struct {
	first  *byte
	length int
}

func spanOf(b []byte) span { return span{unsafe.SliceData(b), len(b)} }

func ofBytes(t Type, b []byte) Value { return Value{data: spanOf(b), tag: tag{typ: t}} }

func ofBits(t Type, n uint64) Value { return Value{n: n, tag: tag{typ: t}} }

// Null is SQL's NULL, of any type.
var Null Value

// NewBool returns a bool.
func NewBool(b bool) Value {
	if b {
		return ofBits(Bool, 1)
	}
	return ofBits(Bool, 0)
}

// NewInt returns an integer of type t, which must be wide enough for it.
func NewInt(t Type, i int64) Value { return ofBits(t, uint64(i)) }

// NewFloat8 returns an exact float8.
func NewFloat8(f float64) Value { return ofBits(Float8, math.Float64bits(f)) }

// NewText returns a text that borrows b, which is valid UTF-8.
func NewText(b []byte) Value { return ofBytes(Text, b) }

// NewSpatial returns a geometry or geography that borrows trusted canonical EWKB.
func NewSpatial(t Type, ewkb []byte) Value { return ofBytes(t, ewkb) }

// IsNull reports whether v is NULL.
func (v Value) IsNull() bool { return v.typ == Invalid }

// Type returns the type of a value that is not NULL.
func (v Value) Type() Type { return v.typ }

// Bool reports whether v is true. NULL is not.
func (v Value) Bool() bool { return v.n != 0 }

// Int returns the value of an integer.
func (v Value) Int() int64 { return int64(v.n) }

// Float returns the value of a float4 or float8.
func (v Value) Float() float64 { return math.Float64frombits(v.n) }

// Margin bounds the difference between an inexact number and the server's. It
// is 0 for every exact value.
func (v Value) Margin() float64 { return float64(v.margin) }

// Bytes returns the bytes of a text, bytea, enum label or EWKB. Do not change them.
func (v Value) Bytes() []byte { return unsafe.Slice(v.data.first, v.data.length) }

// Geometry returns a view of a geometry or geography.
func (v Value) Geometry() spatial.Geometry { return spatial.View(v.Bytes()) }

// Relabel performs a cast that pg_cast calls binary-coercible, such as varchar
// to text.
func (v Value) Relabel(t Type) Value {
	if !v.IsNull() {
		v.typ = t
	}
	return v
}

// CopyTo returns v with its bytes appended to buf, so that it outlives what it
// borrowed from, and the extended buf.
func (v Value) CopyTo(buf []byte) (Value, []byte) {
	if len(v.Bytes()) > 0 {
		start := len(buf)
		buf = append(buf, v.Bytes()...)
		v.data = spanOf(buf[start:])
	}
	return v, buf
}
