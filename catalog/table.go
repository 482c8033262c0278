package catalog

import "github.com/jackc/pgx/v5"

// OID identifies an object in a database.
type OID = uint32

// Table describes a table as of one moment. It is immutable.
type Table struct {
	OID          OID
	Schema, Name string
	// Columns are in the order of SELECT *, without the dropped ones. A
	// partition may order them differently, so match the stream's columns by name.
	Columns []Column
	// Key indexes Columns. It is unique, not null, and part of every old row in the stream.
	Key []int
	// Leaves are the relations that hold the rows, and that the stream names: the table itself, or its partitions.
	Leaves      []OID
	Partitioned bool
	RowSecurity bool
	// Published means that every leaf is in the publication. A transaction that
	// was already open when it was added may have written rows that the stream omits.
	Published bool
	// Problem says why the table cannot be served, and is empty if it can. In
	// a Snapshot, but not from Describe, being unpublished is a problem too.
	Problem string
	// Fix is the statement or step that ends the problem, if one is known.
	Fix string
	// EstimatedRows and EstimatedBytes are the planner's figures, and may be old.
	EstimatedRows, EstimatedBytes int64
	// Signature changes when held rows must be reloaded: the columns or their
	// values were altered, or the enum labels, key, leaves or publication changed.
	// TRUNCATE leaves it alone, since the stream reports that.
	Signature string

	// composites are the relations that define the composite types of its columns.
	composites []OID
}

// Spatial is the kind of a column that PostGIS can index.
type Spatial uint8

// The kinds of column.
const (
	None Spatial = iota
	Geometry
	Geography
)

// Column describes one column of a Table.
type Column struct {
	Name      string
	Num       int16 // pg_attribute.attnum
	Type      OID
	TypeMod   int32
	Collation Collation
	Spatial   Spatial
	NotNull   bool
	// Generated is the expression of a generated column, which the stream does
	// not carry. It may call a user's function, so it must not be run (promise 5).
	Generated string
	// Indexed means that the column leads an index that is not spatial.
	Indexed bool
	// SpatialIndex means that the column leads a GiST, SP-GiST or BRIN index.
	SpatialIndex bool
	// BaseTypes are the types that the column's text is made of, looking through
	// domains, arrays, ranges and composites. A nested timestamptz follows TimeZone too.
	BaseTypes []OID
	// Unstable means that a value's text can change while the row does not, as
	// for regclass or money. A statement that uses the column must be forwarded.
	Unstable bool
}

// Collation is what is known about a collation. The zero value is a type that has none.
type Collation struct {
	OID OID
	// Deterministic means that two strings are equal only if their bytes are.
	Deterministic bool
	// Bytewise means that strings sort as their bytes do.
	Bytewise bool
}

// QualifiedName is the table's name, quoted for use in SQL.
func (t *Table) QualifiedName() string { return pgx.Identifier{t.Schema, t.Name}.Sanitize() }

// String is the table's name for people to read.
func (t *Table) String() string { return t.Schema + "." + t.Name }

// ColumnIndex returns the position of a column in Columns, or -1.
func (t *Table) ColumnIndex(name string) int {
	for i := range t.Columns {
		if t.Columns[i].Name == name {
			return i
		}
	}
	return -1
}
