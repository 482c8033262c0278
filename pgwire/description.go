package pgwire

import "encoding/binary"

// Column is one column of a Description.
type Column struct {
	Name     string
	Table    uint32
	Number   int16
	Type     uint32
	Size     int16
	Modifier int32
}

// Description is a RowDescription that can be sent again with any result formats.
type Description struct {
	Columns []Column
	frame   []byte // with every format text
	formats []int  // where each column's format code is in frame
}

// NewDescription describes the given columns.
func NewDescription(columns []Column) *Description {
	d := &Description{Columns: columns}
	frame, start := begin(nil, 'T')
	frame = binary.BigEndian.AppendUint16(frame, uint16(len(columns)))
	for _, c := range columns {
		frame = binary.BigEndian.AppendUint32(appendText(frame, c.Name), c.Table)
		frame = binary.BigEndian.AppendUint16(frame, uint16(c.Number))
		frame = binary.BigEndian.AppendUint32(frame, c.Type)
		frame = binary.BigEndian.AppendUint16(frame, uint16(c.Size))
		frame = binary.BigEndian.AppendUint32(frame, uint32(c.Modifier))
		d.formats = append(d.formats, len(frame))
		frame = append(frame, 0, 0)
	}
	d.frame = finish(frame, start)
	return d
}

// DecodeDescription decodes the body of a RowDescription. It returns nil if that is malformed.
func DecodeDescription(body []byte) *Description {
	f := fields{rest: body}
	var columns []Column
	for n := f.uint16(); n > 0 && !f.short; n-- {
		columns = append(columns, Column{
			Name: string(f.text()), Table: f.uint32(), Number: int16(f.uint16()),
			Type: f.uint32(), Size: int16(f.uint16()), Modifier: int32(f.uint32()),
		})
		f.uint16()
	}
	if !f.done() {
		return nil
	}
	return NewDescription(columns)
}

// Append appends the RowDescription under a Bind's valid result formats.
func (d *Description) Append(dst []byte, formats []int16) []byte {
	start := len(dst)
	dst = append(dst, d.frame...)
	if len(formats) > 0 {
		for i, at := range d.formats {
			dst[start+at+1] = byte(FormatOf(formats, i))
		}
	}
	return dst
}
