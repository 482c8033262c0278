package scalar

import (
	"bytes"
	"encoding/binary"
)

// An array has one dimension and starts at index 1. Its bytes hold each element
// as a header (type, scale, n, length) and the element's own bytes.
const elementHeader = 1 + 2 + 8 + 4

// arrayBuilder packs elements outside the arena, where they may be being made.
type arrayBuilder struct {
	packed []byte
	count  uint64
}

// newArrayBuilder borrows the context's spare buffer, which finish gives back.
func (c *Context) newArrayBuilder() arrayBuilder {
	b := arrayBuilder{packed: c.spare[:0]}
	c.spare = nil
	return b
}

func (b *arrayBuilder) add(v Value) error {
	if v.margin != 0 {
		return ErrUnsure
	}
	if len(b.packed) > MaxArena {
		return ErrTooLarge
	}
	b.packed = binary.LittleEndian.AppendUint16(append(b.packed, byte(v.typ)), uint16(v.scale))
	b.packed = binary.LittleEndian.AppendUint64(b.packed, v.n)
	b.packed = append(binary.LittleEndian.AppendUint32(b.packed, uint32(len(v.Bytes()))), v.Bytes()...)
	b.count++
	return nil
}

func (b *arrayBuilder) finish(c *Context, t Type) Value {
	v := c.keep(t, append(c.arena, b.packed...))
	v.n, c.spare = b.count, b.packed
	return v
}

// NewArray returns ARRAY[elements...], of the array type t.
func (c *Context) NewArray(t Type, elements []Value) (Value, error) {
	if !t.IsArray() {
		return Null, ErrUnsupported
	}
	b := c.newArrayBuilder()
	for _, element := range elements {
		if element.typ.IsArray() {
			return Null, ErrUnsupported
		}
		if err := b.add(element); err != nil {
			return Null, err
		}
	}
	return b.finish(c, t), nil
}

// Elements is a cursor over an array.
type Elements struct{ packed []byte }

// Elements returns a cursor before the first element of an array.
func (v Value) Elements() Elements { return Elements{v.Bytes()} }

// Next returns the next element, which may be NULL, or false at the end.
func (e *Elements) Next() (Value, bool) {
	p := e.packed
	if len(p) == 0 {
		return Null, false
	}
	end := elementHeader + int(binary.LittleEndian.Uint32(p[11:]))
	e.packed = p[end:]
	return Value{
		tag: tag{typ: Type(p[0]), scale: int16(binary.LittleEndian.Uint16(p[1:]))}, n: binary.LittleEndian.Uint64(p[3:]),
		data: spanOf(p[elementHeader:end]),
	}, true
}

// all iterates over the elements of an array.
func (v Value) all(yield func(Value) bool) {
	elements := v.Elements()
	for element, ok := elements.Next(); ok && yield(element); {
		element, ok = elements.Next()
	}
}

// MapArray returns the cast of an array to the array type to, which applies cast
// to each element, or only relabels it if cast is nil.
func MapArray(to Type, cast *Func) *Func {
	return &Func{Result: to, eval: func(c *Context, args []Value) (Value, error) {
		if !to.IsArray() || !args[0].typ.IsArray() {
			return Null, ErrUnsupported
		}
		return c.mapArray(to, args[0], func(v Value) (Value, error) {
			if cast == nil {
				return v.Relabel(to.Element()), nil
			}
			c.argument[0] = v
			return cast.Eval(c, c.argument[:])
		})
	}}
}

// mapArray applies convert to each element that is not NULL.
func (c *Context) mapArray(to Type, array Value, convert func(Value) (Value, error)) (Value, error) {
	b := c.newArrayBuilder()
	for element := range array.all {
		var err error
		if !element.IsNull() {
			element, err = convert(element)
		}
		if err == nil {
			err = b.add(element)
		}
		if err != nil {
			return Null, err
		}
	}
	return b.finish(c, to), nil
}

func (c *Context) parseArray(t Type, text []byte, parse func(*Context, Type, []byte) (Value, error)) (Value, error) {
	text = trimSpace(text)
	if len(text) < 2 || text[0] != '{' || text[len(text)-1] != '}' {
		return Null, ErrInput
	}
	b := c.newArrayBuilder()
	for rest := trimSpace(text[1 : len(text)-1]); len(rest) > 0; {
		if b.count > 0 {
			if rest[0] != ',' {
				return Null, ErrInput
			}
			rest = trimSpace(rest[1:])
		}
		item, quoted, after, ok := c.cutArrayItem(rest)
		if !ok {
			return Null, ErrInput
		}
		rest = trimSpace(after)
		var element Value
		var err error
		if quoted || !isWord(item, "NULL") {
			element, err = parse(c, t.Element(), item)
		}
		if err == nil {
			err = b.add(element)
		}
		if err != nil {
			return Null, err
		}
	}
	return b.finish(c, t), nil
}

