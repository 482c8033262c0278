package replication

import (
	"encoding/binary"
	"slices"
	"testing"
)

func u32(n uint32) string { return string(binary.BigEndian.AppendUint32(nil, n)) }

func relationMessage(oid uint32) string {
	return "R" + u32(oid) + "public\x00t\x00d\x00\x02" + "\x01id\x00" + u32(23) + u32(0) + "\x00v\x00" + u32(25) + u32(0)
}

func insertMessage(oid uint32) string { return "I" + u32(oid) + "N\x00\x02t" + u32(1) + "7n" }

var (
	zeroes        = string(make([]byte, 25))
	beginMessage  = "B" + zeroes[:16] + u32(9)
	commitMessage = "C" + zeroes
	rowMessages   = []string{
		insertMessage(1),
		"U" + u32(1) + "K\x00\x02t" + u32(1) + "7n" + "N\x00\x02t" + u32(1) + "8u",
		"D" + u32(1) + "K\x00\x02t" + u32(1) + "8n",
		"T" + u32(1) + "\x00" + u32(1),
	}
)

func feed(t *testing.T, d *decoder, messages ...string) (txn Txn) {
	t.Helper()
	for _, m := range messages {
		var err error
		if txn, _, err = d.decode([]byte(m)); err != nil {
			t.Fatalf("%q: %v", m, err)
		}
	}
	return txn
}

func TestDecoderRefusesEveryPrefix(t *testing.T) {
	for _, m := range append([]string{relationMessage(1), commitMessage}, rowMessages...) {
		for n := range len(m) {
			d := newDecoder(1 << 20)
			feed(t, d, relationMessage(1), beginMessage)
			if _, _, err := d.decode([]byte(m[:n])); err == nil {
				t.Errorf("%q was accepted", m[:n])
			}
		}
	}
}

func TestOverflowDropsOnlyTheLargestTable(t *testing.T) {
	d := newDecoder(2000)
	feed(t, d, relationMessage(1), relationMessage(2), beginMessage, insertMessage(2))
	feed(t, d, slices.Repeat([]string{insertMessage(1)}, 100)...)
	txn := feed(t, d, insertMessage(2), commitMessage)
	if !slices.Equal(txn.Overflowed, []OID{1}) || len(txn.Changes) != 2 || txn.Changes[1].Relation.OID != 2 {
		t.Errorf("got %+v", txn)
	}
	if txn = feed(t, d, beginMessage, insertMessage(1), commitMessage); len(txn.Changes) != 1 || txn.Overflowed != nil {
		t.Errorf("the next transaction is %+v", txn)
	}
}

func TestSnapshotSees(t *testing.T) {
	for _, c := range []struct {
		snapshot string
		xid      uint32
		want     bool
	}{
		{"10:20:12,15", 9, true}, {"10:20:12,15", 13, true}, {"10:20:12,15", 15, false},
		{"10:20:12,15", 20, false}, {"10:10:", 11, false},
		// Across the wrap of 32-bit ids.
		{"4294967290:4294967300:4294967290", 4294967291, true},
		{"4294967290:4294967300:4294967290", 4294967290, false},
		{"4294967290:4294967300:4294967290", 3, true},
		{"4294967290:4294967295:", 3, false},
	} {
		s, err := ParseSnapshot(c.snapshot)
		if err != nil || s.String() != c.snapshot || s.Sees(c.xid) != c.want {
			t.Errorf("%s sees %d: %v (read as %s, %v)", c.snapshot, c.xid, s.Sees(c.xid), s, err)
		}
	}
	if (Snapshot{}).Sees(4294967290) {
		t.Error("the zero snapshot sees something")
	}
}

func FuzzDecoder(f *testing.F) {
	for _, m := range rowMessages {
		f.Add([]byte(relationMessage(1)), []byte(m), []byte(m))
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		const limit = 400
		d := newDecoder(limit)
		for _, m := range [][]byte{[]byte(beginMessage), a, b, c, b, []byte(commitMessage)} {
			txn, _, err := d.decode(m)
			if err != nil {
				return
			}
			if d.txn.Bytes > limit {
				t.Fatalf("holds %d bytes", d.txn.Bytes)
			}
			for _, change := range txn.Changes {
				for _, row := range [][]Value{change.Old, change.New} {
					if row != nil && len(row) != len(change.Relation.Columns) {
						t.Fatalf("%d values for %d columns", len(row), len(change.Relation.Columns))
					}
					for _, v := range row {
						if (v.Text == nil) != (v.Null || v.Unchanged) {
							t.Fatalf("value %+v", v)
						}
					}
				}
			}
		}
	})
}
