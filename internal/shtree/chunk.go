package shtree

import (
	"slices"
	"unsafe"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// State says how much of a chunk is held.
type State uint8

// The states of a chunk, from least held to most.
const (
	Absent State = iota
	Indexed
	Loaded
)

func (s State) String() string { return [...]string{"absent", "indexed", "loaded"}[s] }

// Limits on a loaded chunk. It is built no larger than the first pair, splits when it outgrows
// the second, and merges with its sibling when together they fall under the third. A single
// row may be of any size.
const (
	builtRows, builtBytes = 128, 32 << 10
	splitRows, splitBytes = 160, 48 << 10
	mergeRows, mergeBytes = 48, 12 << 10

	// maxBlocks is how many blocks a chunk gathers before it copies its rows into one.
	maxBlocks = 32
)

// An entry's Ref is a slot of chunk.blocks above an offset into that block.
const (
	offsetBits = 24
	offsetMask = 1<<offsetBits - 1
)

// Block is immutable storage for whole rows. Chunks of several trees may share one.
type Block struct {
	data  []byte
	users int // chunks of the newest versions; only the writer touches it
}

// NewBlock returns a block of the rows in data, which it keeps.
func NewBlock(data []byte) *Block { return &Block{data: data} }

func (b *Block) bytes() int { return cap(b.data) + int(unsafe.Sizeof(*b)) }

// Item is a row on its way into or out of a tree.
type Item struct {
	Box    Box // rtree.Nothing() for a row that has none
	Block  *Block
	Offset uint32
	Hash   uint32 // of the row's key
}

// Row returns the item's row.
func (it *Item) Row() record.Row { return record.At(it.Block.data[it.Offset:]) }

// chunk is the content of a leaf.
type chunk struct {
	index  rtree.Tree // unless absent
	blocks []*Block   // if loaded; nil slots are free
	usage  *Usage     // unless absent; shared by all versions of the chunk
	state  State
	fresh  bool

	rowBytes int // of a loaded chunk's rows; its blocks may hold dead rows besides

	outline // if absent
}

// leafOverhead is the memory that any leaf costs: itself, one split above it, and its chunk.
const leafOverhead = int(2*unsafe.Sizeof(node{}) + unsafe.Sizeof(chunk{}))

// bytes returns the memory that c takes, apart from its blocks.
func (c *chunk) bytes() int {
	size := leafOverhead + c.index.Bytes() + cap(c.blocks)*int(unsafe.Sizeof(&Block{}))
	size += cap(c.outsized) * int(unsafe.Sizeof(Box{}))
	if c.usage != nil {
		size += int(unsafe.Sizeof(*c.usage))
	}
	return size
}

func (c *chunk) row(ref uint32) record.Row { return record.At(c.rowOnwards(ref)) }

// rowOnwards returns a row and the rest of its block.
func (c *chunk) rowOnwards(ref uint32) []byte { return c.blocks[ref>>offsetBits].data[ref&offsetMask:] }

// Ledger counts the memory of the trees of one table. Only their writer may touch it.
type Ledger struct {
	Bytes   int64 // in the newest versions
	Retired int64 // ever left behind in older versions, where a slow reader may keep it alive
}

func (l *Ledger) add(bytes int) { l.Bytes += int64(bytes) }

func (l *Ledger) retire(bytes int) {
	l.Bytes -= int64(bytes)
	l.Retired += int64(bytes)
}

// refer returns the Ref by which c can reach an item's row, and makes c a user of its block.
func (l *Ledger) refer(c *chunk, it *Item) uint32 {
	slot := slices.Index(c.blocks, it.Block)
	if slot < 0 {
		if slot = slices.Index(c.blocks, nil); slot < 0 {
			slot = len(c.blocks)
			c.blocks = append(c.blocks, nil)
		}
		c.blocks[slot] = it.Block
		if it.Block.users++; it.Block.users == 1 {
			l.add(it.Block.bytes())
		}
	}
	return uint32(slot)<<offsetBits | it.Offset
}

// unrefer frees the slot of a Ref that was dropped, unless another entry needs it.
func (l *Ledger) unrefer(c *chunk, ref uint32) {
	slot := ref >> offsetBits
	for i := range c.index.Entries {
		if c.index.Entries[i].Ref>>offsetBits == slot {
			return
		}
	}
	l.leave(c.blocks[slot])
	c.blocks[slot] = nil
}

func (l *Ledger) leave(b *Block) {
	if b.users--; b.users == 0 {
		l.retire(b.bytes())
	}
}

// release accounts for a chunk that leaves the tree.
func (l *Ledger) release(c *chunk) {
	l.retire(c.bytes())
	for _, b := range c.blocks {
		if b != nil {
			l.leave(b)
		}
	}
}

// wasteful reports whether a loaded chunk's rows are so scattered, or lie among so
// many dead ones, that they should be copied into one block.
func (c *chunk) wasteful() bool {
	blocks, size := 0, 0
	for _, b := range c.blocks {
		if b != nil {
			blocks++
			size += len(b.data)
		}
	}
	return blocks > maxBlocks || size > c.rowBytes+c.rowBytes/4+512
}
