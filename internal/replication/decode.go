package replication

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
	"unsafe"
)

var errMalformed = errors.New("malformed pgoutput message")

// postgresEpoch is 2000-01-01 in microseconds since the Unix epoch.
const postgresEpoch = 946_684_800_000_000

// decoder assembles version 1 pgoutput messages into transactions. It stands in
// for pglogrepl.Parse, which panics on short input and allocates whatever
// length a message claims.
type decoder struct {
	maxTxnBytes int
	relations   map[OID]*Relation

	open    bool
	txn     Txn
	bytesOf map[OID]int // of txn.Changes, by table
}

func newDecoder(maxTxnBytes int) *decoder {
	return &decoder{maxTxnBytes: maxTxnBytes, relations: map[OID]*Relation{}, bytesOf: map[OID]int{}}
}

// decode takes one message, which it does not retain, and reports whether that
// completed a transaction.
func (d *decoder) decode(message []byte) (txn Txn, committed bool, err error) {
	r := &reader{rest: message}
	switch kind := r.uint8(); {
	case kind == 'B' && !d.open:
		r.take(8) // where the commit record starts
		at := time.UnixMicro(int64(r.uint64()) + postgresEpoch)
		d.open, d.txn = true, Txn{CommitTime: at, XID: r.uint32()}
		clear(d.bytesOf)
	case kind == 'C' && d.open:
		r.take(1 + 8) // flags, and where the record starts
		d.txn.EndLSN = LSN(r.uint64())
		r.take(8) // the time again
		txn, committed = d.txn, true
		d.open, d.txn = false, Txn{}
	case kind == 'R':
		d.relation(r)
		d.txn.Described = true
	case (kind == 'I' || kind == 'U' || kind == 'D') && d.open:
		d.row(kind, r)
	case kind == 'T' && d.open:
		d.truncate(r)
	case kind == 'O' || kind == 'Y': // origins and type names
		r.rest = nil
	default:
		r.bad = true
	}
	if r.bad || len(r.rest) > 0 {
		return Txn{}, false, fmt.Errorf("%w: type %q, %d bytes", errMalformed, message[:min(1, len(message))], len(message))
	}
	return txn, committed, nil
}

func (d *decoder) relation(r *reader) {
	rel := &Relation{OID: r.uint32(), Schema: r.string(), Name: r.string()}
	r.take(1) // the kind of replica identity
	for n := r.uint16(); n > 0 && !r.bad; n-- {
		rel.Columns = append(rel.Columns, Column{
			Identity: r.uint8()&1 != 0, Name: r.string(), Type: r.uint32(), TypeMod: int32(r.uint32()),
		})
	}
	// The server repeats the description after every ANALYZE.
	old := d.relations[rel.OID]
	if old == nil || old.Schema != rel.Schema || old.Name != rel.Name || !slices.Equal(old.Columns, rel.Columns) {
		d.relations[rel.OID] = rel
	}
}

func (d *decoder) row(kind byte, r *reader) {
	rel := d.relations[r.uint32()]
	if rel == nil {
		r.bad = true
		return
	}
	if slices.Contains(d.txn.Overflowed, rel.OID) {
		r.rest = nil
		return
	}
	r.rest = bytes.Clone(r.rest)
	size := len(r.rest)
	change := Change{Op: Insert, Relation: rel}
	tag := r.uint8()
	if kind != 'I' && (tag == 'K' || tag == 'O') {
		change.Old = r.tuple(len(rel.Columns))
		if kind == 'U' {
			tag = r.uint8()
		}
	}
	switch {
	case kind == 'D' && change.Old != nil:
		change.Op = Delete
	case kind != 'D' && tag == 'N':
		change.New = r.tuple(len(rel.Columns))
		if kind == 'U' {
			change.Op = Update
		}
	default:
		r.bad = true
	}
	if !r.bad {
		d.add(change, size+(len(change.Old)+len(change.New))*int(unsafe.Sizeof(Value{})))
	}
}

func (d *decoder) truncate(r *reader) {
	n := r.uint32()
	r.take(1) // CASCADE and RESTART IDENTITY
	for ; n > 0 && !r.bad; n-- {
		switch rel := d.relations[r.uint32()]; {
		case rel == nil:
			r.bad = true
		case !slices.Contains(d.txn.Overflowed, rel.OID):
			d.add(Change{Op: Truncate, Relation: rel}, 0)
		}
	}
}

// add appends a change. Past the limit it gives up the table that takes the most
// room, so a bulk load of one table costs the others nothing.
func (d *decoder) add(change Change, size int) {
	size += int(unsafe.Sizeof(change))
	d.txn.Changes = append(d.txn.Changes, change)
	d.txn.Bytes += size
	d.bytesOf[change.Relation.OID] += size
	for d.txn.Bytes > d.maxTxnBytes {
		largest := change.Relation.OID
		for oid, n := range d.bytesOf {
			if n > d.bytesOf[largest] {
				largest = oid
			}
		}
		kept := slices.DeleteFunc(d.txn.Changes, func(c Change) bool { return c.Relation.OID == largest })
		d.txn.Changes = append([]Change(nil), kept...) // lets go of the large array
		d.txn.Overflowed = append(d.txn.Overflowed, largest)
		d.txn.Bytes -= d.bytesOf[largest]
		delete(d.bytesOf, largest)
	}
}

// reader reads big-endian fields. Once input runs short it is bad for good and
// yields zeroes, so callers check once, at the end.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.rest, r.bad = nil, true
		return make([]byte, 8)
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) uint8() uint8   { return r.take(1)[0] }
func (r *reader) uint16() uint16 { return binary.BigEndian.Uint16(r.take(2)) }
func (r *reader) uint32() uint32 { return binary.BigEndian.Uint32(r.take(4)) }
func (r *reader) uint64() uint64 { return binary.BigEndian.Uint64(r.take(8)) }

func (r *reader) string() string {
	s := string(r.take(bytes.IndexByte(r.rest, 0)))
	r.take(1)
	return s
}

func (r *reader) tuple(columns int) []Value {
	if int(r.uint16()) != columns || columns > len(r.rest) {
		r.bad = true
		return nil
	}
	values := make([]Value, columns)
	for i := range values {
		switch r.uint8() {
		case 'n':
			values[i].Null = true
		case 'u':
			values[i].Unchanged = true
		case 't':
			values[i].Text = r.take(int(int32(r.uint32())))
		default:
			r.bad = true
		}
	}
	return values
}
