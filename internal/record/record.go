// Package record lays a table row out as one run of bytes, so that many rows can
// share an allocation that the garbage collector has no need to look into.
package record

import "encoding/binary"

// Row is one immutable table row. Spatial columns hold little-endian EWKB; the
// others hold the text that the server prints under catalog.SessionSettings.
//
// A row of n columns is n+1 offsets and then the values, end to end. Offset 0
// is where the values start, and offset i+1 is where column i ends, with the top
// bit set for NULL. Offsets take two bytes, or four if the row is too long for
// that; offset 0 is always even, so its low bit says which.
type Row []byte

const (
	wideFlag   = 1
	narrowNull = 1 << 15
	wideNull   = 1 << 31
)

// Column returns the value of the column at index i of catalog.Table.Columns.
func (r Row) Column(i int) (value []byte, null bool) {
	if r[0]&wideFlag != 0 {
		return r.wideColumn(i)
	}
	pair := binary.LittleEndian.Uint32(r[2*i:])
	start, end := pair&(narrowNull-1), pair>>16
	if end&narrowNull != 0 {
		return nil, true
	}
	return r[start:end:end], false
}

func (r Row) wideColumn(i int) (value []byte, null bool) {
	start := binary.LittleEndian.Uint32(r[4*i:]) &^ wideNull
	end := binary.LittleEndian.Uint32(r[4*i+4:])
	if end&wideNull != 0 {
		return nil, true
	}
	if i == 0 {
		start &^= wideFlag
	}
	return r[start:end:end], false
}

// Append encodes a row at the end of dst. A nil value is NULL.
func Append(dst []byte, values [][]byte) Row {
	size := 0
	for _, value := range values {
		size += len(value)
	}
	if end := 2 * (len(values) + 1); end+size < narrowNull {
		dst = binary.LittleEndian.AppendUint16(dst, uint16(end))
		for _, value := range values {
			end += len(value)
			offset := uint16(end)
			if value == nil {
				offset |= narrowNull
			}
			dst = binary.LittleEndian.AppendUint16(dst, offset)
		}
	} else {
		end *= 2
		dst = binary.LittleEndian.AppendUint32(dst, uint32(end)|wideFlag)
		for _, value := range values {
			end += len(value)
			offset := uint32(end)
			if value == nil {
				offset |= wideNull
			}
			dst = binary.LittleEndian.AppendUint32(dst, offset)
		}
	}
	for _, value := range values {
		dst = append(dst, value...)
	}
	return dst
}

// At returns the row with which data begins.
func At(data []byte) Row {
	var end int
	if data[0]&wideFlag != 0 {
		last := binary.LittleEndian.Uint32(data) - wideFlag - 4
		end = int(binary.LittleEndian.Uint32(data[last:]) &^ wideNull)
	} else {
		last := binary.LittleEndian.Uint16(data) - 2
		end = int(binary.LittleEndian.Uint16(data[last:]) &^ narrowNull)
	}
	return data[:end:end]
}
