package exec

import (
	"encoding/binary"

	"github.com/pgnear/pgnear/internal/plan"
)

// rowSet remembers, by their keys, the rows of a source that were yielded, for an
// operator that can come upon one twice.
type rowSet struct {
	source int
	key    []int
	state  int
}

func (c *compiler) rowSet(source int) *rowSet {
	return &rowSet{source: source, key: c.table(source).Key, state: allot(&c.groups)}
}

func (s *rowSet) reset(r *Runner) { r.groups[s.state].keys.reset() }

// firstTime returns the step that calls next only for rows that are new to the set.
func (s *rowSet) firstTime(next step) step {
	return func(r *Runner) bool {
		r.key = r.key[:0]
		for _, column := range s.key {
			value, _ := r.stored(s.source, column)
			r.key = append(binary.AppendUvarint(r.key, uint64(len(value))), value...)
		}
		st := &r.groups[s.state]
		if _, added := st.keys.add(r.key); !added {
			return true
		}
		return r.holdUpTo(&st.held, st.keys.size()) && next(r)
	}
}

func (c *compiler) union(n *plan.Union, next step) step {
	once := c.rowSet(n.Windows[0].Source)
	windows := make([]*windowSearch, len(n.Windows))
	for i, w := range n.Windows {
		windows[i] = c.windowSearch(w, nil, once.firstTime(next))
	}
	return func(r *Runner) bool {
		once.reset(r)
		for _, w := range windows {
			if !w.run(r) {
				return false
			}
		}
		return true
	}
}
