package cachemgr

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/spatial"
)

// change is one change from the stream, in the columns of a cached table.
type change struct {
	xid     uint32
	op      replication.Op
	key     Row   // has the old key; nil for an insert
	row     Row   // the new row; nil for a delete
	unsent  []int // columns of row that hold NULL in place of an unchanged TOAST value
	fetched Row   // for generated columns: the row as it was read a little later, if it existed
	broken  error // if set, the change cannot be applied and the table must be loaded again
}

func (ch *change) bytes() int64 {
	size := int(unsafe.Sizeof(*ch)) + len(ch.row) + len(ch.fetched)
	if ch.op == replication.Delete {
		size += len(ch.key)
	}
	return int64(size)
}

var (
	errOtherColumns  = errors.New("the table's columns changed")
	errPartTruncated = errors.New("a partition was truncated")
	errOverflowed    = errors.New("a transaction changed more of it than can be buffered")
	errNoOldKey      = errors.New("a change came without the row's key")
)

// decoder turns the stream's changes into changes of cached tables.
type decoder struct {
	// The stream's position of each column, or -1 for a generated one; nil if they do not match.
	layouts map[layoutKey][]int
	values  [][]byte
}

type layoutKey struct {
	shape    *shape
	relation *replication.Relation
}

// maxLayouts bounds decoder.layouts, whose keys are replaced as tables are altered.
const maxLayouts = 4096

func (d *decoder) layout(s *shape, relation *replication.Relation) []int {
	key := layoutKey{s, relation}
	layout, known := d.layouts[key]
	if !known {
		if d.layouts == nil || len(d.layouts) >= maxLayouts {
			d.layouts = map[layoutKey][]int{}
		}
		layout = matchColumns(s, relation)
		d.layouts[key] = layout
	}
	return layout
}

// matchColumns goes by name, since a partition may order its columns differently.
func matchColumns(s *shape, relation *replication.Relation) []int {
	layout := slices.Repeat([]int{-1}, len(s.def.Columns))
	for position, sent := range relation.Columns {
		col := s.def.ColumnIndex(sent.Name)
		if col < 0 || s.def.Columns[col].Type != sent.Type || s.def.Columns[col].TypeMod != sent.TypeMod {
			return nil
		}
		layout[col] = position
	}
	for col, position := range layout {
		isKey := slices.Contains(s.def.Key, col)
		if position < 0 && (isKey || s.def.Columns[col].Generated == "") || isKey && !relation.Columns[position].Identity {
			return nil
		}
	}
	return layout
}

func (d *decoder) decode(s *shape, xid uint32, in *replication.Change) change {
	ch := change{xid: xid, op: in.Op}
	if in.Op == replication.Truncate {
		if s.def.Partitioned {
			ch.broken = errPartTruncated // rows do not record their partition
		}
		return ch
	}
	layout := d.layout(s, in.Relation)
	if layout == nil {
		ch.broken = errOtherColumns
		return ch
	}
	if in.Old != nil {
		if ch.key, _, ch.broken = d.row(s, layout, in.Old, nil, true); ch.broken != nil {
			return ch
		}
	}
	if in.New != nil {
		ch.row, ch.unsent, ch.broken = d.row(s, layout, in.New, in, false)
	}
	if in.Op == replication.Update && ch.key == nil {
		ch.key = ch.row
	}
	return ch
}

// row encodes a tuple, or only its key. If in is set, its old tuple supplies unchanged values.
func (d *decoder) row(s *shape, layout []int, tuple []replication.Value, in *replication.Change, keyOnly bool) (r Row, unsent []int, err error) {
	d.values = d.values[:0]
	size := 0
	for col, position := range layout {
		isKey := slices.Contains(s.def.Key, col)
		if position < 0 || keyOnly && !isKey {
			d.values = append(d.values, nil)
			continue
		}
		value := tuple[position]
		if value.Unchanged && in != nil && in.Old != nil && in.Relation.Columns[position].Identity {
			value = in.Old[position]
		}
		text := value.Text
		switch {
		case isKey && text == nil:
			return nil, nil, errNoOldKey
		case value.Unchanged:
			unsent = append(unsent, col)
		case text != nil && s.def.Columns[col].Spatial != catalog.None:
			if text, err = decodeGeometry(text); err != nil {
				return nil, nil, fmt.Errorf("column %s: %w", s.def.Columns[col].Name, err)
			}
		}
		d.values, size = append(d.values, text), size+len(text)
	}
	r = record.Append(make([]byte, 0, size+4*len(layout)+4), d.values)
	clear(d.values)
	return r, unsent, nil
}

func decodeGeometry(text []byte) ([]byte, error) {
	ewkb, err := hex.AppendDecode(nil, text)
	if err == nil {
		_, err = spatial.Parse(ewkb)
	}
	return ewkb, err
}

// resolve returns as much of a change's new row as can be told, given the old row if that is at
// hand, and lists the columns that are still unknown.
func (s *shape) resolve(ch *change, old Row) (r Row, unknown []int) {
	r = ch.row
	if len(ch.unsent) > 0 {
		if old == nil {
			return r, slices.Concat(ch.unsent, s.generated)
		}
		values := make([][]byte, len(s.def.Columns))
		for col := range values {
			values[col], _ = r.Column(col)
		}
		for _, col := range ch.unsent {
			values[col], _ = old.Column(col)
		}
		r = record.Append(nil, values)
	}
	if len(s.generated) == 0 {
		return r, nil
	}
	// A generated column is an immutable function of the others. So if they are the same in
	// the fetched row, it is too, however much later that was read.
	if ch.fetched == nil {
		return r, s.generated
	}
	for col := range s.def.Columns {
		if s.def.Columns[col].Generated == "" && !sameValue(r, ch.fetched, col) {
			return r, s.generated
		}
	}
	return ch.fetched, nil
}
