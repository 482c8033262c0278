package scalar

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
)

// Compare orders two values of one [Type.Comparable] type, neither NULL, as its
// default B-tree class does; text by its bytes. Inexact values are equal when
// they were computed alike from equal operands, and else fail with [ErrUnsure]
// if their margins overlap.
func Compare(a, b Value) (int, error) {
	switch a.typ {
	case Bool, Int2, Int4, Int8, Date, Time, Timestamp, Timestamptz:
		return cmp.Compare(a.Int(), b.Int()), nil
	case Float4, Float8:
		if a.margin != 0 || b.margin != 0 {
			return compareInexact(a, b)
		}
		// Go puts NaN first and PostgreSQL last, so compare the mirror images.
		return cmp.Compare(-b.Float(), -a.Float()), nil
	case Numeric:
		return compareNumerics(a, b)
	case Text, Varchar, Name, Bytea, UUID:
		return bytes.Compare(a.Bytes(), b.Bytes()), nil
	case Bpchar:
		return bytes.Compare(trimPadding(a.Bytes()), trimPadding(b.Bytes())), nil
	case Enum:
		if a.n != 0 && b.n != 0 {
			return cmp.Compare(a.n, b.n), nil
		}
	}
	return 0, ErrUnsupported
}

func trimPadding(text []byte) []byte { return bytes.TrimRight(text, " ") }

// AppendKey appends bytes that are equal exactly when two values of one type fall
// in one group. It takes NULL, and keys may be concatenated.
func AppendKey(dst []byte, v Value) ([]byte, error) {
	if v.IsNull() {
		return append(dst, 0), nil
	}
	if v.margin != 0 {
		return dst, ErrUnsure
	}
	dst = append(dst, 1)
	switch v.typ {
	case Bool, Int2, Int4, Int8, Date, Time, Timestamp, Timestamptz:
		return binary.LittleEndian.AppendUint64(dst, v.n), nil
	case Float4, Float8:
		f := v.Float()
		if f == 0 {
			f = 0 // drops the sign
		} else if math.IsNaN(f) {
			f = math.NaN()
		}
		return binary.LittleEndian.AppendUint64(dst, math.Float64bits(f)), nil
	case Numeric:
		dst = appendNumeric(dst, v)
		if v.scale > 0 {
			dst = bytes.TrimSuffix(bytes.TrimRight(dst, "0"), []byte("."))
		}
		return append(dst, ';'), nil
	case Bpchar:
		return appendCounted(dst, trimPadding(v.Bytes())), nil
	case Text, Varchar, Name, Bytea, UUID, Enum:
		return appendCounted(dst, v.Bytes()), nil
	case Geometry, Geography:
		// PostGIS's = compares the serialized bytes, so GROUP BY on a spatial
		// column works although the types are not ordered here.
		return appendCounted(dst, v.Bytes()), nil
	}
	return dst, ErrUnsupported
}

func appendCounted(dst, data []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(data))), data...)
}

// comparisons gives each operator's result for less, equal and greater.
var comparisons = map[string][3]bool{
	"eq": {false, true, false}, "ne": {true, false, true},
	"lt": {true, false, false}, "le": {true, true, false},
	"gt": {false, false, true}, "ge": {false, true, true},
}

// addComparisons registers six operators, whose names follow from pattern.
func (r registry) addComparisons(pattern string, left, right Type, compare func(a, b Value) (int, error)) {
	for op, results := range comparisons {
		f := r.add(fmt.Sprintf(pattern+"(%s,%s)", op, left, right), Bool, func(_ *Context, args []Value) (Value, error) {
			order, err := compare(args[0], args[1])
			return NewBool(results[order+1]), err
		})
		if left.Collatable() {
			f.Collation = Bytewise
			if op == "eq" || op == "ne" {
				f.Collation = Deterministic
			}
		}
	}
}

// CheckEnum returns a function of one argument that must be applied to every
// enum, or array of enums, before it is compared or used as a constant. It fails
// for what is not among labels, which are in their sort order.
func CheckEnum(labels []string) *Func {
	ranks := make(map[string]uint64, len(labels))
	for i, label := range labels {
		ranks[label] = uint64(i + 1)
	}
	rank := func(v Value) (Value, error) {
		if v.n = ranks[string(v.Bytes())]; v.n == 0 {
			return Null, ErrInput
		}
		return v, nil
	}
	return &Func{Result: Enum, eval: func(c *Context, args []Value) (Value, error) {
		if args[0].typ.IsArray() {
			return c.mapArray(args[0].typ, args[0], rank)
		}
		return rank(args[0])
	}}
}

func (r registry) addOtherComparisons() {
	for t, pattern := range map[Type]string{Bool: "bool%s", Bytea: "bytea%s", UUID: "uuid_%s", Enum: "enum_%s"} {
		r.addComparisons(pattern, t, t, Compare)
	}
}
