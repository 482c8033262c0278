package monitor

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/replication"
)

// longValue is the length from which a filtered value is remembered, since the
// server may store it out of line and then leave it out of an update. It does so
// for a shorter one only in a very wide row, and that costs a reload.
const longValue = 128

// errIncomplete ends the session. The next one loads a snapshot that has the row.
var errIncomplete = errors.New("an update left out a value that is not held")

type sourceKey struct {
	oid    catalog.OID
	column string
}

// source is one spatial column of one table, as the engine holds it.
type source struct {
	sourceKey
	table     *catalog.Table
	version   string        // pgnear._table_version, when it was loaded
	published []catalog.OID // its entries in the publication
	set       *engine.Set
	users     int

	// The set includes what snapshot sees. Once the stream has passed levelAt
	// there is no more of that to come, and both are zero.
	snapshot replication.Snapshot
	levelAt  replication.LSN
	skipped  bool // the replay has passed over a transaction

	spatial  int   // in table.Columns, as are the next two
	filtered []int // what the filters read
	columns  []int // the key, spatial and filtered
	filters  map[string]*filter
	working  []*filter // those without an error
	broken   bool      // a filter has failed since the session last looked
	layouts  map[*replication.Relation][]int

	long      map[longKey][]byte
	longBytes int64

	devices *devices // nil unless tracked

	// Scratch, for the row at hand.
	row    [][]byte // text by table column; nil is NULL
	ewkb   []byte
	passes []*engine.Filter
}

type longKey struct {
	key    string
	column int
}

func newSource(key sourceKey, table *catalog.Table, set *engine.Set) *source {
	src := &source{
		sourceKey: key, table: table, set: set, spatial: table.ColumnIndex(key.column),
		filters: map[string]*filter{}, long: map[longKey][]byte{}, row: make([][]byte, len(table.Columns)),
	}
	src.filtersChanged()
	return src
}

func (src *source) bytes() int64 { return src.set.Bytes() + src.extraBytes() }

// extraBytes estimates what is held outside the engine.
func (src *source) extraBytes() int64 {
	const mapEntry = 80
	entries := len(src.long)
	if src.devices != nil {
		entries += len(src.devices.digests)
	}
	return src.longBytes + int64(entries)*mapEntry
}

func (src *source) passed(lsn replication.LSN) {
	if lsn >= src.levelAt {
		src.snapshot, src.levelAt, src.skipped = replication.Snapshot{}, 0, false
	}
}

// suits checks that the table is still the one that was registered.
func (src *source) suits(r *registration, side *side) error {
	column := src.table.Columns[src.spatial]
	srid := column.TypeMod << 3 >> 11 // bits 8 to 28, signed
	switch {
	case src.table.Schema != side.schema || src.table.Name != side.table:
		return fmt.Errorf("table %s.%s was renamed to %s", side.schema, side.table, src.table)
	case column.TypeMod >= 0 && srid != 0 && r.srid != nil && srid != *r.srid:
		return fmt.Errorf("the SRID of column %q of table %s changed from %d to %d", column.Name, src.table, *r.srid, srid)
	case column.Spatial == catalog.Geography && !r.spec.Geodetic:
		return fmt.Errorf("column %q of table %s changed from geometry to geography", column.Name, src.table)
	}
	return nil
}

// loadRow takes src.row from a scan: as an object, or only for new filters. What
// a new filter learns may be ahead of the stream, which then corrects it.
func (src *source) loadRow(object bool, filters []*filter) error {
	key, err := src.key()
	if err != nil {
		return err
	}
	if !object {
		if _, held := src.set.Geometry(key); held {
			src.remember(key)
			for _, f := range filters {
				f.members.Set(key, src.match(f))
			}
		}
		return nil
	}
	ewkb, err := src.geometry()
	if err == nil {
		src.remember(key)
		src.set.Upsert(key, ewkb, src.matchAll())
	}
	return err
}

