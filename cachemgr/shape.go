package cachemgr

import (
	"bytes"
	"hash/maphash"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// shape is what follows from a table's columns. It is immutable.
type shape struct {
	def       *catalog.Table
	spatial   []int // the spatial columns: one for each layer
	layerOf   []int // by column
	generated []int
}

func newShape(def *catalog.Table) *shape {
	s := &shape{def: def, layerOf: make([]int, len(def.Columns))}
	for i := range def.Columns {
		s.layerOf[i] = -1
		if def.Columns[i].Spatial != catalog.None {
			s.layerOf[i], s.spatial = len(s.spatial), append(s.spatial, i)
		}
		if def.Columns[i].Generated != "" {
			s.generated = append(s.generated, i)
		}
	}
	return s
}

// keySeed is random, so that nobody can choose keys that collide.
var keySeed = maphash.MakeSeed()

func mixKey(sum uint64, value []byte) uint64 {
	return sum*0x9e3779b97f4a7c15 + maphash.Bytes(keySeed, value)
}

func finishKey(sum uint64) uint32 { return max(uint32(sum>>32), 1) }

// hash returns the hash of a row's key, which is never 0.
func (s *shape) hash(r Row) uint32 {
	var sum uint64
	for _, col := range s.def.Key {
		value, _ := r.Column(col)
		sum = mixKey(sum, value)
	}
	return finishKey(sum)
}

func (s *shape) sameKey(a, b Row) bool {
	for _, col := range s.def.Key {
		if !sameValue(a, b, col) {
			return false
		}
	}
	return true
}

func sameValue(a, b Row, col int) bool {
	x, xNull := a.Column(col)
	y, yNull := b.Column(col)
	return xNull == yNull && bytes.Equal(x, y)
}

// mapKey returns a row's key in a form that a map can use.
func (s *shape) mapKey(r Row) string {
	values := make([][]byte, len(s.def.Key))
	for i, col := range s.def.Key {
		values[i], _ = r.Column(col)
	}
	return string(record.Append(nil, values))
}

// traits is what matters about one spatial value.
type traits struct {
	box                                          spatial.Box // rtree.Nothing() if it has none
	srid                                         int32
	null, empty, irregular, notPoint, outOfRange bool
}

// examine describes a value of a layer's column, which is nil for NULL.
func (s *shape) examine(layer int, ewkb []byte) traits {
	if ewkb == nil {
		return traits{box: rtree.Nothing(), null: true}
	}
	g := spatial.View(ewkb)
	t := traits{box: rtree.Nothing(), srid: g.SRID(), notPoint: g.Type() != spatial.Point}
	if !g.Regular() {
		t.irregular, t.outOfRange = true, true
		return t
	}
	var box spatial.Box
	var ok bool
	if s.def.Columns[s.spatial[layer]].Spatial == catalog.Geography {
		box, ok = g.GeographyBox()
	} else {
		box, ok = g.Box()
	}
	if ok {
		t.box = box
	}
	t.empty, t.outOfRange = !ok, ok && !g.InLonLatRange()
	return t
}

func (s *shape) examineRow(layer int, r Row) traits {
	value, _ := r.Column(s.spatial[layer])
	return s.examine(layer, value)
}

// Facts holds for every row of a table, whether held or not. In a partly held table the deletion
// of a row that is not held goes unnoticed, so a flag may stay pessimistic until the next load.
type Facts struct {
	SRID      int32 // of every non-NULL value, unless MixedSRID or NoValues
	MixedSRID bool
	NoValues  bool // no row, or only NULLs
	HasEmpty  bool // some value may be EMPTY
	HasBoxed  bool // some value may be neither NULL, EMPTY nor irregular
	Points    bool // every non-NULL value is a POINT, perhaps EMPTY
	Irregular bool // some value is not Geometry.Regular
	LonLat    bool // every value lies within longitude ±180 and latitude ±90
}

// tally counts the values of a column that have each trait.
type tally struct {
	values, empty, irregular, notPoint, outOfRange int64

	// All SRIDs are equal exactly when no bit is set in only some of them.
	sridBits [32]int64
}

// count adds a value, or with a delta of -1 takes it away.
func (y *tally) count(t *traits, delta int64) {
	if t.null {
		return
	}
	y.values += delta
	add := func(counter *int64, has bool) {
		if has {
			*counter += delta
		}
	}
	add(&y.empty, t.empty)
	add(&y.irregular, t.irregular)
	add(&y.notPoint, t.notPoint)
	add(&y.outOfRange, t.outOfRange)
	for bit, srid := 0, uint32(t.srid); srid != 0; bit, srid = bit+1, srid>>1 {
		y.sridBits[bit] += delta * int64(srid&1)
	}
}

func (y *tally) facts() Facts {
	f := Facts{
		NoValues: y.values == 0, HasEmpty: y.empty > 0, HasBoxed: y.values > y.empty+y.irregular,
		Points: y.notPoint == 0, Irregular: y.irregular > 0, LonLat: y.outOfRange == 0,
	}
	for bit, count := range &y.sridBits {
		if count > 0 {
			f.SRID |= 1 << bit
			f.MixedSRID = f.MixedSRID || count != y.values
		}
	}
	return f
}
