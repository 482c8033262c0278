package shtree

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

func idOf(r record.Row) uint32 {
	value, _ := r.Column(0)
	return binary.LittleEndian.Uint32(value)
}

// hashOf collides on purpose: ids 2n and 2n+1 share a hash.
func hashOf(id uint32) uint32 { return max(id/2*2654435761, 1) }

func itemOf(id uint32, box Box, padding int) Item {
	row := record.Append(nil, [][]byte{binary.LittleEndian.AppendUint32(nil, id), make([]byte, padding)})
	return Item{Box: box, Block: NewBlock(row), Hash: hashOf(id)}
}

func newConfig() Config {
	return Config{Hash: func(r record.Row) uint32 { return hashOf(idOf(r)) }, Now: func() Tick { return 0 }, Ledger: new(Ledger)}
}

func point(x, y float64) Box { return rtree.Around(x, y, x, y) }

// world is a table, and a tree that holds some of it.
type world struct {
	*testing.T
	random *rand.Rand
	rows   map[uint32]Box
	next   uint32
	tree   *Tree
}

// box is mostly a point, and is often skewed, repeated, huge or missing.
func (w *world) box() Box {
	x, y := w.random.Float64()*100, w.random.Float64()*100
	switch w.random.IntN(20) {
	case 0:
		return rtree.Nothing()
	case 1, 2:
		return point(50, 50)
	case 3, 4, 5:
		return point(30+x/1e4, 30+y/1e4)
	case 6, 7:
		return point(math.Round(x/10)*10, math.Round(y/10)*10)
	case 8:
		size := math.Pow(w.random.Float64(), 30) * 80
		return rtree.Around(x-size, y-size/2, x+size, y+size/2)
	}
	return point(x, y)
}

func (w *world) window() Box {
	box := w.box()
	if rtree.IsNothing(box) {
		box = point(0, 0)
	}
	return rtree.Pad(box, float64(w.random.IntN(11)), float64(w.random.IntN(11)))
}

func (w *world) insert() {
	w.next++
	w.rows[w.next] = w.box()
	it := itemOf(w.next, w.rows[w.next], w.random.IntN(2)*w.random.IntN(600))
	if !w.tree.Complete() && w.random.IntN(100) == 0 {
		it.Block = nil
	}
	w.tree.Insert(it, true)
}

func (w *world) remove(id uint32) {
	if _, exists := w.rows[id]; !exists {
		return
	}
	delete(w.rows, id)
	if it, held := w.tree.Find(hashOf(id), func(r record.Row) bool { return idOf(r) == id }); held {
		w.tree.Remove(it)
	} else if w.tree.Complete() {
		w.Fatalf("row %d is not found by its key", id)
	}
}

func (w *world) fill(target Box) {
	v := w.tree.Freeze()
	regions := v.Remainder(target)
	var items []Item
	for _, id := range slices.Sorted(maps.Keys(w.rows)) {
		if slices.ContainsFunc(regions, w.rows[id].Overlaps) {
			items = append(items, itemOf(id, w.rows[id], 0))
		}
	}
	w.tree.Fill(target, regions, items)
	if v = w.tree.Freeze(); w.search(&v, w.rows, target) != Done {
		w.Fatalf("%v still misses after its fill", target)
	}
}

func (w *world) evict() {
	victims, share := Victims{}, w.random.Float64()
	for _, r := range w.tree.AppendResidents(nil) {
		if w.random.Float64() < share {
			victims.Add(&r)
		}
	}
	w.tree.Shed(victims, w.random.IntN(4), 1+w.random.IntN(30))
}

func (w *world) search(v *Version, rows map[uint32]Box, window Box) Outcome {
	var reader Reader
	var got, want []uint32
	outcome := reader.Search(v, window, func(r record.Row) bool {
		got = append(got, idOf(r))
		return true
	})
	for id, box := range rows {
		if box.Overlaps(window) {
			want = append(want, id)
		}
	}
	slices.Sort(got)
	if slices.Sort(want); outcome == Done && !slices.Equal(got, want) {
		w.Fatalf("window %v gave %d rows, want %d", window, len(got), len(want))
	}
	return outcome
}

