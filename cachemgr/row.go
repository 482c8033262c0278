package cachemgr

import "github.com/pgnear/pgnear/internal/record"

// Row is one immutable table row. r.Column(i) returns the value and nullness of
// the column at index i of catalog.Table.Columns, generated columns included.
// Spatial columns hold little-endian EWKB; the others hold the text that the
// server prints under catalog.SessionSettings.
type Row = record.Row

// AppendRow encodes a row at the end of dst. A nil value is NULL.
func AppendRow(dst []byte, values [][]byte) Row { return record.Append(dst, values) }
