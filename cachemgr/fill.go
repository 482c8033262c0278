package cachemgr

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// MaxFills is how many times one statement should call Fill before it is forwarded.
const MaxFills = 4

const (
	fillConnections = 3
	fillTimeout     = 5 * time.Second
)

// fill is one remainder query under way.
type fill struct {
	need
	target  spatial.Box   // every row that intersects it will be held
	regions []spatial.Box // the parts of it that are not, and a little more
	maxRows int
	journal *journal

	done chan struct{}
	err  *Error // final once done is closed
}

// Fill fetches what v found missing. Call it after Close, if Err was ErrMissing. After nil, Open
// the same View and run again, and allow up to MaxFills rounds; after an error, forward. The rows
// that it adds are as fresh as the rest, so there is no need to Await again.
func (c *Cache) Fill(ctx context.Context, v *View) error {
	if v.err != ErrMissing {
		return v.Err()
	}
	admitted := v.repeated
	for i, n := range v.needs {
		f, refusal := c.joinOrStart(n, admitted, !v.repeated)
		if f != nil {
			select {
			case <-f.done:
				refusal = f.err
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if refusal != nil {
			// The demand for the other tables counts, though they were never judged.
			for _, other := range v.needs[i+1:] {
				if tv := c.versionOf(other); tv != nil && other.id != n.id && !v.repeated {
					tv.layers[other.layer].demand.record(other.box)
				}
			}
			return refusal
		}
		admitted = true
	}
	v.filled = true
	return nil
}

// versionOf returns the newest version of the contents in which n was found, or nil.
func (c *Cache) versionOf(n need) *tableVersion {
	if tv, refusal := c.newest.Load().table(n.table.shape.def); refusal == nil && tv.id == n.id {
		return tv
	}
	return nil
}

// joinOrStart returns a fill that covers n, or neither a fill nor a refusal if n is held by now.
func (c *Cache) joinOrStart(n need, admitted, record bool) (*fill, *Error) {
	tv, s := c.versionOf(n), c.session.Load()
	if tv == nil || s == nil {
		return nil, errFillFailed
	}
	l := &tv.layers[n.layer]
	if !fillable(tv.shape, n.layer, l.facts) {
		return nil, errUnfillable
	}
	a := admission{
		tree: &l.tree, demand: l.demand, need: n.box, rowBytes: tv.rowBytes + shtree.RowOverhead, limits: &c.limits,
		repeated: admitted,
	}
	a.roomy = c.newest.Load().bytes+c.sideBytes() < c.budget()*7/8 && float64(tv.rows)*a.rowBytes < 2*float64(c.budget())
	target, refusal := a.decide()
	if record {
		l.demand.record(n.box)
	}
	if refusal != nil {
		return nil, refusal
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	t := n.table
	if tv = c.versionOf(n); tv == nil || c.session.Load() != s {
		return nil, errFillFailed
	}
	tree := &tv.layers[n.layer].tree
	if len(tree.Remainder(n.box)) == 0 {
		return nil, nil
	}
	for _, f := range t.fills {
		if f.id == n.id && f.layer == n.layer && f.target.Contains(n.box) {
			return f, nil
		}
	}
	if Now() < t.nextFill {
		return nil, errFillFailed
	}
	var source *source
	select {
	case source = <-s.fillSources:
	default:
		return nil, errFillsBusy
	}
	f := &fill{
		need: n, target: target, regions: tree.Remainder(target), maxRows: int(float64(c.limits.fill)/a.rowBytes) + 1,
		journal: t.openJournal(c.limits.journal / 4), done: make(chan struct{}), err: errFillFailed,
	}
	t.fills = append(t.fills, f)
	// The fill goes on if this client leaves, since others may be waiting for it.
	s.work.Go(func() {
		defer close(f.done)
		defer func() { s.fillSources <- source }()
		f.err = c.runFill(s, source, f)
	})
	return f, nil
}

// fillable reports whether a query can fetch exactly the rows whose boxes intersect a region.
// For geography that takes a search by distance, which only points are sure to satisfy.
func fillable(s *shape, layer int, facts Facts) bool {
	return s.def.Columns[s.spatial[layer]].Spatial == catalog.Geometry ||
		facts.Points && !facts.MixedSRID && facts.SRID == spatial.WGS84
}

var errCrowded = errors.New("more rows than expected")

func (c *Cache) runFill(s *session, source *source, f *fill) *Error {
	ctx, cancel := context.WithTimeout(s.ctx, fillTimeout)
	defer cancel()
	t, began := f.table, Now()
	c.counters.fills.Add(1)
	items, snapshot, err := c.fetch(ctx, source, f)
	if err == nil {
		err = s.catchUp(ctx, snapshot)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	t.closeJournal(f.journal)
	t.fills = slices.DeleteFunc(t.fills, func(other *fill) bool { return other == f })
	h := t.contents
	if h == nil || h.id != f.id {
		return errFillFailed
	}
	l := h.layers[f.layer]
	if errors.Is(err, errCrowded) {
		// Correct the estimate, or every query here would try again.
		l.tree.Crowded(f.target, 2*f.maxRows)
		t.published = nil
		c.makeRoom()
		c.publish()
		return errTooLarge
	}
	if err != nil {
		// Its client waited for nothing. Keep that to a fraction of the time, if the cause persists.
		t.nextFill = Now() + 4*(Now()-began)
		c.log.Debug("fill failed", "table", t.current.String(), "error", err)
		return errFillFailed
	}
	items, ok := f.replay(items, snapshot)
	if !ok || len(h.unresolved) > 0 || !fillable(t.shape, f.layer, l.tally.facts()) {
		return errFillFailed
	}
	falseMiss := !slices.ContainsFunc(items, func(it shtree.Item) bool {
		return it.Box.Overlaps(f.box) && !l.tree.Holds(&it)
	})
	if c.depth.observe(c.clock.Load(), falseMiss); falseMiss {
		c.counters.falseMisses.Add(1)
	}
	l.tree.Fill(f.target, f.regions, items)
	t.published = nil
	c.makeRoom()
	c.publish()
	return nil
}

// fetch reads the rows of a fill's regions.
func (c *Cache) fetch(ctx context.Context, source *source, f *fill) ([]shtree.Item, replication.Snapshot, error) {
	s := f.table.shape
	var (
		items []shtree.Item
		pages shtree.Pages
		rows  int
	)
	query := regionQuery(s, f.layer, f.regions, c.Catalog().PostGISSchema, f.maxRows+1)
	snapshot, err := source.read(ctx, s, query, func(r Row) error {
		c.counters.fillRows.Add(1)
		c.counters.fillBytes.Add(uint64(len(r)))
		if rows++; rows > f.maxRows || pages.Bytes()+int64(len(r)) > c.limits.fill+shtree.PageBytes {
			return errCrowded
		}
		if box := s.examineRow(f.layer, r).box; f.wants(box) {
			items = append(items, pages.Add(box, s.hash(r), r))
		}
		return nil
	})
	if errors.Is(err, errRowTooLarge) {
		err = errCrowded
	}
	return items, snapshot, err
}

func (f *fill) wants(box spatial.Box) bool {
	return !rtree.IsNothing(box) && slices.ContainsFunc(f.regions, box.Overlaps)
}

// replay brings fetched rows from their snapshot up to what has been applied since.
// It fails if a row has come into the regions whose content is not all known.
func (f *fill) replay(items []shtree.Item, snapshot replication.Snapshot) ([]shtree.Item, bool) {
	s := f.table.shape
	changes := slices.DeleteFunc(f.journal.changes, func(ch change) bool { return snapshot.Sees(ch.xid) })
	if len(changes) == 0 {
		return items, !f.journal.overflow
	}
	// Only rows that were changed need to be found by key.
	changed := map[uint32]bool{}
	for i := range changes {
		if changes[i].broken != nil || changes[i].op == replication.Truncate {
			return nil, false
		}
		if key := changes[i].key; key != nil {
			changed[s.hash(key)] = true
		}
	}
	rows := map[string]Row{}
	items = slices.DeleteFunc(items, func(it shtree.Item) bool {
		if changed[it.Hash] {
			rows[s.mapKey(it.Row())] = it.Row()
		}
		return changed[it.Hash]
	})
	for i := range changes {
		ch := &changes[i]
		var old Row
		if ch.key != nil {
			key := s.mapKey(ch.key)
			old = rows[key]
			delete(rows, key)
		}
		if ch.row == nil {
			continue
		}
		row, unknown := s.resolve(ch, old)
		switch col := s.spatial[f.layer]; {
		case old == nil && slices.Contains(ch.unsent, col): // it lay outside, and has not moved
		case !slices.Contains(unknown, col) && !f.wants(s.examineRow(f.layer, row).box):
		case len(unknown) > 0:
			return nil, false
		default:
			rows[s.mapKey(row)] = row
		}
	}
	for _, row := range rows {
		items = append(items, shtree.Item{Box: s.examineRow(f.layer, row).box, Block: shtree.NewBlock(row), Hash: s.hash(row)})
	}
	return items, true
}