func (w *world) nearest(v *Version) Outcome {
	origin, k := w.window().Rect(), 1+w.random.IntN(40)
	if w.random.IntN(2) == 0 {
		origin.MaxX, origin.MaxY = origin.MinX, origin.MinY
	}
	var reader Reader
	var got, want []float64
	metric, last := Planar(origin), 0.0
	outcome, _ := reader.Nearest(v, &metric, func(r record.Row, bound float64) float64 {
		distance := w.rows[idOf(r)].Rect().Distance(origin)
		if bound < last || bound > distance {
			w.Fatalf("bound %v follows %v, for a distance of %v", bound, last, distance)
		}
		if got, last = append(got, distance), bound; len(got) < k {
			return math.Inf(1)
		}
		slices.Sort(got)
		return got[k-1]
	})
	for _, box := range w.rows {
		if !rtree.IsNothing(box) {
			want = append(want, box.Rect().Distance(origin))
		}
	}
	slices.Sort(got)
	if slices.Sort(want); outcome == Done && !slices.Equal(got[:min(k, len(got))], want[:min(k, len(want))]) {
		w.Fatalf("the %d nearest to %v are at %v, want %v", k, origin, got, want[:min(k, len(want))])
	}
	return outcome
}

// checkInvariants tests the two invariants of the package's documentation, and the ledger.
func (w *world) checkInvariants() {
	led := map[*chunk]int{}
	for id, box := range w.rows {
		n := w.tree.boxed
		if rtree.IsNothing(box) {
			n = w.tree.unboxed
		}
		for ; ; n = *n.child(&box, hashOf(id)) {
			if !rtree.Contains(&n.live, &box) {
				w.Fatalf("row %d at %v lies outside the live box %v", id, box, n.live)
			}
			if n.chunk != nil {
				break
			}
		}
		led[n.chunk]++
	}
	for c, rows := range led {
		if c.state == Loaded && len(c.index.Entries) != rows {
			w.Fatalf("a loaded chunk has %d rows of %d", len(c.index.Entries), rows)
		}
	}
	checkLedger(w.T, w.tree)
}

func checkLedger(t *testing.T, trees ...*Tree) {
	t.Helper()
	bytes, blocks := 0, map[*Block]bool{nil: true}
	for _, tree := range trees {
		spots := 0
		for i := range tree.keys.shards {
			bytes, spots = bytes+12*len(tree.keys.shards[i].slots), spots+tree.keys.shards[i].used
		}
		if int64(spots) != tree.HeldRows() {
			t.Fatalf("%d keys for %d rows", spots, tree.HeldRows())
		}
		for _, root := range []*node{tree.boxed, tree.unboxed} {
			root.eachLeaf(func(n *node) {
				bytes += n.chunk.bytes()
				for _, b := range n.chunk.blocks {
					if !blocks[b] {
						blocks[b], bytes = true, bytes+b.bytes()
					}
				}
			})
		}
	}
	if got := trees[0].Ledger.Bytes; got != int64(bytes) {
		t.Fatalf("the ledger says %d bytes, and the trees hold %d", got, bytes)
	}
}

func TestTreeAgreesWithItsTable(t *testing.T) {
	hits, misses := 0, 0
	for seed := range uint64(24) {
		w := &world{T: t, random: rand.New(rand.NewPCG(seed, 1)), rows: map[uint32]Box{}, tree: New(newConfig())}
		for range w.random.IntN(4000) {
			w.insert()
		}
		for range 80 {
			frozen, frozenRows := w.tree.Freeze(), maps.Clone(w.rows)
			switch action := w.random.IntN(12); {
			case action < 3:
				for range w.random.IntN(200) {
					w.insert()
				}
			case action < 6:
				for range w.random.IntN(400) {
					w.remove(w.random.Uint32N(w.next + 1))
				}
			case seed%4 == 0: // these trees stay complete
			case action == 6:
				w.evict()
			case action == 7:
				w.tree.Crowded(w.window(), 5000)
			default:
				w.fill(w.window())
			}
			w.search(&frozen, frozenRows, w.window())
			v := w.tree.Freeze()
			for _, outcome := range []Outcome{w.search(&v, w.rows, w.window()), w.nearest(&v)} {
				switch {
				case outcome == Done:
					hits++
				case v.Complete():
					t.Fatal("a complete tree missed")
				default:
					misses++
				}
			}
			w.checkInvariants()
		}
	}
	if hits < 500 || misses < 500 {
		t.Errorf("%d hits and %d misses do not test both", hits, misses)
	}
}

func (n *node) depth() int {
	if n.chunk != nil {
		return 0
	}
	return 1 + max(n.low.depth(), n.high.depth())
}

func TestRowsThatArriveInOrderKeepTheTreeShallow(t *testing.T) {
	for name, padding := range map[string]int{"narrow": 0, "wide": 5000} {
		tree := New(newConfig())
		rows := uint32(60_000 / (1 + padding/500))
		for id := range rows {
			tree.Insert(itemOf(id, point(float64(id), 0), padding), true)
		}
		if depth, leaves := tree.boxed.depth(), tree.boxed.leaves(); depth > 25 {
			t.Errorf("%s: %d chunks are %d deep", name, leaves, depth)
		}
		for id := range rows {
			it, _ := tree.Find(hashOf(id), func(r record.Row) bool { return idOf(r) == id })
			tree.Remove(it)
		}
		if leaves := tree.boxed.leaves(); leaves != 1 || tree.Ledger.Bytes > 10_000 {
			t.Errorf("%s: an emptied tree keeps %d chunks and %d bytes", name, leaves, tree.Ledger.Bytes)
		}
	}
}