// cutArrayItem removes the first element from the inside of an array's text.
func (c *Context) cutArrayItem(text []byte) (item []byte, quoted bool, rest []byte, ok bool) {
	if len(text) == 0 || text[0] != '"' {
		end := bytes.IndexByte(text, ',')
		if end < 0 {
			end = len(text)
		}
		item = trimSpace(text[:end])
		return item, false, text[end:], len(item) > 0 && !bytes.ContainsAny(item, "{}\"\\\v\f")
	}
	arena := c.arena
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return c.keep(Text, arena).Bytes(), true, text[i+1:], true
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		arena = append(arena, text[i])
	}
	return nil, false, nil, false
}

func (c *Context) appendArrayText(dst []byte, array Value) ([]byte, error) {
	dst = append(dst, '{')
	first := len(dst)
	for element := range array.all {
		if len(dst) > first {
			dst = append(dst, ',')
		}
		if element.IsNull() {
			dst = append(dst, "NULL"...)
			continue
		}
		start := len(dst)
		var err error
		if dst, err = c.AppendText(dst, element); err != nil {
			return dst, err
		}
		if item := dst[start:]; len(item) == 0 || isWord(item, "NULL") || bytes.ContainsAny(item, "{},\"\\ \t\n\r\v\f") {
			c.spare = append(c.spare[:0], item...)
			dst = appendQuotedItem(dst[:start], c.spare)
		}
	}
	return append(dst, '}'), nil
}

func appendQuotedItem(dst, item []byte) []byte {
	dst = append(dst, '"')
	for _, ch := range item {
		if ch == '"' || ch == '\\' {
			dst = append(dst, '\\')
		}
		dst = append(dst, ch)
	}
	return append(dst, '"')
}

// nullLength is the length that stands for NULL in the binary format.
const nullLength = 0xffffffff

func (c *Context) appendArrayBinary(dst []byte, array Value) ([]byte, error) {
	put := binary.BigEndian.AppendUint32
	hasNull := len(dst) + 7
	dst = put(put(put(dst, uint32(min(array.n, 1))), 0), builtinOIDs[array.typ.Element()])
	if array.n > 0 {
		dst = put(put(dst, uint32(array.n)), 1)
	}
	for element := range array.all {
		dst = put(dst, nullLength)
		if element.IsNull() {
			dst[hasNull] = 1
			continue
		}
		start := len(dst)
		var err error
		if dst, err = c.AppendBinary(dst, element); err != nil {
			return dst, err
		}
		binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	}
	return dst, nil
}

func (c *Context) readArray(t Type, data []byte) (Value, error) {
	ok := t.HasBinary()
	next := func() uint32 {
		if len(data) < 4 {
			ok = false
			return 0
		}
		n := binary.BigEndian.Uint32(data)
		data = data[4:]
		return n
	}
	dimensions, flags, oid := next(), next(), next()
	count, lowerBound := uint32(0), uint32(1)
	if dimensions == 1 {
		count, lowerBound = next(), next()
	}
	if !ok || dimensions > 1 || flags > 1 || oid != builtinOIDs[t.Element()] || lowerBound != 1 {
		return Null, ErrInput
	}
	b := c.newArrayBuilder()
	for range count {
		var element Value
		var err error
		length := next()
		if !ok || length != nullLength && uint64(length) > uint64(len(data)) {
			return Null, ErrInput
		}
		if length != nullLength {
			element, err = c.FromBinary(t.Element(), data[:length])
			data = data[length:]
		}
		if err == nil {
			err = b.add(element)
		}
		if err != nil {
			return Null, err
		}
	}
	if len(data) > 0 {
		return Null, ErrInput
	}
	return b.finish(c, t), nil
}

// countShared returns how many elements of a are in b.
func countShared(a, b Value) (uint64, error) {
	const maxPairs = 1 << 20
	if !a.typ.IsArray() || a.typ != b.typ || !a.typ.Element().Comparable() || a.n*b.n > maxPairs {
		return 0, ErrUnsupported
	}
	var shared uint64
	for x := range a.all {
		for y := range b.all {
			if x.IsNull() || y.IsNull() {
				continue
			}
			order, err := Compare(x, y)
			if err != nil {
				return 0, err
			}
			if order == 0 {
				shared++
				break
			}
		}
	}
	return shared, nil
}

func (r registry) addArrays() {
	for name, inner := range map[string]int{"arraycontained": 0, "arraycontains": 1} {
		r.add(name+"(anyarray,anyarray)", Bool, func(_ *Context, args []Value) (Value, error) {
			shared, err := countShared(args[inner], args[1-inner])
			return NewBool(shared == args[inner].n), err
		}).Collation = Deterministic
	}
	r.add("arrayoverlap(anyarray,anyarray)", Bool, func(_ *Context, args []Value) (Value, error) {
		shared, err := countShared(args[0], args[1])
		return NewBool(shared > 0), err
	}).Collation = Deterministic
	r.add("cardinality(anyarray)", Int4, func(_ *Context, args []Value) (Value, error) {
		if !args[0].typ.IsArray() {
			return Null, ErrUnsupported
		}
		return NewInt(Int4, args[0].Int()), nil
	})
}
