package boxtree

import "github.com/pgnear/pgnear/internal/spatial"

// Search visits the items whose boxes meet box, until visit returns false, and
// reports whether it got through them all. Searches may nest.
func (t *Tree[T]) Search(box spatial.Box, visit func(T) bool) bool {
	for _, root := range t.roots {
		if !root.search(box, visit) {
			return false
		}
	}
	return true
}

func (n *node[T]) search(box spatial.Box, visit func(T) bool) bool {
	for i := range n.boxes[:n.count] {
		switch {
		case !n.boxes[i].Overlaps(box):
		case n.children == nil:
			if !visit(n.items[i]) {
				return false
			}
		case !n.children[i].search(box, visit):
			return false
		}
	}
	return true
}

// Nearest visits items by the ascending gap of their boxes, until visit returns
// false. The gap of a box must not exceed that of any box inside it. Calls on one
// tree must not nest.
func (t *Tree[T]) Nearest(gap func(spatial.Rect) float64, visit func(item T, box spatial.Rect, gap float64) bool) {
	q := &t.queue
	expand := func(n *node[T]) {
		for i, box := range n.boxes[:n.count] {
			q.push(queued[T]{gap(box.Rect()), n, i})
		}
	}
	for _, root := range t.roots {
		expand(root)
	}
	for len(*q) > 0 {
		next := q.pop()
		if n := next.node; n.children != nil {
			expand(n.children[next.slot])
		} else if !visit(n.items[next.slot], n.boxes[next.slot].Rect(), next.gap) {
			break
		}
	}
	clear(*q)
	if *q = (*q)[:0]; cap(*q) > 1<<12 {
		*q = nil
	}
}

type queued[T Item] struct {
	gap  float64
	node *node[T]
	slot int
}

// queue is a heap, smallest gap first. container/heap would allocate for each push.
type queue[T Item] []queued[T]

func (q *queue[T]) push(entry queued[T]) {
	*q = append(*q, entry)
	h, i := *q, len(*q)-1
	for ; i > 0 && h[(i-1)/2].gap > entry.gap; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = entry
}

func (q *queue[T]) pop() queued[T] {
	h, last := *q, len(*q)-1
	top, entry := h[0], h[last]
	i := 0
	for child := 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].gap < h[child].gap {
			child++
		}
		if h[child].gap >= entry.gap {
			break
		}
		h[i] = h[child]
	}
	h[i], h[last] = entry, queued[T]{}
	*q = h[:last]
	return top
}
