package shtree

import (
	"math/bits"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// Outcome is how a traversal ended.
type Outcome uint8

// The ways in which a traversal ends.
const (
	Done    Outcome = iota // it gave every row, or every row until the visitor had enough
	Missed                 // a chunk that is not loaded may hold a row that was wanted
	Expired                // Reader.Expired said to stop
)

// Reader traverses versions for one goroutine. Traversals may nest, and allocate nothing
// once the reader is warm. The zero Reader is ready for use.
type Reader struct {
	// Each chunk that a traversal enters is credited with Weight hits at time Now.
	// With a Weight of 0, reading writes to no shared memory.
	Now    Tick
	Weight uint32

	// Expired, if set, is asked every so often whether to give up.
	Expired func() bool

	// Visited counts the rows given to visitors.
	Visited int

	chunks    uint
	frontiers []*frontier // of nearest-first traversals that have ended
}

// enter notes that a traversal reads c, and reports whether it may go on.
func (r *Reader) enter(c *chunk) bool {
	if r.Weight > 0 {
		c.usage.touch(r.Now, r.Weight)
	}
	r.chunks++
	return r.chunks%32 != 0 || r.Expired == nil || !r.Expired()
}

// search is the state of one window search.
type search struct {
	reader  *Reader
	box     Box
	outcome Outcome
}

// Search visits the held rows whose boxes intersect box, until visit returns false.
func (r *Reader) Search(v *Version, box Box, visit func(record.Row) bool) Outcome {
	s := search{reader: r, box: box}
	if !s.node(v.boxed, visit) && s.outcome == Missed {
		// The visitor had enough, and the missing chunks might as well have come last.
		return Done
	}
	return s.outcome
}

func (s *search) node(n *node, visit func(record.Row) bool) bool {
	for rtree.Intersects(&n.live, &s.box) {
		if n.chunk != nil {
			return s.chunk(n.chunk, visit)
		}
		if !n.held && s.outcome == Missed {
			break
		}
		from, to := s.box.MinX, s.box.MaxX
		if n.axis.vertical() {
			from, to = s.box.MinY, s.box.MaxY
		}
		if to < n.highStart {
			n = n.low
			continue
		}
		if from <= n.lowEnd && !s.node(n.low, visit) {
			return false
		}
		n = n.high
	}
	return true
}

func (s *search) chunk(c *chunk, visit func(record.Row) bool) bool {
	if c.state == Absent {
		if c.touches(&s.box) {
			s.outcome = Missed
		}
		return true
	}
	if !s.reader.enter(c) {
		s.outcome = Expired
		return false
	}
	start := 0
	for g := range c.index.Groups {
		group := &c.index.Groups[g]
		entries := c.index.Entries[start:group.End]
		start = int(group.End)
		if !rtree.Intersects(&group.Box, &s.box) {
			continue
		}
		matches := uint64(1)<<len(entries) - 1
		if !rtree.Contains(&s.box, &group.Box) {
			matches = rtree.Matches(entries, &s.box)
		}
		if matches != 0 && c.state == Indexed {
			s.outcome = Missed
			return true
		}
		s.reader.Visited += bits.OnesCount64(matches)
		for ; matches != 0; matches &= matches - 1 {
			if !visit(c.row(entries[bits.TrailingZeros64(matches)].Ref)) {
				return false
			}
		}
	}
	return true
}

// Collect appends the rows whose boxes intersect box and that satisfy keep, but no more than
// limit. It reports whether those are all. The items have no hashes.
func (r *Reader) Collect(dst []Item, v *Version, box Box, limit int, keep func(record.Row) bool) ([]Item, bool) {
	var walk func(n *node) bool
	walk = func(n *node) bool {
		if !n.touches(&box) {
			return true
		}
		c := n.chunk
		if c == nil {
			return walk(n.low) && walk(n.high)
		}
		if c.state != Loaded || !r.enter(c) {
			return false
		}
		return c.index.Find(&box, func(e *rtree.Entry) bool {
			r.Visited++
			if keep(c.row(e.Ref)) {
				// Any distinct numbers will do to split rows that lie in one place.
				dst = append(dst, c.item(e, uint32(len(dst))))
			}
			return len(dst) > limit
		}) < 0
	}
	all := walk(v.boxed)
	return dst, all
}

// Scan visits every row. It visits none unless all are held.
func (r *Reader) Scan(v *Version, visit func(record.Row) bool) Outcome {
	if !v.Complete() {
		return Missed
	}
	s := search{reader: r}
	_ = s.all(v.boxed, visit) && s.all(v.unboxed, visit)
	return s.outcome
}

// Unboxed visits the rows that have no box. It visits none unless all of those are held.
func (r *Reader) Unboxed(v *Version, visit func(record.Row) bool) Outcome {
	if v.unboxed.missing {
		return Missed
	}
	s := search{reader: r}
	s.all(v.unboxed, visit)
	return s.outcome
}

func (s *search) all(n *node, visit func(record.Row) bool) bool {
	c := n.chunk
	if c == nil {
		return s.all(n.low, visit) && s.all(n.high, visit)
	}
	if !s.reader.enter(c) {
		s.outcome = Expired
		return false
	}
	s.reader.Visited += len(c.index.Entries)
	for i := range c.index.Entries {
		if !visit(c.row(c.index.Entries[i].Ref)) {
			return false
		}
	}
	return true
}