func TestTreesKeepSharingTheirRows(t *testing.T) {
	const rows, padding = 5000, 200
	config, random := newConfig(), rand.New(rand.NewPCG(1, 2))
	owner, borrower := New(config), New(config)
	elsewhere := map[uint32]Box{}
	borrower.Borrows = true
	owner.OnMove = func(from record.Row, to Item) {
		to.Box = elsewhere[idOf(from)]
		borrower.Repoint(from, to)
	}
	for i := range uint32(6 * rows) {
		id := i % rows
		for _, tree := range []*Tree{borrower, owner} {
			if it, held := tree.Find(hashOf(id), func(r record.Row) bool { return idOf(r) == id }); held {
				tree.Remove(it)
			}
		}
		elsewhere[id] = point(random.Float64(), random.Float64())
		it := itemOf(id, elsewhere[id], padding)
		borrower.Insert(it, true)
		it.Box = point(random.Float64(), random.Float64())
		owner.Insert(it, true)
		if i%100 == 0 {
			owner.Freeze()
			borrower.Freeze()
		}
	}
	checkLedger(t, owner, borrower)
	if perRow := config.Ledger.Bytes / rows; perRow > 2*padding {
		t.Errorf("each row takes %d bytes, which is more than one copy", perRow)
	}
}

func TestLookupIsUnsureOnlyAfterAChange(t *testing.T) {
	tree := New(newConfig())
	tree.Insert(itemOf(1, point(1, 1), 0), true)
	v := tree.Freeze()
	lookup := func(id uint32) (bool, bool) {
		row, sure := v.Lookup(hashOf(id), func(r record.Row) bool { return idOf(r) == id })
		return row != nil, sure
	}
	if found, sure := lookup(8); found || !sure {
		t.Errorf("a key that never existed: found %v, sure %v", found, sure)
	}
	it, _ := tree.Find(hashOf(1), func(record.Row) bool { return true })
	tree.Remove(it)
	if found, sure := lookup(1); !found && sure {
		t.Error("an old version denies a row that it has")
	}
}

func TestSphericalBoundsAreLowerBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	edgy := func(limit float64) float64 {
		return cmp.Or([]float64{0, 0, limit, -limit, limit - random.Float64()}[random.IntN(5)], (2*random.Float64()-1)*limit)
	}
	for range 50_000 {
		lon, lat, x, y := edgy(180), edgy(90), edgy(180), edgy(90)
		if random.IntN(2) == 0 {
			reach := math.Pow(10, -6*random.Float64())
			x, y = min(lon+reach*random.Float64(), 180), max(lat-reach*random.Float64(), -90)
		}
		metric, site, box := Spherical(lon, lat), spatial.NewSite(lon, lat), point(x, y)
		key, exact := metric.key(&box), site.SphereDistance(x, y)
		bound := metric.distance(key)
		if bound > exact || bound < 0.97*exact-5 || metric.limit(bound) < key {
			t.Fatalf("(%v %v) to (%v %v) is %v m, with a bound of %v", lon, lat, x, y, exact, bound)
		}
		wide := rtree.Intersection(rtree.Union(box, point(edgy(180), edgy(90))), World)
		if loose, tight := metric.distance(metric.key(&wide)), metric.distance(metric.tightKey(&wide)); max(loose, tight) > exact {
			t.Fatalf("(%v %v) is %v m from a point of %v, with bounds of %v and %v", lon, lat, exact, wide, loose, tight)
		}
		if around := metric.Around(exact); !around[0].Overlaps(box) && !around[1].Overlaps(box) {
			t.Fatalf("%v m around (%v %v) is %v, without (%v %v)", exact, lon, lat, around, x, y)
		}
	}
}

func TestAnIdleChunkIsForgotten(t *testing.T) {
	formerlyHot, warm := newUsage(0), newUsage(20*HalfLife)
	for now := range Tick(10 * HalfLife) {
		formerlyHot.touch(now, 1)
	}
	for now := Tick(20 * HalfLife); now < 21*HalfLife; now += 50 {
		warm.touch(now, 1)
	}
	old, recent := formerlyHot.history(21*HalfLife).Probability, warm.history(21*HalfLife).Probability
	if old >= recent || recent < 0.01 || recent > 0.04 {
		t.Errorf("a chunk that was hot long ago has probability %v, and one that gets 2%% of queries has %v", old, recent)
	}
}
