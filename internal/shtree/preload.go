package shtree

import (
	"github.com/pgnear/pgnear/internal/prefetch"
	"github.com/pgnear/pgnear/internal/rtree"
)

// rowStart is how much of a row is fetched ahead. The processor follows a longer one by itself.
const rowStart = 80

// preload fetches what any traversal reads on entering c.
func (c *chunk) preload() {
	prefetch.Slice(c.index.Groups)
	if len(c.blocks) > 0 {
		prefetch.Value(c.blocks[0])
	}
}

func (c *chunk) preloadRow(ref uint32) {
	row := c.rowOnwards(ref)
	prefetch.Slice(row[:min(len(row), rowStart)])
}

// preloadRows fetches the rows of a group. Unless writes have scattered them they lie end to
// end, and if they are short it is quicker to take them all in one sweep.
func (c *chunk) preloadRows(group []rtree.Entry) {
	first, last := group[0].Ref, group[len(group)-1].Ref
	if first>>offsetBits == last>>offsetBits && first <= last && int(last-first) <= 2*rowStart*len(group) {
		rows := c.rowOnwards(first)
		prefetch.Slice(rows[:min(len(rows), int(last-first)+rowStart)])
		return
	}
	for i := range group {
		c.preloadRow(group[i].Ref)
	}
}
