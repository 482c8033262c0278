package boxtree

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	fanout = 32
	// A split leaves at least minSplit entries on each side, and a leaf that falls
	// below minFill is dissolved.
	minSplit = 10
	minFill  = 6
	// classBits makes the boxes under one root differ in size by at most 64 times.
	classBits = 6
)

// Handle is where a tree notes an item's place. It is zero while the item is in none.
type Handle int32

// Item is what a tree holds. An item is in one tree at most.
type Item interface {
	comparable
	Handle() *Handle
}

// Tree is a set of items with boxes. The zero value is empty. It must not change
// during a traversal.
type Tree[T Item] struct {
	roots  []*node[T]
	leaves []*node[T] // by Handle - 1
	free   []Handle
	count  int
	queue  queue[T]
}

// node is a leaf, with items, or has children. boxes[i] is the smallest that holds entry i.
type node[T Item] struct {
	count    int32
	class    int16
	handle   Handle // of a leaf
	parent   *node[T]
	children *[fanout]*node[T]
	boxes    [fanout]spatial.Box
	items    [fanout]T
}

// Len returns the number of items.
func (t *Tree[T]) Len() int { return t.count }

func sizeClass(b spatial.Box) int16 {
	size := max(float64(b.MaxX)-float64(b.MinX), float64(b.MaxY)-float64(b.MinY))
	if size <= float64(max(-b.MinX, -b.MinY, b.MaxX, b.MaxY))/(1<<21) {
		return 0 // a point, rounded outward
	}
	_, exponent := math.Frexp(min(size, math.MaxFloat32))
	return int16(exponent+160) / classBits
}

// Put inserts an item, or moves it. The box must hold no NaN.
func (t *Tree[T]) Put(item T, box spatial.Box) {
	class := sizeClass(box)
	if handle := *item.Handle(); handle != 0 {
		leaf := t.leaves[handle-1]
		if p := leaf.parent; p != nil && leaf.class == class && p.boxes[leaf.slot()].Contains(box) {
			leaf.boxes[slices.Index(leaf.items[:], item)] = box
			leaf.tighten()
			return
		}
		t.Delete(item)
	}
	t.count++
	t.insert(item, box, class)
}

func (t *Tree[T]) insert(item T, box spatial.Box, class int16) {
	root := slices.IndexFunc(t.roots, func(n *node[T]) bool { return n.class == class })
	if root < 0 {
		root, t.roots = len(t.roots), append(t.roots, t.newLeaf(class))
	}
	n := t.roots[root]
	for n.children != nil {
		i := n.cheapest(box)
		n.boxes[i] = n.boxes[i].Union(box)
		n = n.children[i]
	}
	n.add(box, item, nil)
	for ; n != nil && n.count == fanout; n = n.parent {
		t.split(n)
	}
}

// Delete removes an item, if it is there.
func (t *Tree[T]) Delete(item T) {
	handle := item.Handle()
	if *handle == 0 {
		return
	}
	leaf := t.leaves[*handle-1]
	*handle = 0
	t.count--
	leaf.drop(slices.Index(leaf.items[:], item))
	if leaf.count >= minFill || leaf.parent == nil && leaf.count > 0 {
		leaf.tighten()
		return
	}
	t.leaves[leaf.handle-1], t.free = nil, append(t.free, leaf.handle)
	t.detach(leaf)
	for i, orphan := range leaf.items[:leaf.count] {
		t.insert(orphan, leaf.boxes[i], leaf.class)
	}
}

// detach takes a node out of the tree, with any ancestor that has no other child.
func (t *Tree[T]) detach(n *node[T]) {
	for n.parent != nil && n.parent.count == 1 {
		n = n.parent
	}
	p := n.parent
	if p == nil {
		t.roots = slices.DeleteFunc(t.roots, func(root *node[T]) bool { return root == n })
		return
	}
	p.drop(n.slot())
	p.tighten()
	if p.parent == nil && p.count == 1 {
		p.children[0].parent = nil
		t.roots[slices.Index(t.roots, p)] = p.children[0]
	}
}

func (t *Tree[T]) newLeaf(class int16) *node[T] {
	leaf := &node[T]{class: class}
	if last := len(t.free) - 1; last >= 0 {
		leaf.handle, t.free = t.free[last], t.free[:last]
		t.leaves[leaf.handle-1] = leaf
	} else {
		t.leaves = append(t.leaves, leaf)
		leaf.handle = Handle(len(t.leaves))
	}
	return leaf
}

