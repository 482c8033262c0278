package replication

import (
	"time"

	"github.com/jackc/pglogrepl"
)

// LSN is a position in the write-ahead log.
type LSN = pglogrepl.LSN

// OID identifies a table or a type.
type OID = uint32

// Txn is one committed transaction. The receiver owns it.
type Txn struct {
	XID        uint32
	EndLSN     LSN // the end of the commit record
	CommitTime time.Time
	Changes    []Change
	// Overflowed lists the tables whose changes were dropped, all of them,
	// because the transaction outgrew Config.MaxTxnBytes. The changes of the
	// other tables are complete.
	Overflowed []OID
	// Described means that the server described a table anew, even if in the same
	// words. It does so before a table's first change, and the first after any DDL on it.
	Described bool
	// Bytes estimates the memory that Changes holds.
	Bytes int
}

// Op is a kind of change.
type Op uint8

// The kinds of change. A TRUNCATE of several tables is one change for each.
const (
	Insert Op = iota + 1
	Update
	Delete
	Truncate
)

// Change is one changed row, or one emptied table. Old and New have one value
// for each of Relation.Columns.
type Change struct {
	Op       Op
	Relation *Relation
	// Old is set for a delete. For an update it is nil unless the replica
	// identity changed, is stored out of line, or is FULL. Only its identity
	// columns mean anything.
	Old []Value
	// New is set for an insert and an update.
	New []Value
}

// Relation describes a table as it was when a change was made. It is
// immutable, and changes share one pointer until the description differs.
type Relation struct {
	OID          OID
	Schema, Name string
	Columns      []Column // without dropped and generated columns
}

// Column is one column of a Relation.
type Column struct {
	Name     string
	Type     OID
	TypeMod  int32
	Identity bool // part of the replica identity
}

// Value is one column of a row.
type Value struct {
	// Text is the server's text under Config.Settings. It is nil exactly when
	// the value is Null or Unchanged. The values of a change share one array,
	// so copy what is kept for long.
	Text []byte
	Null bool
	// Unchanged marks an out-of-line value that the update left alone and the
	// server therefore did not send.
	Unchanged bool
}

// Batch is what the stream received since the batch before it.
type Batch struct {
	Txns []Txn // in commit order; may be empty
	// Through says that every commit that ends at or before it is in this batch
	// or an earlier one. It also moves while only other tables are written.
	Through LSN
}
