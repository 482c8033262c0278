package scalar

// FromText reads a literal or a text parameter, in the client's encoding. The
// value may borrow text.
func (c *Context) FromText(t Type, text []byte) (Value, error) { return Null, ErrUnsupported }

// FromBinary reads a binary parameter or result. The value may borrow data.
func (c *Context) FromBinary(t Type, data []byte) (Value, error) { return Null, ErrUnsupported }

// FromStored reads a column of a cached row that is not NULL: the server's text
// under [StoredSettings], or raw EWKB. The value may borrow stored.
func (c *Context) FromStored(t Type, stored []byte) (Value, error) { return Null, ErrUnsupported }

// AppendText appends the text format of v, which is not NULL.
func (c *Context) AppendText(dst []byte, v Value) ([]byte, error) { return dst, ErrUnsupported }

// AppendBinary appends the binary format of v, which is not NULL.
func (c *Context) AppendBinary(dst []byte, v Value) ([]byte, error) { return dst, ErrUnsupported }

// AppendStored appends a column of a cached row in the wire format asked for. It
// is a plain copy wherever the session prints the type as it was stored.
func (c *Context) AppendStored(dst []byte, t Type, stored []byte, binary bool) ([]byte, error) {
	return dst, ErrUnsupported
}

// ViaText returns the cast that prints a value and reads the text as a to, which
// is what PostgreSQL does to and from string types when pg_cast names no function.
func ViaText(to Type) *Func { return nil }

// CheckEnum returns a function of one argument that must be applied to every
// enum, or array of enums, before it is compared or used as a constant. It fails
// for what is not among labels, which are in their sort order.
func CheckEnum(labels []string) *Func { return nil }

// TypeMod computes the typmod of a type written with modifiers, such as
// numeric(8,2) or geography(Point,4326). It is the second argument of the type's
// length-coercion function, such as numeric(numeric,int4).
func TypeMod(t Type, modifiers []string) (int32, error) { return -1, ErrUnsupported }

// Compare orders two values of one [Type.Comparable] type, neither NULL, as its
// default B-tree class does; text by its bytes. Inexact values are equal when
// they were computed alike from equal operands, and else fail with [ErrUnsure]
// if their margins overlap.
func Compare(a, b Value) (int, error) { return 0, ErrUnsupported }

// AppendKey appends bytes that are equal exactly when two values of one type fall
// in one group. It takes NULL, and keys may be concatenated.
func AppendKey(dst []byte, v Value) ([]byte, error) { return dst, ErrUnsupported }

// NewArray returns ARRAY[elements...], of the array type t.
func (c *Context) NewArray(t Type, elements []Value) (Value, error) { return Null, ErrUnsupported }

// Elements is a cursor over an array.
type Elements struct{}

// Elements returns a cursor before the first element of an array.
func (v Value) Elements() Elements { return Elements{} }

// Next returns the next element, which may be NULL, or false at the end.
func (e *Elements) Next() (Value, bool) { return Null, false }

// MapArray returns the cast of an array to the array type to, which applies cast
// to each element, or only relabels it if cast is nil.
func MapArray(to Type, cast *Func) *Func { return nil }

// Aggregate is the Go form of an aggregate function.
type Aggregate struct {
	Result    Type
	Collation CollationNeed
}

// State is an aggregate's progress over one group. The zero State is empty. It
// borrows nothing from the values added.
type State struct{}

// Reset empties the state and keeps its buffers.
func (s *State) Reset() {}

// LookupAggregate is [Lookup] for aggregates. count(*) has no argument types, and
// count(x) has "any".
func LookupAggregate(name string, argTypes []string) *Aggregate { return nil }

// Add adds one row's argument, which may be NULL. count(*) ignores it.
func (a *Aggregate) Add(c *Context, s *State, v Value) error { return ErrUnsupported }

// Finish returns the result, which may borrow from s.
func (a *Aggregate) Finish(c *Context, s *State) (Value, error) { return Null, ErrUnsupported }
