package shtree

import (
	"math/bits"

	"github.com/pgnear/pgnear/internal/prefetch"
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

	// Visited counts the rows given to visitors, or dropped by a Sieve.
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
//
// In a large table most of a search's time goes in waiting for memory: for chunks, then their
// groups, then entries, then rows. So it gathers a batch at each of these stages and asks for
// every member before it uses any, and the processor fetches them all at once.
type search struct {
	reader  *Reader
	box     Box
	outcome Outcome

	chunks         [8]*chunk
	runs           [16]run
	nChunks, nRuns int
}

// run is a group of entries that a window touches.
type run struct {
	chunk      *chunk
	start, end int32
	// A bit for each entry: those to visit, and of these the ones that a Sieve found inside.
	matches, inside uint64
}

// visitor is who gets the rows of a search. It is no part of search, which would move its
// closures to the heap.
type visitor struct {
	row   func(record.Row) bool
	sieve *Sieve // may be nil
}

// Search visits the held rows whose boxes intersect box, until visit returns false.
func (r *Reader) Search(v *Version, box Box, visit func(record.Row) bool) Outcome {
	return r.Sift(v, box, nil, visit)
}

// Sift is Search through a sieve, if that is not nil.
func (r *Reader) Sift(v *Version, box Box, sieve *Sieve, row func(record.Row) bool) Outcome {
	s, visit := search{reader: r, box: box}, visitor{row, sieve}
	if finished := s.node(v.boxed, visit) && s.openChunks(visit); !finished && s.outcome == Missed {
		// The visitor had enough, and the missing chunks might as well have come last.
		return Done
	}
	return s.outcome
}

func (s *search) node(n *node, visit visitor) bool {
	for rtree.Intersects(&n.live, &s.box) {
		if n.chunk != nil {
			if !n.held && n.chunk.state == Absent {
				if n.chunk.touches(&s.box) {
					s.outcome = Missed
				}
				break
			}
			prefetch.Value(n.chunk)
			s.chunks[s.nChunks] = n.chunk
			s.nChunks++
			return s.nChunks < len(s.chunks) || s.openChunks(visit)
		}
		if !n.held && s.outcome == Missed {
			break
		}
		low, high := n.sides(&s.box)
		if !high {
			n = n.low
			continue
		}
		if low {
			prefetch.Value(n.high)
			if !s.node(n.low, visit) {
				return false
			}
		}
		n = n.high
	}
	return true
}

// openChunks finishes the search of the chunks gathered so far.
func (s *search) openChunks(visit visitor) bool {
	chunks := s.chunks[:s.nChunks]
	s.nChunks = 0
	for _, c := range chunks {
		c.preload()
	}
	for _, c := range chunks {
		if !s.reader.enter(c) {
			s.outcome = Expired
			return false
		}
		start := int32(0)
		for g := range c.index.Groups {
			group := &c.index.Groups[g]
			if rtree.Intersects(&group.Box, &s.box) {
				s.runs[s.nRuns] = run{chunk: c, start: start, end: group.End}
				prefetch.Slice(c.index.Entries[start:group.End])
				if s.nRuns++; s.nRuns == len(s.runs) && !s.openRuns(visit) {
					return false
				}
			}
			start = group.End
		}
	}
	return s.openRuns(visit)
}

func (r *run) entries() []rtree.Entry { return r.chunk.index.Entries[r.start:r.end] }

// openRuns visits the matching rows of the groups gathered so far.
func (s *search) openRuns(visit visitor) bool {
	runs := s.runs[:s.nRuns]
	s.nRuns = 0
	for i := range runs {
		r := &runs[i]
		if r.matches = rtree.Matches(r.entries(), &s.box); r.matches != 0 && r.chunk.state == Indexed {
			s.outcome, r.matches = Missed, 0
		}
		s.reader.Visited += bits.OnesCount64(r.matches)
	}
	if visit.sieve != nil && !visit.sieve.sift(runs) {
		return false
	}
	for i := range runs {
		c, entries, read := runs[i].chunk, runs[i].entries(), runs[i].matches
		if visit.sieve != nil && visit.sieve.Unread {
			read &^= runs[i].inside
		}
		for matches := read; matches != 0; matches &= matches - 1 {
			c.preloadRow(entries[bits.TrailingZeros64(matches)].Ref)
		}
	}
	for i := range runs {
		c, entries := runs[i].chunk, runs[i].entries()
		// In the order of the index, whatever the sieve knew: two runs on one version must agree.
		for matches := runs[i].matches; matches != 0; matches &= matches - 1 {
			entry := bits.TrailingZeros64(matches)
			var more bool
			if runs[i].inside>>entry&1 != 0 {
				more = visit.sieve.Inside(c.rowOnwards(entries[entry].Ref))
			} else {
				more = visit.row(c.row(entries[entry].Ref))
			}
			if !more {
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
