package rtree

import (
	"math"
	"slices"
	"unsafe"
)

const (
	packedGroup = 16 // the most entries in a group after Pack
	maxGroup    = 32 // a group that outgrows this makes Insert pack again
)

// Entry is a box and a number that means something to the tree's owner.
type Entry struct {
	Box Box
	Ref uint32
}

// Group is a run of entries that lie close together.
type Group struct {
	Box Box
	End int32 // the index after its last entry; it starts where the group before it ends
}

// Tree is a packed R-tree. Its fields may be read, and an entry's Ref may be set.
// The zero Tree is empty.
type Tree struct {
	Entries []Entry
	Groups  []Group
}

// Pack builds a tree on entries, which it reorders and keeps.
func Pack(entries []Entry) Tree {
	groups := 1
	for groups*packedGroup < len(entries) {
		groups *= 2
	}
	t := Tree{Entries: entries, Groups: make([]Group, 0, groups)}
	if len(entries) > 0 {
		t.pack(0, len(entries))
	}
	return t
}

// pack halves a run along its longer side until the halves fit in a group.
func (t *Tree) pack(start, end int) {
	run := t.Entries[start:end]
	box := bounds(run)
	if len(run) <= packedGroup {
		t.Groups = append(t.Groups, Group{Box: box, End: int32(end)})
		return
	}
	var small [256]float32
	keys := small[:0]
	width, height := Size(box)
	for i := range run {
		x, y := Centre(&run[i].Box)
		if height > width {
			x = y
		}
		keys = append(keys, x)
	}
	half := len(run) / 2
	Select(keys, run, half)
	t.pack(start, start+half)
	t.pack(start+half, end)
}

// Select reorders keys, and values with them, so that keys[k] is what it would be
// if they were sorted, with none greater before it and none less after it.
func Select[T any](keys []float32, values []T, k int) {
	low, high := 0, len(keys)-1
	for round := uint(1); low < high; round++ {
		// A scattered pivot keeps sorted and patterned input from taking quadratic time.
		a, b, c := keys[low], keys[low+int(round*2654435761>>8%uint(high-low+1))], keys[high]
		pivot := max(min(a, b), min(max(a, b), c))
		i, j := low, high
		for i <= j {
			for keys[i] < pivot {
				i++
			}
			for keys[j] > pivot {
				j--
			}
			if i <= j {
				keys[i], keys[j] = keys[j], keys[i]
				values[i], values[j] = values[j], values[i]
				i++
				j--
			}
		}
		switch {
		case k <= j:
			high = j
		case k >= i:
			low = i
		default:
			return
		}
	}
}

func bounds(entries []Entry) Box {
	box := Nothing()
	for i := range entries {
		Extend(&box, &entries[i].Box)
	}
	return box
}

// Bounds returns the box around all entries, or Nothing.
func (t *Tree) Bounds() Box {
	box := Nothing()
	for i := range t.Groups {
		Extend(&box, &t.Groups[i].Box)
	}
	return box
}

// Bytes returns the memory that the arrays take.
func (t *Tree) Bytes() int {
	return cap(t.Entries)*int(unsafe.Sizeof(Entry{})) + cap(t.Groups)*int(unsafe.Sizeof(Group{}))
}

// Clone returns a copy that has room for one more entry.
func (t *Tree) Clone() Tree {
	return Tree{Entries: append(slices.Grow([]Entry(nil), len(t.Entries)+1), t.Entries...), Groups: slices.Clone(t.Groups)}
}

// Span returns the index of a group's first entry, and the one after its last.
func (t *Tree) Span(group int) (start, end int) {
	if group > 0 {
		start = int(t.Groups[group-1].End)
	}
	return start, int(t.Groups[group].End)
}

// Insert adds e to the group whose perimeter it lengthens least.
func (t *Tree) Insert(e Entry) {
	if len(t.Groups) == 0 {
		*t = Pack(append(t.Entries, e))
		return
	}
	best, least := 0, math.Inf(1)
	for i := range t.Groups {
		width, height := Size(t.Groups[i].Box)
		newWidth, newHeight := Size(Union(t.Groups[i].Box, e.Box))
		if growth := newWidth + newHeight - width - height; growth < least {
			best, least = i, growth
		}
	}
	start, end := t.Span(best)
	if len(t.Entries) == cap(t.Entries) {
		// append would double the array, which a chunk then keeps for good.
		t.Entries = append(slices.Grow([]Entry(nil), len(t.Entries)+packedGroup), t.Entries...)
	}
	t.Entries = slices.Insert(t.Entries, end, e)
	if end-start >= maxGroup {
		*t = Pack(t.Entries)
		return
	}
	Extend(&t.Groups[best].Box, &e.Box)
	for i := best; i < len(t.Groups); i++ {
		t.Groups[i].End++
	}
}

// Delete removes the entry at index i.
func (t *Tree) Delete(i int) {
	t.Entries = slices.Delete(t.Entries, i, i+1)
	group := 0
	for int(t.Groups[group].End) <= i {
		group++
	}
	for g := group; g < len(t.Groups); g++ {
		t.Groups[g].End--
	}
	if start, end := t.Span(group); start < end {
		t.Groups[group].Box = bounds(t.Entries[start:end])
	} else {
		t.Groups = slices.Delete(t.Groups, group, group+1)
	}
}

// Find returns the index of the first entry that intersects box and satisfies match, or -1.
func (t *Tree) Find(box *Box, match func(*Entry) bool) int {
	start := 0
	for g := range t.Groups {
		end := int(t.Groups[g].End)
		if Intersects(&t.Groups[g].Box, box) {
			for i := start; i < end; i++ {
				if e := &t.Entries[i]; Intersects(&e.Box, box) && match(e) {
					return i
				}
			}
		}
		start = end
	}
	return -1
}

// Matches returns a bit for each entry of a group that intersects box; bit 0 is the
// first. It has no branch that depends on the data, as half of them would be mispredicted.
func Matches(group []Entry, box *Box) (bits uint64) {
	minX, minY, maxX, maxY := box.MinX, box.MinY, box.MaxX, box.MaxY
	for i := len(group) - 1; i >= 0; i-- {
		b := &group[i].Box
		bits = bits<<1 | bit(b.MinX <= maxX)&bit(minX <= b.MaxX)&bit(b.MinY <= maxY)&bit(minY <= b.MaxY)
	}
	return bits
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
