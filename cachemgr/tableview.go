package cachemgr

import (
	"bytes"
	"math"

	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// TableView reads one table of a View. col is always an index of catalog.Table.Columns that names
// a spatial column. Traversals may nest. Each stops when visit returns false.
type TableView struct {
	view     *View
	version  *tableVersion
	position int // in the View

	// Where the first traversal of a partly held table looked.
	asked   *demand
	askedAt spatial.Box
}

// Len returns the number of rows in the table, whether held or not.
func (t *TableView) Len() int64 { return t.version.rows }

// Complete reports whether every row is held, so that Scan cannot miss.
func (t *TableView) Complete() bool { return t.version.complete }

// Facts describes a spatial column.
func (t *TableView) Facts(col int) Facts { return t.version.layers[t.version.shape.layerOf[col]].facts }

func (t *TableView) layer(col int) (int, *layerVersion) {
	i := t.version.shape.layerOf[col]
	return i, &t.version.layers[i]
}

// ask notes where a partly held table is in demand.
func (t *TableView) ask(l *layerVersion, box spatial.Box) {
	if t.asked == nil {
		t.asked, t.askedAt = l.demand, rtree.Intersection(box, l.tree.Bounds())
	}
}

// Search visits the rows whose box (Geometry.Box, or GeographyBox) intersects box, in any order.
func (t *TableView) Search(col int, box spatial.Box, visit func(Row) bool) {
	t.Sift(col, box, nil, visit)
}

// Sieve settles points by their boxes alone, as inside a polygon or outside it.
type Sieve = shtree.Sieve

// Sift is Search, except that visit gets only the rows that sieve leaves unsettled.
func (t *TableView) Sift(col int, box spatial.Box, sieve *Sieve, visit func(Row) bool) {
	v := t.view
	if v.hopeless() {
		return
	}
	i, l := t.layer(col)
	if !t.version.complete {
		t.ask(l, box)
	}
	if v.tracing {
		v.trace(t, i, box)
	}
	switch v.reader.Sift(&l.tree, box, sieve, visit) {
	case shtree.Missed:
		v.miss(t.version, i, box)
	case shtree.Expired:
		v.fail(ErrYield)
	case shtree.Done:
	}
}

// Scan visits every row.
func (t *TableView) Scan(visit func(Row) bool) {
	tree := &t.version.layers[0].tree
	for i := range t.version.layers {
		if !tree.Complete() {
			tree = &t.version.layers[i].tree
		}
	}
	if !t.view.hopeless() {
		t.finishWhole(t.view.reader.Scan(tree, visit))
	}
}

// Unboxed visits the rows that Search and Nearest never do: NULL, EMPTY and irregular ones. In a
// partly held table this may force a forward, so call it only when those rows are needed.
func (t *TableView) Unboxed(col int, visit func(Row) bool) {
	// After a miss the caller may want these rows only because it lacks the missing ones.
	if _, l := t.layer(col); t.view.err == nil {
		t.finishWhole(t.view.reader.Unboxed(&l.tree, visit))
	}
}

// finishWhole ends a traversal that no region bounds, and so no fill can help.
func (t *TableView) finishWhole(outcome shtree.Outcome) {
	t.view.traceAll(t)
	switch outcome {
	case shtree.Missed:
		t.view.fail(errWholeTable)
	case shtree.Expired:
		t.view.fail(ErrYield)
	case shtree.Done:
	}
}

// Lookup finds a row by the values of catalog.Table.Key, written as the server prints them.
// If it cannot tell whether there is one, View.Err says so.
func (t *TableView) Lookup(key [][]byte) (Row, bool) {
	t.view.traceAll(t)
	var sum uint64
	for _, value := range key {
		sum = mixKey(sum, value)
	}
	match := func(r Row) bool {
		for i, col := range t.version.shape.def.Key {
			if value, _ := r.Column(col); !bytes.Equal(value, key[i]) {
				return false
			}
		}
		return true
	}
	for i := range t.version.layers {
		if row, sure := t.version.layers[i].tree.Lookup(finishKey(sum), match); sure {
			return row, row != nil
		}
	}
	t.view.fail(errKeyUnknown)
	return nil, false
}

// Origin is where a nearest-first traversal starts.
type Origin struct {
	Rect   spatial.Rect // a point has Min == Max
	Sphere bool         // Rect is a lon/lat point, and distances are metres on PostGIS's sphere
	Expect int          // about how many rows will be visited; sizes a fill; may be 0
}

func (o *Origin) metric() shtree.Metric {
	if o.Sphere {
		return shtree.Spherical(o.Rect.MinX, o.Rect.MinY)
	}
	return shtree.Planar(o.Rect)
}

// Nearest visits rows in ascending order of a lower bound on their distance from origin. visit
// returns the cutoff: the distance beyond which no row is wanted any more. Return +Inf until k
// rows are found, then the k-th exact distance (or a radius, from the first row on); return a
// negative number to stop at once. Rows whose bound equals the cutoff are still visited.
func (t *TableView) Nearest(col int, origin Origin, visit func(r Row, lowerBound float64) (cutoff float64)) {
	t.nearest(col, &origin, visit)
}

// nearest returns the last cutoff.
func (t *TableView) nearest(col int, origin *Origin, visit func(Row, float64) float64) float64 {
	v := t.view
	if v.hopeless() {
		return math.Inf(1)
	}
	i, l := t.layer(col)
	if !t.version.complete {
		t.ask(l, origin.Rect.Box())
	}
	metric, before := origin.metric(), v.reader.Visited
	outcome, gap := v.reader.Nearest(&l.tree, &metric, visit)
	switch outcome {
	case shtree.Missed:
		// Ask for a circle that should hold twice the rows wanted, and that reaches well past
		// this chunk's edge, so that a filter which rejects most rows needs few rounds.
		rows := 2*float64(max(origin.Expect, v.reader.Visited-before)) + 16
		radius := 1.5*gap.Distance + gap.Spacing*metric.Scale()*math.Sqrt(rows/math.Pi)
		for _, box := range metric.Around(min(radius, gap.Cutoff)) {
			v.miss(t.version, i, box)
		}
	case shtree.Expired:
		v.fail(ErrYield)
	case shtree.Done:
		if v.tracing {
			v.traceAround(t, i, origin, gap.Cutoff)
		}
	}
	return gap.Cutoff
}

// Prepared returns a shared edge index of a large polygon in r, or nil.
func (t *TableView) Prepared(r Row, col int) *spatial.Prepared {
	ewkb, _ := r.Column(col)
	if len(ewkb) < minPreparedBytes {
		return nil
	}
	// Testing against such a value is dear, which is a reason to remember the result.
	t.view.reader.Visited += len(ewkb) / minPreparedBytes
	return t.view.cache.prepared.get(ewkb)
}
