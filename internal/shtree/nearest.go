package shtree

import (
	"math"

	"github.com/pgnear/pgnear/internal/prefetch"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// step is something that a nearest-first traversal has yet to look at: a node, the unopened
// groups of a chunk, or the unvisited entries of a group. The last two are runs of
// frontier.keys, of which only the least is in the heap. Most are never reached, and scanning a
// run of 16 for its least is cheaper than keeping it in order.
type step struct {
	key      float64
	node     int32 // in frontier.nodes, so that moving a step needs no write barrier
	run      int32 // where the run starts in frontier.keys
	runShape       // nested, since Go keeps no struct of over four fields in registers
}

type runShape struct {
	first int16 // the entry at the start of the run, or groupRun, or wholeNode
	count int16 // the length of the run
	least int16 // where in the run key came from
}

const (
	wholeNode = -1
	groupRun  = -2

	// taken marks a key that has left its run. No real key is as large.
	taken = math.MaxFloat64

	// maxKeptKeys bounds the scratch memory that a Reader keeps between traversals.
	maxKeptKeys = 4096
)

// frontier is the state of one nearest-first traversal.
type frontier struct {
	heap  []step
	nodes []*node
	keys  []float64
	limit float64 // keys above it are of no interest
}

// Gap describes the chunk at which a nearest-first traversal missed.
type Gap struct {
	Distance float64 // a lower bound on the distance to its rows
	Cutoff   float64 // the visitor's last cutoff
	Spacing  float64 // about how far apart its rows are, in units of the coordinates
}

// Nearest visits rows in ascending order of a lower bound on their distance, until no row is
// left within the cutoff that visit last returned, or a row that is not held may come next.
// It returns the last cutoff in any case.
func (r *Reader) Nearest(v *Version, m *Metric, visit func(record.Row, float64) float64) (Outcome, Gap) {
	var f *frontier
	if last := len(r.frontiers) - 1; last >= 0 {
		f, r.frontiers = r.frontiers[last], r.frontiers[:last]
	} else {
		f = new(frontier)
	}
	outcome, gap := r.nearest(f, v.boxed, m, visit)
	if cap(f.keys) <= maxKeptKeys {
		clear(f.nodes)
		f.heap, f.nodes, f.keys = f.heap[:0], f.nodes[:0], f.keys[:0]
		r.frontiers = append(r.frontiers, f)
	}
	return outcome, gap
}

func (r *Reader) nearest(f *frontier, root *node, m *Metric, visit func(record.Row, float64) float64) (Outcome, Gap) {
	cutoff := math.Inf(1)
	f.limit = taken / 2
	f.pushNode(root, m.nodeKey(root))
	for len(f.heap) > 0 && f.heap[0].key <= f.limit {
		s := f.heap[0]
		n := f.nodes[s.node]
		switch s.first {
		case wholeNode:
			f.pop()
			n, key := f.dive(n, s.key, m)
			switch {
			case n == nil:
			case n.chunk.state == Absent:
				if tight := m.outlineKey(&n.chunk.outline); tight > key {
					f.pushNode(n, tight)
					continue
				}
				return Missed, Gap{m.distance(key), cutoff, n.spacing()}
			case !r.enter(n.chunk):
				return Expired, Gap{Cutoff: cutoff}
			default:
				f.pushGroups(n, m)
			}
		case groupRun:
			f.advance()
			f.pushEntries(s.node, int(s.least), m)
		default:
			if n.chunk.state != Loaded {
				return Missed, Gap{m.distance(s.key), cutoff, n.spacing()}
			}
			r.Visited++
			next := visit(n.chunk.row(n.chunk.index.Entries[s.first+s.least].Ref), m.distance(s.key))
			if next < 0 {
				return Done, Gap{Cutoff: m.distance(s.key)}
			}
			if next < cutoff {
				cutoff, f.limit = next, min(m.limit(next), f.limit)
			}
			f.advance()
		}
	}
	return Done, Gap{Cutoff: cutoff}
}

func (m *Metric) nodeKey(n *node) float64 {
	if n.live.MinX > n.live.MaxX {
		return taken
	}
	return m.key(&n.live)
}

func (m *Metric) outlineKey(o *outline) float64 {
	key := float64(taken)
	if !rtree.IsNothing(o.bulk) {
		key = m.tightKey(&o.bulk)
	}
	for i := range o.outsized {
		key = min(key, m.tightKey(&o.outsized[i]))
	}
	return key
}

// spacing returns about how far one must go to meet other rows of a leaf.
func (n *node) spacing() float64 {
	width, height := rtree.Size(n.body())
	rows := float64(max(n.rows, 1))
	return max(math.Sqrt(width*height/rows), max(width, height)/rows, n.chunk.reachX/2, n.chunk.reachY/2)
}

// dive goes down from n for as long as the nearer child is the nearest thing of all, which saves
// a push and a pop at each level. It returns the leaf that it reached, or nil.
func (f *frontier) dive(n *node, key float64, m *Metric) (*node, float64) {
	for n.chunk == nil {
		near, far := n.low, n.high
		nearKey, farKey := m.nodeKey(near), m.nodeKey(far)
		if farKey < nearKey {
			near, far, nearKey, farKey = far, near, farKey, nearKey
		}
		f.pushNode(far, farKey)
		if nearKey > f.limit || len(f.heap) > 0 && f.heap[0].key < nearKey {
			f.pushNode(near, nearKey)
			return nil, 0
		}
		n, key = near, nearKey
	}
	return n, key
}

func (f *frontier) pushNode(n *node, key float64) {
	if key <= f.limit {
		if n.chunk != nil {
			prefetch.Value(n.chunk)
		}
		f.nodes = append(f.nodes, n)
		f.push(step{key: key, node: int32(len(f.nodes) - 1), runShape: runShape{first: wholeNode}})
	}
}

func (f *frontier) pushGroups(leaf *node, m *Metric) {
	groups := leaf.chunk.index.Groups
	s := step{node: int32(len(f.nodes)), run: int32(len(f.keys)), runShape: runShape{first: groupRun, count: int16(len(groups))}}
	f.nodes = append(f.nodes, leaf)
	leaf.chunk.preload()
	prefetch.Slice(leaf.chunk.index.Entries)
	for i := range groups {
		f.keys = append(f.keys, m.key(&groups[i].Box))
	}
	if s = f.atLeast(s); s.key <= f.limit {
		f.push(s)
	}
}

func (f *frontier) pushEntries(leaf int32, group int, m *Metric) {
	index := &f.nodes[leaf].chunk.index
	start, end := index.Span(group)
	entries := index.Entries[start:end]
	s := step{node: leaf, run: int32(len(f.keys)), runShape: runShape{first: int16(start), count: int16(len(entries))}}
	if c := f.nodes[leaf].chunk; c.state == Loaded {
		c.preloadRows(entries)
	}
	keys := f.keys
	if m.sphere {
		for i := range entries {
			keys = append(keys, m.sphereKey(&entries[i].Box))
		}
	} else {
		o := m.origin
		for i := range entries {
			b := &entries[i].Box
			dx, dy := gap(b.MinX, b.MaxX, o.MinX, o.MaxX), gap(b.MinY, b.MaxY, o.MinY, o.MaxY)
			keys = append(keys, dx*dx+dy*dy)
		}
	}
	f.keys = keys
	if s = f.atLeast(s); s.key <= f.limit {
		f.push(s)
	}
}

// atLeast returns s pointed at the least key of its run.
func (f *frontier) atLeast(s step) step {
	// Keys are never negative, so they order as their bits do, and integers compare without a branch.
	least, at := math.Float64bits(taken), 0
	for i, key := range f.keys[s.run : s.run+int32(s.count)] {
		if bits := math.Float64bits(key); bits < least {
			least, at = bits, i
		}
	}
	s.key, s.least = math.Float64frombits(least), int16(at)
	return s
}

// advance moves the run at the top of the heap on to its next key.
func (f *frontier) advance() {
	s := f.heap[0]
	f.keys[s.run+int32(s.least)] = taken
	if s = f.atLeast(s); s.key <= f.limit {
		f.sink(s)
	} else {
		f.pop()
	}
}

func (f *frontier) push(s step) {
	f.heap = append(f.heap, s)
	heap, i := f.heap, len(f.heap)-1
	for i > 0 && s.key < heap[(i-1)/2].key {
		heap[i] = heap[(i-1)/2]
		i = (i - 1) / 2
	}
	heap[i] = s
}

func (f *frontier) pop() {
	last := f.heap[len(f.heap)-1]
	if f.heap = f.heap[:len(f.heap)-1]; len(f.heap) > 0 {
		f.sink(last)
	}
}

// sink replaces the top of the heap by s.
func (f *frontier) sink(s step) {
	heap, i := f.heap, 0
	for {
		child := 2*i + 1
		if child >= len(heap) {
			break
		}
		if child+1 < len(heap) && heap[child+1].key < heap[child].key {
			child++
		}
		if s.key <= heap[child].key {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = s
}
