package scalar

import (
	"fmt"
	"math"
	"math/bits"
	"sync"
)

// Aggregate is the Go form of an aggregate function.
type Aggregate struct {
	Result    Type
	Collation CollationNeed

	takesNull bool
	add       func(c *Context, s *State, v Value) error // nil to count only
	finish    func(c *Context, s *State) (Value, error)
}

// State is an aggregate's progress over one group. The zero State is empty. It
// borrows nothing from the values added.
type State struct {
	count int64 // the values added so far
	value Value
	buf   []byte // holds value's bytes

	// For a sum of floats: the sum of the terms' sizes, and the largest power of
	// two that divides them all.
	size, grain float64
}

// Reset empties the state and keeps its buffers.
func (s *State) Reset() { *s = State{buf: s.buf[:0]} }

func (s *State) set(v Value) { s.value, s.buf = v.CopyTo(s.buf[:0]) }

// LookupAggregate is [Lookup] for aggregates. count(*) has no argument types, and
// count(x) has "any".
func LookupAggregate(name string, argTypes []string) *Aggregate {
	return aggregates()[signature(name, argTypes)]
}

// CountRow is a quicker [Aggregate.Add] for count(*).
func (s *State) CountRow() { s.count++ }

// Add adds one row's argument, which may be NULL. count(*) ignores it.
func (a *Aggregate) Add(c *Context, s *State, v Value) (err error) {
	if v.IsNull() && !a.takesNull {
		return nil
	}
	if a.add != nil {
		mark := c.Mark()
		err = a.add(c, s, v)
		c.Release(mark)
	}
	s.count++
	return err
}

// Finish returns the result, which may borrow from s.
func (a *Aggregate) Finish(c *Context, s *State) (Value, error) {
	switch {
	case a.add == nil:
		return NewInt(Int8, s.count), nil
	case a.finish == nil || s.count == 0:
		return s.value, nil
	}
	return a.finish(c, s)
}

// extreme keeps the least value, or with direction 1 the greatest.
func extreme(direction int) func(*Context, *State, Value) error {
	return func(_ *Context, s *State, v Value) (err error) {
		order := direction
		if s.count > 0 {
			order, err = Compare(v, s.value)
		}
		if order == direction {
			s.set(v)
		}
		return err
	}
}

func sumIntegers(_ *Context, s *State, v Value) error {
	sum, ok := addInt(s.value.Int(), v.Int())
	if !ok {
		return ErrRange
	}
	s.value = NewInt(Int8, sum)
	return nil
}

func sumNumerics(c *Context, s *State, v Value) (err error) {
	if v.margin != 0 {
		return ErrUnsure
	}
	v.typ = Numeric // an integer has the form of a small numeric
	if s.count > 0 {
		v, err = c.computeNumeric(add, s.value, v)
	}
	s.set(v)
	return err
}

// sumFloats adds floats only while no order of the terms could need rounding,
// because the order of the server's scan is not known. Two terms have one sum.
func sumFloats(result Type) func(*Context, *State, Value) error {
	const maxTerm = 1e30 // beyond it, avg's sum of squares could overflow
	return func(c *Context, s *State, v Value) (err error) {
		size := math.Abs(v.Float())
		if v.margin != 0 || math.IsNaN(size) || size > maxTerm || size == 0 && math.Signbit(v.Float()) {
			return ErrUnsure
		}
		if size != 0 {
			fraction, exponent := math.Frexp(size)
			grain := math.Ldexp(1, exponent-53+bits.TrailingZeros64(uint64(fraction*(1<<53))))
			if s.size == 0 || grain < s.grain {
				s.grain = grain
			}
			s.size += size
		}
		if s.count >= 2 && s.size > 0 && s.size >= s.grain*formatOf(result).whole {
			return ErrUnsure
		}
		s.value, err = c.computeFloat(add, result, s.value, v)
		return err
	}
}

func averageNumerics(c *Context, s *State) (Value, error) {
	return c.computeNumeric(divide, s.value, smallNumeric(s.count, 0))
}

func averageFloats(c *Context, s *State) (Value, error) {
	return c.computeFloat(divide, Float8, s.value, NewFloat8(float64(s.count)))
}

var aggregates = sync.OnceValue(func() map[string]*Aggregate {
	all := map[string]*Aggregate{
		"count()":             {Result: Int8, takesNull: true},
		"count(any)":          {Result: Int8},
		"bool_and(bool)":      {Result: Bool, add: extreme(-1)},
		"every(bool)":         {Result: Bool, add: extreme(-1)},
		"bool_or(bool)":       {Result: Bool, add: extreme(1)},
		"sum(int2)":           {Result: Int8, add: sumIntegers},
		"sum(int4)":           {Result: Int8, add: sumIntegers},
		"sum(int8)":           {Result: Numeric, add: sumNumerics},
		"sum(numeric)":        {Result: Numeric, add: sumNumerics},
		"st_extent(geometry)": {Result: Box2D, add: extendBox},
	}
	for _, t := range []Type{Int2, Int4, Int8, Numeric} {
		all[fmt.Sprintf("avg(%s)", t)] = &Aggregate{Result: Numeric, add: sumNumerics, finish: averageNumerics}
	}
	for _, t := range []Type{Float4, Float8} {
		all[fmt.Sprintf("sum(%s)", t)] = &Aggregate{Result: t, add: sumFloats(t)}
		all[fmt.Sprintf("avg(%s)", t)] = &Aggregate{Result: Float8, add: sumFloats(Float8), finish: averageFloats}
	}
	for _, t := range []Type{Int2, Int4, Int8, Float4, Float8, Numeric, Text, Bpchar, Enum, Date, Time, Timestamp, Timestamptz} {
		for name, direction := range map[string]int{"min": -1, "max": 1} {
			a := &Aggregate{Result: t, add: extreme(direction)}
			if t.Collatable() {
				a.Collation = Bytewise
			}
			all[fmt.Sprintf("%s(%s)", name, t)] = a
		}
	}
	return all
})