// apply takes one change. A live one alters the set; one to replay is shown to
// the watches that have not started. It may be both.
func (src *source) apply(change *replication.Change, live, replay bool) error {
	if change.Op == replication.Truncate {
		if live {
			src.truncate()
		}
		if replay && !src.table.Partitioned {
			src.set.ReplayTruncate()
		}
		src.skipped = src.skipped || src.table.Partitioned
		return nil
	}
	layout := src.layout(change.Relation)
	if layout == nil {
		if live {
			return fmt.Errorf("the stream describes table %s differently from the catalog", src.table)
		}
		src.skipped = true // from before the table was altered
		return nil
	}

	var oldKey, key string
	var err error
	if change.Old != nil {
		src.read(layout, change.Old, nil)
		if oldKey, err = src.key(); err != nil {
			return err
		}
	}
	if change.New == nil {
		src.remove(oldKey, live, replay)
		return nil
	}
	missing := src.read(layout, change.New, change.Old)
	if key, err = src.key(); err != nil {
		return err
	}
	if change.Old == nil {
		oldKey = key
	}
	ewkb, err := src.geometry()
	if err != nil {
		return err
	}
	complete := true
	if len(missing) > 0 {
		if ewkb, complete = src.complete(oldKey, missing, ewkb, live); live && !complete {
			return errIncomplete
		}
	}
	if oldKey != key {
		src.remove(oldKey, live, replay)
	}
	passes := src.matchAll()
	if live {
		src.remember(key)
		src.set.Upsert(key, ewkb, passes)
	}
	if replay && complete {
		src.set.Replay(key, ewkb, passes)
	}
	if src.devices != nil && change.Op == replication.Update {
		src.noteUpdate(key, change.New)
	}
	return nil
}

// layout returns where the relation has each of src.columns, or nil if one is
// absent or of another type. A partition may order its columns differently.
func (src *source) layout(rel *replication.Relation) []int {
	layout, known := src.layouts[rel]
	if known {
		return layout
	}
	for _, i := range src.columns {
		want := src.table.Columns[i]
		at := slices.IndexFunc(rel.Columns, func(c replication.Column) bool {
			return c.Name == want.Name && c.Type == want.Type && (c.Identity || !slices.Contains(src.table.Key, i))
		})
		if at < 0 {
			layout = nil
			break
		}
		layout = append(layout, at)
	}
	src.layouts[rel] = layout
	return layout
}

// read fills src.row, and returns the columns that the server left out.
func (src *source) read(layout []int, values, old []replication.Value) (missing []int) {
	for n, i := range src.columns {
		v := values[layout[n]]
		if v.Unchanged && old != nil {
			v.Text = old[layout[n]].Text
		}
		if src.row[i] = v.Text; v.Unchanged && v.Text == nil {
			missing = append(missing, i)
		}
	}
	return missing
}

// complete supplies the missing values from what is held. A loaded geometry may
// be later than a replayed change, and is not used for one: that could invent a visit.
func (src *source) complete(key string, missing []int, ewkb []byte, live bool) (_ []byte, ok bool) {
	for _, i := range missing {
		if i != src.spatial {
			if src.row[i], ok = src.long[longKey{key, i}]; !ok {
				return nil, false
			}
			continue
		}
		if ewkb, ok = src.set.Geometry(key); !ok || !live {
			return nil, false
		}
		ewkb = bytes.Clone(ewkb)
		if slices.Contains(src.filtered, i) {
			src.row[i] = hex.AppendEncode(nil, ewkb)
		}
	}
	return ewkb, true
}

func (src *source) geometry() (_ []byte, err error) {
	text := src.row[src.spatial]
	if text == nil {
		return nil, nil
	}
	if src.ewkb, err = hex.AppendDecode(src.ewkb[:0], text); err != nil {
		return nil, unwatchablef("column %q of table %s is not hex EWKB: %w", src.column, src.table, err)
	}
	return src.ewkb, nil
}

func (src *source) remove(key string, live, replay bool) {
	if live {
		src.set.Delete(key)
		for _, i := range src.filtered {
			src.forgetLong(longKey{key, i})
		}
		if src.devices != nil {
			delete(src.devices.digests, key)
		}
	}
	if replay {
		src.set.Replay(key, nil, nil)
	}
}

func (src *source) truncate() {
	src.set.Truncate()
	clear(src.long)
	src.longBytes = 0
	if src.devices != nil {
		clear(src.devices.digests)
	}
}

func (src *source) remember(key string) {
	for _, i := range src.filtered {
		src.forgetLong(longKey{key, i})
		if len(src.row[i]) >= longValue && i != src.spatial {
			src.long[longKey{key, i}] = bytes.Clone(src.row[i])
			src.longBytes += int64(len(src.row[i]))
		}
	}
}

func (src *source) forgetLong(k longKey) {
	if len(src.long) > 0 {
		src.longBytes -= int64(len(src.long[k]))
		delete(src.long, k)
	}
}
