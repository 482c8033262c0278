package scalar

import "github.com/pgnear/pgnear/internal/spatial"

func decided(verdict spatial.Verdict) (Value, error) {
	if verdict == spatial.Unsure {
		return Null, ErrUnsure
	}
	return NewBool(verdict == spatial.Yes), nil
}

// boxOperator applies test to two GiST boxes. EMPTY has none, which makes the
// result false, or bothEmpty.
func boxOperator(test func(a, b spatial.Box) bool, bothEmpty bool) evalFunc {
	return func(_ *Context, args []Value) (Value, error) {
		a, b := args[0].Geometry(), args[1].Geometry()
		if !a.Regular() || !b.Regular() {
			return Null, ErrUnsure
		}
		aBox, aOK := a.Box()
		bBox, bOK := b.Box()
		if !aOK && !bOK {
			return NewBool(bothEmpty), nil
		}
		return NewBool(aOK && bOK && test(aBox, bBox)), nil
	}
}

// addPredicate registers test, and under converse with its operands swapped.
func (r registry) addPredicate(signature, converse string, test func(a, b spatial.Geometry) spatial.Verdict) {
	r.add(signature, Bool, func(_ *Context, args []Value) (Value, error) {
		return decided(test(args[0].Geometry(), args[1].Geometry()))
	})
	r.add(converse, Bool, func(_ *Context, args []Value) (Value, error) {
		return decided(test(args[1].Geometry(), args[0].Geometry()))
	})
}

func (r registry) addPredicates() {
	const planar, earth = "(geometry,geometry)", "(geography,geography)"
	r.add("geometry_overlaps"+planar, Bool, boxOperator(spatial.Box.Overlaps, false))
	r.add("geometry_contains"+planar, Bool, boxOperator(spatial.Box.Contains, false))
	r.add("geometry_within"+planar, Bool, boxOperator(func(a, b spatial.Box) bool { return b.Contains(a) }, false))
	r.add("geometry_same"+planar, Bool, boxOperator(func(a, b spatial.Box) bool { return a == b }, true))

	r.addPredicate("st_intersects"+planar, "", spatial.Intersects)
	r.addPredicate("st_contains"+planar, "st_within"+planar, spatial.Contains)
	r.addPredicate("st_covers"+planar, "st_coveredby"+planar, spatial.Covers)
	r.addPredicate("geography_overlaps"+earth, "", spatial.GeographyOverlaps)
	r.addPredicate("st_intersects"+earth, "", spatial.GeographyIntersects)
	r.addPredicate("st_covers"+earth, "st_coveredby"+earth, spatial.GeographyCovers)

	r.add("st_dwithin(geometry,geometry,float8)", Bool, func(c *Context, args []Value) (Value, error) {
		if args[2].margin != 0 {
			return Null, ErrUnsure
		}
		return decided(c.Dialect.DWithin(args[0].Geometry(), args[1].Geometry(), args[2].Float()))
	})
	r.add("st_dwithin(geography,geography,float8,bool)", Bool, func(_ *Context, args []Value) (Value, error) {
		if args[2].margin != 0 {
			return Null, ErrUnsure
		}
		return decided(spatial.GeographyDWithin(args[0].Geometry(), args[1].Geometry(), args[2].Float(), args[3].Bool()))
	}).measure = withinRadius
}
