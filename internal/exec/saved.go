package exec

import (
	"unsafe"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

const (
	valueSize = int(unsafe.Sizeof(scalar.Value{}))
	rowSize   = int(unsafe.Sizeof(cachemgr.Row{}))
)

// savedRows holds numbered copies of some sources' rows and slots' values. Every
// call is given the same plan.State.
type savedRows struct {
	rows   []cachemgr.Row
	values []scalar.Value
}

func (s *savedRows) reset() {
	clear(s.rows)
	clear(s.values)
	s.rows, s.values = s.rows[:0], s.values[:0]
}

func savedSize(state *plan.State) int { return len(state.Sources)*rowSize + len(state.Slots)*valueSize }

// add saves the current state under the next number.
func (s *savedRows) add(r *Runner, state *plan.State) {
	for _, source := range state.Sources {
		s.rows = append(s.rows, r.rows[source])
	}
	for _, slot := range state.Slots {
		s.values = append(s.values, r.slots[slot])
	}
}

// replace saves the current state under number n, which is in use.
func (s *savedRows) replace(r *Runner, state *plan.State, n int) {
	for i, source := range state.Sources {
		s.rows[n*len(state.Sources)+i] = r.rows[source]
	}
	for i, slot := range state.Slots {
		s.values[n*len(state.Slots)+i] = r.slots[slot]
	}
}

// restore makes number n current.
func (s *savedRows) restore(r *Runner, state *plan.State, n int) {
	for i, source := range state.Sources {
		r.rows[source] = s.rows[n*len(state.Sources)+i]
	}
	for i, slot := range state.Slots {
		r.slots[slot] = s.values[n*len(state.Slots)+i]
	}
}

func (c *compiler) materialize(n *plan.Materialize, next step) step {
	i := allot(&c.groups)
	input := c.node(n.Input, func(r *Runner) bool {
		// An operator further out may release the values, and then run this one again.
		for _, slot := range n.Saves.Slots {
			r.slots[slot], r.kept = r.slots[slot].CopyTo(r.kept)
		}
		st := &r.groups[i]
		st.saved.add(r, &n.Saves)
		st.stored++
		return r.holdUpTo(&st.held, st.stored*savedSize(&n.Saves))
	})
	return func(r *Runner) bool {
		st := &r.groups[i]
		if st.stored == 0 {
			st.stored = 1
			input(r)
		}
		for row := range st.stored - 1 {
			st.saved.restore(r, &n.Saves, row)
			if r.err != nil || !r.tick() || !next(r) {
				return false
			}
		}
		return r.err == nil
	}
}
