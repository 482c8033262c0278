package scalar

import (
	"strings"
	"sync"
)

// CollationNeed says for which collations a function's Go form is right. The
// caller must not use it under any other.
type CollationNeed uint8

const (
	// AnyCollation: the function ignores collations.
	AnyCollation CollationNeed = iota
	// Deterministic: equal strings must have equal bytes.
	Deterministic
	// Bytewise: text sorts as its bytes do. The server's encoding must be UTF8.
	Bytewise
)

// Func is the Go form of one row of pg_proc.
type Func struct {
	Result    Type
	Collation CollationNeed

	takesNull bool
	measure   earthMeasure
	eval      evalFunc
}

type evalFunc func(c *Context, args []Value) (Value, error)

// Eval calls the function. args has a value of the declared type for every
// declared argument, defaults included; those of a variadic "any" are spread.
// NULL arguments are handled here.
func (f *Func) Eval(c *Context, args []Value) (Value, error) {
	if !f.takesNull {
		for i := range args {
			if args[i].typ == Invalid {
				return Null, nil
			}
		}
	}
	if len(c.arena) > MaxArena {
		return Null, ErrTooLarge
	}
	return f.eval(c, args)
}

// Lookup returns the function of pg_catalog or PostGIS with this proname and
// these declared argument types (pg_type names, such as "int4" or "anyenum"), or
// nil. Operators and casts are looked up by the function that implements them.
func Lookup(name string, argTypes []string) *Func {
	return functions()[signature(name, argTypes)]
}

func signature(name string, argTypes []string) string {
	return name + "(" + strings.Join(argTypes, ",") + ")"
}

// registry maps signatures to functions.
type registry map[string]*Func

// add registers eval under each of the space-separated signatures.
func (r registry) add(signatures string, result Type, eval evalFunc) *Func {
	f := &Func{Result: result, eval: eval}
	for s := range strings.FieldsSeq(signatures) {
		r[s] = f
	}
	return f
}

var functions = sync.OnceValue(func() registry {
	r := registry{}
	r.addIntegers()
	r.addFloats()
	r.addNumerics()
	r.addText()
	r.addOtherComparisons()
	r.addDateTimes()
	r.addArrays()
	r.addConstructors()
	r.addAccessors()
	r.addBoxes()
	r.addPredicates()
	r.addDistances()
	return r
})

// optionalInt returns the argument at i, for a function that some signatures
// call without it.
func optionalInt(args []Value, i int, otherwise int64) int64 {
	if i < len(args) {
		return args[i].Int()
	}
	return otherwise
}
