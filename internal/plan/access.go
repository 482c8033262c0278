package plan

import (
	"slices"
	"strings"

	"github.com/pgnear/pgnear/internal/scalar"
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

// access picks how to read a table, given the conditions that can be tested once
// it is read. It returns those that must still be.
func (b *binder) access(it *item, conditions []*Expr, before *layout, want goal) (estimate, []*Expr) {
	size := float64(max(it.table.EstimatedRows, 1))
	if lookup := keyLookup(it, conditions); lookup != nil {
		if lookup.Many {
			return estimate{lookup, limitedRows, limitedRows}, conditions
		}
		return estimate{lookup, 1, 1}, conditions
	}

	window, exact := bestWindow(it, conditions)
	var path estimate
	if window != nil {
		path = estimate{node: window, rows: min(size, windowRows)}
		if other := window.Shape.column(); other != nil { // as if the other table's shapes tiled the map
			otherTable := b.plan.Tables[b.plan.Sources[other.Index].Table]
			path.rows = max(size/float64(max(otherTable.EstimatedRows, 1)), 1)
		}
		path.cost = probeCost + path.rows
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
	return path, slices.DeleteFunc(conditions, func(e *Expr) bool { return e == exact })
}

// keyLookup finds conditions that give the whole of a table's key.
func keyLookup(it *item, conditions []*Expr) *Lookup {
	if len(it.table.Key) == 0 {
		return nil
	}
	lookup := &Lookup{Source: it.source}
	for _, column := range it.table.Key {
		var value *Expr
		for _, e := range conditions {
			v := equalTo(e, it, column)
			if v != nil && (e.Op == OpCall || value == nil && len(it.table.Key) == 1) {
				value, lookup.Many = v, e.Op == OpAny
			}
		}
		if value == nil {
			return nil
		}
		lookup.Key = append(lookup.Key, value)
	}
	return lookup
}

// equalTo returns the value, or the array of values, that a condition says a column
// equals. It takes only the types whose equal values have equal text.
func equalTo(e *Expr, it *item, column int) *Expr {
	if e.Func == nil || e.Negate || !strings.HasSuffix(e.Name, "eq") || len(e.Args) != 2 {
		return nil
	}
	for i, arg := range e.Args {
		arg, other := arg.bare(), e.Args[1-i]
		if arg.Op != OpColumn || arg.Index != it.source || arg.Column != column || other.uses&it.provides != 0 {
			continue
		}
		if isInteger(arg.Type) && isInteger(other.Type.Element()) || e.Name == "uuid_eq" ||
			e.Name == "texteq" && (arg.Type == scalar.Text || arg.Type == scalar.Varchar) {
			return other
		}
	}
	return nil
}

// bestWindow finds the condition that narrows a table best through a spatial index.
// It returns that condition too if the window is exactly its rows.
func bestWindow(it *item, conditions []*Expr) (best *Window, exact *Expr) {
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
		w := windowOf(e, it)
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