func newBranch[T Item](class int16) *node[T] {
	return &node[T]{class: class, children: new([fanout]*node[T])}
}

// split moves part of a full node to a new sibling.
func (t *Tree[T]) split(n *node[T]) {
	var none T
	if n.parent == nil {
		root := newBranch[T](n.class)
		t.roots[slices.Index(t.roots, n)] = root
		root.add(spatial.Box{}, none, n)
	}
	var sibling *node[T]
	if n.children == nil {
		sibling = t.newLeaf(n.class)
	} else {
		sibling = newBranch[T](n.class)
	}
	leaving := partition(&n.boxes)
	for i := fanout - 1; i >= 0; i-- {
		if leaving&(1<<i) == 0 {
			continue
		}
		if n.children == nil {
			sibling.add(n.boxes[i], n.items[i], nil)
		} else {
			sibling.add(n.boxes[i], none, n.children[i])
		}
		n.drop(i)
	}
	n.parent.boxes[n.slot()] = n.bounds()
	n.parent.add(sibling.bounds(), none, sibling)
}

// partition returns, as bits, one side of the cut along an axis that leaves the
// smallest and squarest boxes.
func partition(boxes *[fanout]spatial.Box) (side uint64) {
	best := math.Inf(1)
	for axis := range 2 {
		var order [fanout]int
		var centres [fanout]float64
		for i, b := range boxes {
			if order[i], centres[i] = i, float64(b.MinX)+float64(b.MaxX); axis == 1 {
				centres[i] = float64(b.MinY) + float64(b.MaxY)
			}
		}
		slices.SortFunc(order[:], func(a, b int) int { return cmp.Compare(centres[a], centres[b]) })
		var after [fanout]spatial.Box
		after[fanout-1] = boxes[order[fanout-1]]
		for i := fanout - 2; i >= 0; i-- {
			after[i] = after[i+1].Union(boxes[order[i]])
		}
		before, bits := boxes[order[0]], uint64(0)
		for i, entry := range order[:fanout-minSplit] {
			before, bits = before.Union(boxes[entry]), bits|1<<entry
			if cost := weight(before) + weight(after[i+1]); i+1 >= minSplit && (side == 0 || cost < best) {
				best, side = cost, bits
			}
		}
	}
	return side
}

// weight is a box's area, plus a little for its outline so that boxes of no area,
// as along a road, can be told apart too.
func weight(b spatial.Box) float64 {
	width, height := float64(b.MaxX)-float64(b.MinX), float64(b.MaxY)-float64(b.MinY)
	return width*height + (width*width+height*height)/8
}

// cheapest returns the child that grows least by taking box, and of those the smallest.
func (n *node[T]) cheapest(box spatial.Box) int {
	best, least := -1, 0.0
	for i := range n.boxes[:n.count] {
		if b := &n.boxes[i]; b.Contains(box) {
			if size := weight(*b); best < 0 || size < least {
				best, least = i, size
			}
		}
	}
	if best >= 0 {
		return best
	}
	for i, b := range n.boxes[:n.count] {
		if growth := weight(b.Union(box)) - weight(b); best < 0 || growth < least {
			best, least = i, growth
		}
	}
	return best
}

func (n *node[T]) add(box spatial.Box, item T, child *node[T]) {
	n.boxes[n.count] = box
	if child == nil {
		n.items[n.count], *item.Handle() = item, n.handle
	} else {
		n.children[n.count], child.parent = child, n
	}
	n.count++
}

func (n *node[T]) drop(i int) {
	var none T
	n.count--
	n.boxes[i] = n.boxes[n.count]
	if n.children == nil {
		n.items[i], n.items[n.count] = n.items[n.count], none
	} else {
		n.children[i], n.children[n.count] = n.children[n.count], nil
	}
}

func (n *node[T]) slot() int { return slices.Index(n.parent.children[:], n) }

func (n *node[T]) bounds() spatial.Box {
	box := n.boxes[0]
	for _, b := range n.boxes[1:n.count] {
		if !box.Contains(b) {
			box = box.Union(b)
		}
	}
	return box
}

// tighten shrinks the boxes above a node that has lost something.
func (n *node[T]) tighten() {
	for ; n.parent != nil; n = n.parent {
		noted, box := &n.parent.boxes[n.slot()], n.bounds()
		if *noted == box {
			return
		}
		*noted = box
	}
}
