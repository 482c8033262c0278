package plan

import (
	"slices"
	"strings"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Guesses, in rows. A plan serves every value of its constants, so it has no better.
const (
	windowRows  = 100
	limitedRows = 10
	// probeCost is that of going down an index.
	probeCost = 20
	// filteredNearestRows is how far a traversal goes when other conditions drop rows.
	filteredNearestRows = 500
)

// maxUnion bounds the windows of a Union.
const maxUnion = 32

// access picks how to read a table, given the conditions that can be tested once
// it is read. It returns those that must still be.
func (b *binder) access(it *item, conditions []*Expr, before *layout, want goal) (estimate, []*Expr) {
	size := float64(max(it.table.EstimatedRows, 1))
	if lookup, used := keyLookup(it, conditions); lookup != nil {
		if lookup.Many {
			return estimate{lookup, limitedRows, limitedRows}, without(conditions, used...)
		}
		return estimate{lookup, 1, 1}, without(conditions, used...)
	}

	window, exact := b.bestWindow(it, conditions)
	if window == nil {
		if union := b.windowUnion(it, conditions); union != nil {
			rows := min(size, windowRows*float64(len(union.Windows)))
			return estimate{union, rows, probeCost + rows}, conditions
		}
	}
	var path estimate
	if window != nil {
		path = estimate{node: window, rows: min(size, windowRows)}
		if other := window.Shape.column(); other != nil { // as if the other table's shapes tiled the map
			otherTable := b.plan.Tables[b.plan.Sources[other.Index].Table]
			path.rows = max(size/float64(max(otherTable.EstimatedRows, 1)), 1)
		}
		if path.cost = probeCost + path.rows; window.Space != Plane && holdsShapes(&it.table.Columns[window.Column]) {
			path.cost += size // their planar boxes are no use on the earth
		}
	}
	if nearest := want.nearest.traversal(it, before.current); nearest != nil {
		if nearest.Within = window; window == nil {
			path.rows = limitedRows
			if len(before.conditions) > 0 {
				path.rows = filteredNearestRows
			}
			path.cost = probeCost + path.rows
		}
		path.node = nearest
		return path, conditions
	}
	if window == nil {
		scan := &Scan{Source: it.source, Selective: want.indexMayServe || len(conditions) > 0}
		// The constant keeps a table that has never been analysed from looking free.
		return estimate{scan, size + probeCost, size + 2*probeCost}, conditions
	}
	return path, without(conditions, exact)
}

func without(conditions []*Expr, drop ...*Expr) []*Expr {
	return slices.DeleteFunc(conditions, func(e *Expr) bool { return slices.Contains(drop, e) })
}

// holdsShapes reports whether a geometry column is declared to hold something other than points.
func holdsShapes(c *catalog.Column) bool {
	const shapeShift, shapeMask = 2, 0x3f
	return c.Spatial == catalog.Geometry && c.TypeMod >= 0 && spatial.Type(c.TypeMod>>shapeShift&shapeMask) > spatial.Point
}

// keyLookup finds conditions that give the whole of a table's key, and returns them too.
func keyLookup(it *item, conditions []*Expr) (lookup *Lookup, used []*Expr) {
	if len(it.table.Key) == 0 {
		return nil, nil
	}
	lookup = &Lookup{Source: it.source}
	for _, column := range it.table.Key {
		var condition *Expr
		for _, e := range conditions {
			if equalTo(e, it, column) != nil && (e.Op == OpCall || condition == nil && len(it.table.Key) == 1) {
				condition = e
			}
		}
		if condition == nil {
			return nil, nil
		}
		lookup.Key, lookup.Many = append(lookup.Key, equalTo(condition, it, column)), condition.Op == OpAny
		used = append(used, condition)
	}
	return lookup, used
}

// equalTo returns the value, or the array of values, that a condition says a column
// equals. It takes only the types whose equal values have equal text.
func equalTo(e *Expr, it *item, column int) *Expr {
	integers := strings.HasPrefix(e.Name, "int") && strings.HasSuffix(e.Name, "eq")
	if e.Func == nil || e.Negate || !integers && e.Name != "uuid_eq" && e.Name != "texteq" {
		return nil
	}
	for i, arg := range e.Args {
		arg, other := arg.bare(), e.Args[1-i]
		if arg.Op != OpColumn || arg.Index != it.source || arg.Column != column || other.uses&it.provides != 0 {
			continue
		}
		if isInteger(arg.Type) || arg.Type == scalar.UUID || arg.Type == scalar.Text || arg.Type == scalar.Varchar {
			return other
		}
	}
	return nil
}

// bestWindow finds the condition that narrows a table best through a spatial index.
// It returns that condition too if the window is exactly its rows.
func (b *binder) bestWindow(it *item, conditions []*Expr) (best *Window, exact *Expr) {
	rank := func(w *Window) (n int) {
		if !w.Shape.Constant() { // a join's shape is mostly the smaller
			n += 4
		}
		if w.Space != EarthBoxes {
			n += 2
		}
		if w.Radius != nil {
			n++
		}
		return n
	}
	for _, e := range conditions {
		w := b.windowOf(e, it)
		if w == nil || best != nil && rank(w) <= rank(best) {
			continue
		}
		best, exact = w, nil
		if e.Name == "geometry_overlaps" && (e.Args[0].Op == OpColumn || e.Args[0] == w.Shape) && (e.Args[1].Op == OpColumn || e.Args[1] == w.Shape) {
			exact = e
		}
	}
	return best, exact
}

// windowUnion finds an OR of which every branch has a window, such as that of a map
// view across the antimeridian.
func (b *binder) windowUnion(it *item, conditions []*Expr) *Union {
	for _, e := range conditions {
		if e.Op != OpOr {
			continue
		}
		union := &Union{}
		for _, branch := range e.Args {
			if w, _ := b.bestWindow(it, conjuncts(nil, branch)); w != nil {
				union.Windows = append(union.Windows, w)
			}
		}
		if len(union.Windows) == len(e.Args) && len(e.Args) <= maxUnion {
			return union
		}
	}
	return nil
}
