package shtree

import "github.com/pgnear/pgnear/internal/rtree"

// Go has no prefetch instruction, so these functions read a value from each cache line that is
// about to be needed, and return a sum that means nothing. As no read depends on another, the
// processor overlaps their waits.

const cacheLine = 64

// perLine is how many entries or groups, of 20 bytes each, are sure to start in one line.
const perLine = 3

func (c *chunk) preload() (sum uint32) {
	for g := len(c.index.Groups) - 1; g >= 0; g -= perLine {
		sum += uint32(c.index.Groups[g].End)
	}
	if len(c.blocks) > 0 && c.blocks[0] != nil {
		sum += uint32(len(c.blocks[0].data))
	}
	return sum
}

func preloadEntries(entries []rtree.Entry) (sum uint32) {
	for i := len(entries) - 1; i >= 0; i -= perLine {
		sum += entries[i].Ref
	}
	return sum
}

// preloadRow reads the first two lines of a row.
func (c *chunk) preloadRow(ref uint32) uint32 {
	data := c.blocks[ref>>offsetBits].data[ref&offsetMask:]
	return uint32(data[0]) + uint32(data[min(cacheLine, len(data)-1)])
}
