package plan

import (
	"cmp"
	"slices"

	"github.com/pgnear/pgnear/catalog"
)

// block is an inner join of items, in any order that their needs allow.
type block struct {
	items      []*item
	conditions []*Expr
	// order is the ORDER BY of a subquery that its parent takes over.
	order []SortKey
}

// item is a table, or else operators that are already arranged.
type item struct {
	table  *catalog.Table
	source int
	estimate

	// needs are the inputs that must be current before the item runs.
	provides, needs inputs
	state           State
}

// estimate is an operator with a guess at the rows that it yields, and that it visits.
type estimate struct {
	node       Node
	rows, cost float64
}

func (k *block) add(other *block) {
	k.items = append(k.items, other.items...)
	k.conditions = append(k.conditions, other.conditions...)
}

func (k *block) provides() (all inputs) {
	for _, it := range k.items {
		all |= it.provides
	}
	return all
}

func (k *block) needs() (all inputs) {
	for _, it := range k.items {
		all |= it.needs
	}
	for _, condition := range k.conditions {
		all |= condition.uses
	}
	return all &^ k.provides()
}

func (k *block) state() (all State) {
	for _, it := range k.items {
		all.Sources = append(all.Sources, it.state.Sources...)
		all.Slots = append(all.Slots, it.state.Slots...)
	}
	return all
}

// goal is what the clauses above a block want of it.
type goal struct {
	// nearest is set if the first rows in order of a distance are wanted.
	nearest *distanceOrder
	// indexMayServe says that PostgreSQL may need only the end of a B-tree.
	indexMayServe bool
}

// layout is a block with some of its items placed.
type layout struct {
	estimate
	items      []*item
	conditions []*Expr
	// current are the inputs that are set at this point.
	current inputs
	// nearest says that a Nearest is placed, and repeated that the block runs for each outer row.
	nearest, repeated bool
}

// maxFirstItems bounds the join orders that are tried.
const maxFirstItems = 8

// arrange joins a block's items in nested loops. For each item that can come first,
// it adds the cheapest next one until none is left, and takes the cheapest result.
func (b *binder) arrange(k *block, want goal) estimate {
	// Any condition but a spatial join's may lead PostgreSQL into a B-tree.
	want.indexMayServe = want.indexMayServe || slices.ContainsFunc(k.conditions, func(e *Expr) bool { return !e.Any(TestsShapes) })

	start := layout{items: k.items, current: ^k.provides(), estimate: estimate{rows: 1}, repeated: k.needs() != 0}
	var ready []*Expr
	if ready, start.conditions = split(k.conditions, start.current); len(ready) > 0 || len(k.items) == 0 {
		start.node = filtered(&One{}, ready)
	}
	best := start
	firsts := b.nextLayouts(start, want)
	for i, l := range firsts[:min(len(firsts), maxFirstItems)] {
		for len(l.items) > 0 {
			l = b.nextLayouts(l, want)[0]
		}
		if i == 0 || l.cost < best.cost {
			best = l
		}
	}
	if len(best.items) > 0 {
		panic(unsupported("this order of joins"))
	}
	if best.nearest {
		want.nearest.adopt(b.plan)
	}
	return best.estimate
}

// nextLayouts returns each way to place one more item, cheapest first.
func (b *binder) nextLayouts(l layout, want goal) []layout {
	var options []layout
	for i, it := range l.items {
		if !it.needs.within(l.current) {
			continue
		}
		next := l
		next.items, next.current = slices.Delete(slices.Clone(l.items), i, i+1), l.current|it.provides
		var ready []*Expr
		ready, next.conditions = split(l.conditions, next.current)
		step := it.estimate
		if it.table != nil {
			step, ready = b.access(it, ready, &l, want)
		} else if it.needs == 0 && (l.node != nil || l.repeated) {
			step.node = &Materialize{Input: it.node, Saves: it.state}
			step.cost = it.rows + it.cost/l.rows
		}
		if _, ok := step.node.(*Nearest); ok {
			next.nearest = true
		}
		if next.node = filtered(step.node, ready); l.node != nil {
			next.node = &Join{Outer: l.node, Inner: next.node}
		}
		next.cost = l.cost + l.rows*step.cost
		next.rows = max(l.rows*step.rows*selectivity(ready), 1)
		options = append(options, next)
	}
	slices.SortStableFunc(options, func(x, y layout) int { return cmp.Compare(x.cost, y.cost) })
	return options
}

// split separates the conditions that can be tested from the rest.
func split(conditions []*Expr, current inputs) (ready, waiting []*Expr) {
	for _, e := range conditions {
		if e.uses.within(current) {
			ready = append(ready, e)
		} else {
			waiting = append(waiting, e)
		}
	}
	return ready, waiting
}

// selectivity guesses the share of rows that pass conditions. Spatial ones are
// counted in the access path.
func selectivity(conditions []*Expr) float64 {
	share := 1.0
	for _, e := range conditions {
		if !e.Any(TestsShapes) {
			share /= 5
		}
	}
	return share
}
