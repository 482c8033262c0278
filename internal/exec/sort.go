package exec

import (
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// sorter is a compiled Sort.
//
// Rows are buffered and then sorted. Under a limit of k the buffer is cut back to
// k whenever it has doubled, and from then on a row that sorts after the k-th is
// dropped at once.
//
// A sort compares every two rows that end up adjacent, the first one dropped
// included. So two distances on the earth that are too close to order always
// meet in scalar.Compare, which refuses them.
type sorter struct {
	keys   []plan.SortKey
	values []evaluator
	// state has the keys' slots first, so that each saved row starts with its keys.
	state plan.State
	// distance is set if a Nearest feeds the sort.
	distance evaluator
	index    int
}

type sortState struct {
	saved savedRows
	// order lists the saved rows in use, and free the others.
	order, free []int32
	// keep is how many rows are wanted, and added counts those given.
	keep, added int
	// trimmed means that order[keep-1] is the k-th row of those seen at the last cut.
	trimmed bool
	held    int

	// nearest is a max-heap of the smallest distances, at most keep of them.
	nearest []float64
}

// minSortBuffer is the least buffer worth cutting back.
const minSortBuffer = 64

func (c *compiler) sort(n *plan.Sort, next step) step {
	s := &sorter{keys: n.Keys, index: allot(&c.sorts), state: plan.State{Sources: n.Saves.Sources}}
	c.sortIndex[n] = s.index
	c.reduces = c.reduces || n.Distance == nil
	for _, key := range n.Keys {
		s.values = append(s.values, c.expr(key.Expr))
		s.state.Slots = append(s.state.Slots, key.Slot)
	}
	s.state.Slots = append(s.state.Slots, n.Saves.Slots...)
	if slot := n.Keys[0].Slot; n.Distance == n.Keys[0].Expr {
		s.distance = func(r *Runner) scalar.Value { return r.slots[slot] }
	} else {
		s.distance = c.optionalExpr(n.Distance)
	}
	top := n.Top
	if top == nil {
		top = &plan.Limit{}
	}
	bounds := c.bounds(top)
	input := c.node(n.Input, s.add)

	return func(r *Runner) bool {
		skip, take := bounds(r)
		st := &r.sorts[s.index]
		st.saved.reset()
		st.order, st.free, st.nearest = st.order[:0], st.free[:0], st.nearest[:0]
		st.keep, st.trimmed = int(min(skip+take, maxWork)), false
		if input(r); r.err != nil || !s.trim(r, st) {
			return false
		}
		for _, row := range st.order {
			st.saved.restore(r, &s.state, int(row))
			if !r.tick() || !next(r) {
				return false
			}
		}
		return true
	}
}

func (s *sorter) add(r *Runner) bool {
	st := &r.sorts[s.index]
	st.added++
	mark := r.ctx.Mark()
	for i, value := range s.values {
		r.slots[s.keys[i].Slot] = value(r)
	}
	if s.distance != nil {
		st.noteDistance(s.distance(r), s.keys[0].NullsFirst)
	}
	if st.trimmed && s.beyond(r, s.keysOf(st, st.order[st.keep-1])) {
		r.ctx.Release(mark)
		return r.err == nil
	}

	if last := len(st.free) - 1; last >= 0 {
		st.saved.replace(r, &s.state, int(st.free[last]))
		st.order, st.free = append(st.order, st.free[last]), st.free[:last]
	} else {
		st.saved.add(r, &s.state)
		st.order = append(st.order, int32(len(st.order)))
		if !r.holdUpTo(&st.held, len(st.order)*savedSize(&s.state)) {
			return false
		}
	}
	if len(st.order) >= max(2*st.keep, minSortBuffer) {
		st.trimmed = true
		return s.trim(r, st)
	}
	return r.err == nil
}

// trim sorts the buffer and cuts it back to the rows that are wanted.
func (s *sorter) trim(r *Runner, st *sortState) bool {
	slices.SortFunc(st.order, func(a, b int32) int {
		x, y := s.keysOf(st, a), s.keysOf(st, b)
		for i := range s.keys {
			if order := r.compare(&s.keys[i], &x[i], &y[i]); order != 0 {
				return order
			}
		}
		return 0
	})
	if len(st.order) > st.keep {
		st.free = append(st.free, st.order[st.keep:]...)
		st.order = st.order[:st.keep]
	}
	return r.err == nil
}

func (s *sorter) keysOf(st *sortState, row int32) []scalar.Value {
	return st.saved.values[int(row)*len(s.state.Slots):]
}

// beyond reports whether the current row sorts no earlier than one with these keys.
func (s *sorter) beyond(r *Runner, keys []scalar.Value) bool {
	for i := range s.keys {
		if order := r.compare(&s.keys[i], &r.slots[s.keys[i].Slot], &keys[i]); order != 0 {
			return order > 0
		}
	}
	return true
}

func (r *Runner) compare(key *plan.SortKey, a, b *scalar.Value) int {
	if a.IsNull() || b.IsNull() {
		switch {
		case a.IsNull() == b.IsNull():
			return 0
		case a.IsNull() == key.NullsFirst:
			return -1
		default:
			return 1
		}
	}
	order, err := scalar.Compare(*a, *b)
	if err != nil {
		r.null("ORDER BY", err)
	}
	if key.Descending {
		return -order
	}
	return order
}

// cutoff is the distance that no wanted row exceeds. It is infinite until there
// are enough rows, and negative if NULLs that sort first are enough.
func (st *sortState) cutoff() float64 {
	if len(st.nearest) < st.keep {
		return math.Inf(1)
	}
	return st.nearest[0]
}

func (st *sortState) noteDistance(v scalar.Value, nullsFirst bool) {
	d := v.Float() + v.Margin()
	if v.IsNull() {
		if !nullsFirst {
			return
		}
		d = -1
	}
	heap := st.nearest
	if len(heap) < st.keep {
		heap = append(heap, d)
		for i := len(heap) - 1; i > 0 && heap[(i-1)/2] < d; i = (i - 1) / 2 {
			heap[i], heap[(i-1)/2] = heap[(i-1)/2], d
		}
		st.nearest = heap
		return
	}
	if !(d < heap[0]) {
		return
	}
	i := 0
	for child := 1; child < len(heap); child = 2*i + 1 {
		if child+1 < len(heap) && heap[child+1] > heap[child] {
			child++
		}
		if heap[child] <= d {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = d
}
