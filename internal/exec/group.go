package exec

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// grouper is a compiled Group. It keeps the first row of each group, from which
// the keys, and whatever else PostgreSQL allows outside an aggregate, are
// computed later.
type grouper struct {
	keys       []evaluator
	aggregates []aggregate
	state      plan.State
	// keySource is the source of which all the keys are columns, or -1.
	keySource int
	index     int
}

type aggregate struct {
	*plan.Aggregate
	arg    evaluator
	filter []evaluator
}

type groupState struct {
	keys  keySet
	saved savedRows
	// states has one for each aggregate of each group.
	states []scalar.State
	// seen has the arguments of DISTINCT aggregates, each after its state's index.
	seen keySet
	held int
	// stored is one more than the rows that a Materialize holds, once it has run.
	stored int

	// last is the group of lastRow. A join yields each outer row's pairs together.
	lastRow cachemgr.Row
	last    int
}

const aggregateStateSize = int(unsafe.Sizeof(scalar.State{}))

func (c *compiler) group(n *plan.Group, next step) step {
	c.reduces = true
	g := &grouper{keys: c.exprs(n.Keys), state: n.Saves, keySource: -1, index: allot(&c.groups)}
	if len(n.Keys) > 0 && !slices.ContainsFunc(n.Keys, func(key *plan.Expr) bool {
		return key.Op != plan.OpColumn || key.Index != n.Keys[0].Index
	}) {
		g.keySource = n.Keys[0].Index
	}
	for _, a := range n.Aggregates {
		compiled := aggregate{Aggregate: a, arg: c.optionalExpr(a.Arg)}
		if a.Filter != nil {
			compiled.filter = []evaluator{c.expr(a.Filter)}
		}
		g.aggregates = append(g.aggregates, compiled)
	}
	input := c.node(n.Input, g.add)

	return func(r *Runner) bool {
		st := &r.groups[g.index]
		st.keys.reset()
		st.seen.reset()
		st.saved.reset()
		st.states, st.lastRow, st.last = st.states[:0], nil, 0
		if len(g.keys) == 0 {
			st.keys.add(nil)
			g.open(r, st)
		}
		input(r)
		st.lastRow = nil
		for group := range st.keys.len() {
			if !r.tick() || !g.finish(r, st, group) || !next(r) {
				return false
			}
		}
		return r.err == nil
	}
}

func (g *grouper) open(r *Runner, st *groupState) bool {
	st.saved.add(r, &g.state)
	first := len(st.states)
	st.states = slices.Grow(st.states, len(g.aggregates))[:first+len(g.aggregates)]
	for i := range g.aggregates {
		st.states[first+i].Reset()
	}
	return g.charge(r, st)
}

func (g *grouper) charge(r *Runner, st *groupState) bool {
	return r.holdUpTo(&st.held,
		st.keys.size()+st.seen.size()+st.keys.len()*savedSize(&g.state)+len(st.states)*aggregateStateSize)
}

// find returns the group of the current row.
func (g *grouper) find(r *Runner, st *groupState) int {
	if len(g.keys) == 0 {
		return 0
	}
	if g.keySource >= 0 {
		row := r.rows[g.keySource]
		if row != nil && st.lastRow != nil && &row[0] == &st.lastRow[0] {
			return st.last
		}
		st.lastRow = row
	}
	var added bool
	if st.last, added = st.keys.add(r.keyOf(g.keys)); added {
		g.open(r, st)
	}
	return st.last
}

func (g *grouper) add(r *Runner) bool {
	st := &r.groups[g.index]
	first := g.find(r, st) * len(g.aggregates)
	mark := r.ctx.Mark()
	for i := range g.aggregates {
		a := &g.aggregates[i]
		if a.filter != nil && !r.passes(a.filter) {
			continue
		}
		if a.arg == nil {
			st.states[first+i].CountRow()
			continue
		}
		v := a.arg(r)
		if a.Distinct {
			r.key = r.appendKey(binary.LittleEndian.AppendUint32(r.key[:0], uint32(first+i)), v)
			if _, added := st.seen.add(r.key); !added || !g.charge(r, st) {
				continue
			}
		}
		if err := a.Func.Add(&r.ctx, &st.states[first+i], v); err != nil {
			r.null("an aggregate", err)
		}
	}
	r.ctx.Release(mark)
	return r.err == nil
}

// finish makes a group current.
func (g *grouper) finish(r *Runner, st *groupState, group int) bool {
	st.saved.restore(r, &g.state, group)
	for i, a := range g.aggregates {
		v, err := a.Func.Finish(&r.ctx, &st.states[group*len(g.aggregates)+i])
		if err != nil {
			v = r.null("an aggregate", err)
		}
		// The value may borrow from its state, which the next run of this operator reuses.
		r.slots[a.Slot], r.kept = v.CopyTo(r.kept)
	}
	return r.err == nil
}

func (c *compiler) distinct(n *plan.Distinct, next step) step {
	c.reduces = true
	i := allot(&c.groups)
	keys := c.exprs(n.Keys)
	input := c.node(n.Input, func(r *Runner) bool {
		st := &r.groups[i]
		if _, added := st.keys.add(r.keyOf(keys)); !added {
			return r.err == nil
		}
		return r.err == nil && r.holdUpTo(&st.held, st.keys.size()) && next(r)
	})
	return func(r *Runner) bool {
		r.groups[i].keys.reset()
		return input(r)
	}
}

// keyOf computes values, and returns bytes that are equal when they are.
func (r *Runner) keyOf(values []evaluator) []byte {
	mark := r.ctx.Mark()
	base := r.push(values)
	r.key = r.key[:0]
	for _, v := range r.stack[base:] {
		r.key = r.appendKey(r.key, v)
	}
	r.stack = r.stack[:base]
	r.ctx.Release(mark)
	return r.key
}

func (r *Runner) appendKey(dst []byte, v scalar.Value) []byte {
	dst, err := scalar.AppendKey(dst, v)
	if err != nil {
		r.null("GROUP BY or DISTINCT", err)
	}
	return dst
}
