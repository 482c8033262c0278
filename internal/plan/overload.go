package plan

import (
	"slices"
	"strings"

	"github.com/pgnear/pgnear/catalog"
)

// This file picks one of several functions or operators of one name, by the rules
// in the chapter "Type Conversion" of PostgreSQL's manual.

// candidate is a function as one call sees it.
type candidate struct {
	function *catalog.Function
	origin   catalog.Origin
	// params has the declared type of each argument given, in the call's order.
	params []catalog.OID
	// positions has the place of each argument given among the declared ones.
	positions []int
}

func typesOf(args []*Expr) []catalog.OID {
	types := make([]catalog.OID, len(args))
	for i, arg := range args {
		types[i] = arg.oid
	}
	return types
}

// fit returns a function as a candidate for arguments with these names, which are
// empty for positional ones. It returns false if their number or names do not fit.
func fit(fn *catalog.Function, argNames []string) (candidate, bool) {
	c := candidate{function: fn, origin: fn.Origin}
	declared := len(fn.ArgTypes)
	for i, name := range argNames {
		position := i
		if name != "" {
			position = slices.Index(fn.ArgNames, name)
		}
		switch {
		case position < 0 || slices.Contains(c.positions, position) || fn.Variadic != 0 && name != "":
			return c, false
		case fn.Variadic != 0 && position >= declared-1:
			c.params = append(c.params, fn.Variadic)
		case position < declared:
			c.params = append(c.params, fn.ArgTypes[position])
		default:
			return c, false
		}
		c.positions = append(c.positions, position)
	}
	for position := range declared - len(fn.Defaults) {
		if !slices.Contains(c.positions, position) {
			return c, false
		}
	}
	return c, true
}

// withoutShadowed drops each variadic candidate that looks just like a plain one.
func withoutShadowed(candidates []candidate) []candidate {
	return slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool {
		return c.function.Variadic != 0 && slices.ContainsFunc(candidates, func(other candidate) bool {
			return other.function.Variadic == 0 && slices.Equal(other.params, c.params)
		})
	})
}

func keep(candidates []candidate, test func(candidate) bool) []candidate {
	return slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool { return !test(c) })
}

func exactMatches(candidates []candidate, args []catalog.OID) []candidate {
	return keep(candidates, func(c candidate) bool { return slices.Equal(c.params, args) })
}

// bestMatches narrows the candidates down. The choice is made only if one is left.
func (b *binder) bestMatches(candidates []candidate, args []catalog.OID) []candidate {
	candidates = keep(candidates, func(c candidate) bool { return b.accepts(c.params, args) })
	candidates = withMost(candidates, args, func(param, arg catalog.OID) bool { return param == arg })
	candidates = withMost(candidates, args, func(param, arg catalog.OID) bool {
		category, preferred := b.category(param)
		return param == arg || preferred && category == b.typeOf(arg).Category
	})
	if len(candidates) <= 1 || !slices.Contains(args, oidUnknown) {
		return candidates
	}
	if narrowed := b.byUnknownCategories(candidates, args); len(narrowed) > 0 {
		candidates = narrowed
	}
	if len(candidates) == 1 {
		return candidates
	}

	// Last, if the typed arguments all have one type, take the others to have it too.
	known := slices.Compact(slices.DeleteFunc(slices.Clone(args), func(oid catalog.OID) bool { return oid == oidUnknown }))
	if len(known) != 1 {
		return nil
	}
	assumed := slices.Repeat(known, len(args))
	return keep(candidates, func(c candidate) bool { return b.accepts(c.params, assumed) })
}

// withMost keeps the candidates that match at the most typed arguments.
func withMost(candidates []candidate, args []catalog.OID, matches func(param, arg catalog.OID) bool) []candidate {
	score := func(c candidate) (n int) {
		for i, arg := range args {
			if arg != oidUnknown && matches(c.params[i], arg) {
				n++
			}
		}
		return n
	}
	best := 0
	for _, c := range candidates {
		best = max(best, score(c))
	}
	return keep(candidates, func(c candidate) bool { return score(c) == best })
}

// byUnknownCategories gives each untyped argument a category, the string one if any
// candidate takes it, and keeps the candidates that take that category's best type.
func (b *binder) byUnknownCategories(candidates []candidate, args []catalog.OID) []candidate {
	kept := candidates
	for i, arg := range args {
		if arg != oidUnknown {
			continue
		}
		hasPreferred := map[byte]bool{}
		var wanted byte
		for _, c := range candidates {
			category, preferred := b.category(c.params[i])
			hasPreferred[category] = hasPreferred[category] || preferred
			wanted = category
		}
		if _, ok := hasPreferred[stringCategory]; ok {
			wanted = stringCategory
		} else if len(hasPreferred) > 1 {
			return nil
		}
		kept = keep(kept, func(c candidate) bool {
			category, preferred := b.category(c.params[i])
			return category == wanted && (preferred || !hasPreferred[wanted])
		})
	}
	return kept
}

func (b *binder) category(oid catalog.OID) (category byte, preferred bool) {
	if typ := b.Catalog.TypeByOID(oid); typ != nil {
		return typ.Category, typ.Preferred
	}
	return 'C', false
}

// polymorphic returns the name of a pseudo-type such as anyelement, or "".
func (b *binder) polymorphic(oid catalog.OID) string {
	if typ := b.Catalog.TypeByOID(oid); typ != nil && typ.Kind == 'p' && strings.HasPrefix(typ.Name, "any") {
		return typ.Name
	}
	return ""
}

func (b *binder) accepts(params, args []catalog.OID) bool {
	for i, param := range params {
		if b.polymorphic(param) == "" && !b.coercible(args[i], param) {
			return false
		}
	}
	_, ok := b.anyElement(params, args)
	return ok
}

// anyElement returns the type that anyelement and its relatives stand for in a
// call, which is nil if no argument tells, and whether the arguments agree on it.
func (b *binder) anyElement(params, args []catalog.OID) (element *catalog.Type, ok bool) {
	needsEnum := false
	for i, param := range params {
		name := b.polymorphic(param)
		needsEnum = needsEnum || name == "anyenum"
		if name == "" || name == "any" || args[i] == oidUnknown {
			continue
		}
		typ := b.typeOf(args[i])
		switch inner := b.elementOf(typ); {
		case typ.Kind == 'r' || typ.Kind == 'm':
			panic(unsupported("an operation on a range"))
		case strings.HasSuffix(name, "range"):
			return nil, false
		case strings.HasSuffix(name, "nonarray"):
			if inner != nil {
				return nil, false
			}
		case strings.HasSuffix(name, "array"):
			if typ = inner; typ == nil {
				return nil, false
			}
		}
		if element != nil && element != typ {
			if !strings.HasPrefix(name, "anycompatible") || element.Category != typ.Category {
				return nil, false
			}
			panic(unsupported("an operation on arrays of different types"))
		}
		element = typ
	}
	return element, !needsEnum || element != nil && element.Kind == 'e'
}

// concrete returns the type that a declared type stands for, given anyElement's.
func (b *binder) concrete(declared catalog.OID, element *catalog.Type) catalog.OID {
	switch name := b.polymorphic(declared); {
	case name == "":
		return declared
	case element == nil || strings.HasSuffix(name, "range"):
		panic(unsupported("a polymorphic function of untyped constants"))
	case name == "anyarray" || name == "anycompatiblearray":
		return element.Array
	default:
		return element.OID
	}
}
