package cachemgr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/spatial"
)

// offline is a cache of points in a square of side 100, which the test itself writes to.
type offline struct {
	*Cache
	t      *testing.T
	tables []*catalog.Table
	random *rand.Rand
	view   View
}

func newOffline(t *testing.T, rows int) *offline {
	def := &catalog.Table{OID: 1, Key: []int{0}, Columns: []catalog.Column{{Name: "id"}, {Name: "g", Spatial: catalog.Geometry}}}
	o := &offline{t: t, tables: []*catalog.Table{def}, random: rand.New(rand.NewPCG(1, 1))}
	table := make([]Row, rows)
	for id := range table {
		table[id] = pointRow(id, 100*o.random.Float64(), 100*o.random.Float64())
	}
	var err error
	if o.Cache, err = NewStatic(&catalog.Snapshot{Tables: o.tables}, map[*catalog.Table][]Row{def: table}); err != nil {
		t.Fatal(err)
	}
	return o
}

func pointRow(id int, x, y float64) Row {
	return AppendRow(nil, [][]byte{strconv.AppendInt(nil, int64(id), 10), spatial.AppendPoint(nil, x, y, 0)})
}

func (o *offline) move(id int, x, y float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	t, row := o.order[0], pointRow(id, x, y)
	if err := t.contents.apply(&change{op: replication.Update, key: row, row: row}); err != nil {
		o.t.Fatal(err)
	}
	t.published = nil
	o.publish()
}

func (o *offline) open() *TableView {
	if err := o.Open(&o.view, o.tables); err != nil {
		o.t.Fatal(err)
	}
	return o.view.Table(0)
}

func idEndsIn0(r Row) bool {
	id, _ := r.Column(0)
	return id[len(id)-1] == '0'
}

func at(x, y float64) Origin { return Origin{Rect: spatial.Rect{MinX: x, MinY: y, MaxX: x, MaxY: y}} }

func TestAHitAllocatesNothing(t *testing.T) {
	o, key, filter := newOffline(t, 10_000), [][]byte{[]byte("7")}, Filter{Key: Key{1}, Keep: idEndsIn0}
	o.Memo().Put(Key{2}, []byte("value"))
	allocations := testing.AllocsPerRun(100, func() {
		_ = o.Await(t.Context(), AsOf(Now()))
		table, rows := o.open(), 0
		table.Search(1, square(50, 50, 2), func(Row) bool {
			table.Nearest(1, at(50, 50), func(Row, float64) float64 { rows++; return 1 })
			return true
		})
		table.SearchWhere(1, square(20, 20, 1), filter, func(Row) bool { rows++; return true })
		table.NearestWhere(1, at(20, 20), filter, func(Row, float64) float64 { rows++; return 1 })
		table.Lookup(key)
		o.Memo().Get(Key{2})
		o.view.Close()
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestALongQueryKeepsItsVersionUntilThatCostsTooMuch(t *testing.T) {
	o := newOffline(t, 10_000)
	table := o.open()
	count := func() (rows int) {
		table.Search(1, square(50, 50, 60), func(Row) bool { rows++; return true })
		return rows
	}
	for id := range 5000 {
		o.move(id, 500, 500)
	}
	if rows := count(); rows != 10_000 || o.view.Err() != nil {
		t.Errorf("the old version has %d rows; error %v", rows, o.view.Err())
	}
	o.limits.pinned = 0
	o.SetReserved(o.limits.held)
	if count(); !errors.Is(o.view.Err(), ErrYield) {
		t.Errorf("with no memory to spare: %v", o.view.Err())
	}
}

func TestAResultIsRememberedUntilAWriteTouchesIt(t *testing.T) {
	o, key := newOffline(t, 10_000), Key{1, 2, 3, 4, 5}
	recalled := func() bool {
		table := o.open()
		reply, ok := o.view.Recall(key)
		var rows uint32
		table.Search(1, square(20, 20, 10), func(Row) bool { rows++; return true })
		if want := binary.AppendUvarint(nil, uint64(rows)); !ok {
			o.view.Remember(key, want)
		} else if !bytes.Equal(reply, want) {
			t.Errorf("recalled %v, want %v", reply, want)
		}
		return ok
	}
	expect := func(when string, want ...bool) {
		for i := range want {
			if got := recalled(); got != want[i] {
				t.Errorf("%s, query %d: recalled is %v", when, i+1, got)
			}
		}
	}
	o.move(0, 90, 90)
	expect("at first", false, false, true)
	o.move(0, 80, 80)
	expect("after a write elsewhere", true)
	o.move(0, 20, 20)
	expect("after a row came", false, false, true)
	o.move(0, 80, 80)
	expect("after it left", false, false, true)
	o.move(0, 20, 20)
	for range 2 * keptWrites {
		o.move(0, 80, 80)
	}
	expect("after more writes than are logged", false)
}

func TestFilteredTraversalsAgreeWithPlainOnes(t *testing.T) {
	o, filter := newOffline(t, 20_000), Filter{Key: Key{9}, Keep: idEndsIn0}
	var hits [2]uint64
	for i := range 3000 {
		// Queries recur, not quite exactly, at a few places where rows also come and go.
		x, y := float64(10+20*o.random.IntN(4))+o.random.Float64()/4, 50+o.random.Float64()/4
		if i%50 == 0 {
			o.move(10*o.random.IntN(100), x+o.random.Float64(), y)
		}
		table, before := o.open(), o.Stats().PopularHits
		var ids [2][]string
		collect := func(side int, r Row) {
			if id, _ := r.Column(0); idEndsIn0(r) {
				ids[side] = append(ids[side], string(id))
			}
		}
		if box, k := square(x, y, 3+2*o.random.Float64()), 8+o.random.IntN(6); i%2 == 0 {
			table.Search(1, box, func(r Row) bool { collect(0, r); return true })
			table.SearchWhere(1, box, filter, func(r Row) bool { collect(1, r); return true })
			slices.Sort(ids[0])
			slices.Sort(ids[1])
		} else {
			visitor := func(side int) func(Row, float64) float64 {
				return func(r Row, bound float64) float64 {
					if collect(side, r); len(ids[side]) < k {
						return math.Inf(1)
					}
					return bound
				}
			}
			table.Nearest(1, at(x, y), visitor(0))
			table.NearestWhere(1, at(x, y), filter, visitor(1))
		}
		if !slices.Equal(ids[0], ids[1]) {
			t.Fatalf("query %d gave %v, want %v", i, ids[1], ids[0])
		}
		hits[i%2] += o.Stats().PopularHits - before
	}
	if hits[0] < 500 || hits[1] < 500 {
		t.Errorf("of 1,500 each, %d windows and %d nearest-first traversals used a popular result", hits[0], hits[1])
	}
}

func TestTheMemoIsBounded(t *testing.T) {
	memo := New(Config{Memory: 8 * megabyte}).Memo()
	for i := range uint32(50_000) {
		var key Key
		binary.LittleEndian.PutUint32(key[:], i)
		want := bytes.Repeat(key[:4], int(i%50))
		memo.Put(key, want)
		if got, ok := memo.Get(key); !ok || !bytes.Equal(got, want) {
			t.Fatalf("value %d is %v", i, got)
		}
	}
	if _, kept := memo.Get(Key{}); kept || memo.bytes.Load() > memo.limit+2*memoSlabBytes || memo.Put(Key{}, make([]byte, megabyte)) {
		t.Errorf("the memo holds %d bytes of %d", memo.bytes.Load(), memo.limit)
	}
}
