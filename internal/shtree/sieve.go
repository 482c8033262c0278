package shtree

import (
	"math/bits"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Sieve lets a search for the points in a polygon settle most of them by their boxes in the
// index, without a look at their rows. Only the rest go to the search's visitor.
type Sieve struct {
	// Polygon is asked before each batch of rows. It returns nil while it has no edge index.
	Polygon func() *spatial.Prepared
	// Inside visits a row that lies well inside. The row may run on past its last column,
	// since finding its end would mean reading it.
	Inside func(record.Row) bool
	// Outside is told how many rows were dropped.
	Outside func(count int) bool
	// Unread is a hint that Inside reads nothing of its rows.
	Unread bool
}

// sift takes the entries that lie outside from the matches of runs, and marks those inside.
func (s *Sieve) sift(runs []run) bool {
	polygon := s.Polygon()
	if polygon == nil {
		return true
	}
	dropped := 0
	for i := range runs {
		r, entries := &runs[i], runs[i].entries()
		var inside, outside uint64
		for matches := r.matches; matches != 0; matches &= matches - 1 {
			entry := bits.TrailingZeros64(matches)
			at := polygon.LocateBox(&entries[entry].Box)
			inside |= bit(at == spatial.Inside) << entry
			outside |= bit(at == spatial.Outside) << entry
		}
		r.matches, r.inside = r.matches&^outside, inside
		dropped += bits.OnesCount64(outside)
	}
	return s.Outside(dropped)
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
