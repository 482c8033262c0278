package scalar

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"

	"github.com/pgnear/pgnear/internal/spatial"
)

// AppendStored appends a column of a cached row in the wire format asked for. It
// is a plain copy wherever the session prints the type as it was stored.
func (c *Context) AppendStored(dst []byte, t Type, stored []byte, binary bool) ([]byte, error) {
	switch t {
	case Geometry, Geography:
		if binary {
			return append(dst, stored...), nil
		}
		return spatial.AppendHex(dst, spatial.View(stored)), nil
	case Text, Varchar, Bpchar, Name, Enum, JSON:
		return append(dst, stored...), c.checkEncoding(stored)
	}
	if !binary && c.Settings.printsAsStored(t.Element()) {
		return append(dst, stored...), c.checkEncoding(stored)
	}
	defer c.Release(c.Mark())
	v, err := c.FromStored(t, stored)
	if err != nil {
		return dst, err
	}
	if binary {
		return c.AppendBinary(dst, v)
	}
	return c.AppendText(dst, v)
}

// printsAsStored reports whether s gives a value of t the same text as
// [StoredSettings] do, encoding aside.
func (s *Settings) printsAsStored(t Type) bool {
	switch t {
	case Float4, Float8:
		return s.ExtraFloatDigits > 0
	case Bytea:
		return s.ByteaOutput == "hex"
	case Date, Timestamp:
		return s.isoDates()
	case Timestamptz:
		return s.isoDates() && s.utc()
	case Interval:
		return s.IntervalStyle == "postgres"
	case Styled:
		return s.printsAsStored(Float8) && s.printsAsStored(Bytea) && s.printsAsStored(Timestamptz) && s.printsAsStored(Interval)
	}
	return t != Invalid
}

// AppendText appends the text format of v, which is not NULL.
func (c *Context) AppendText(dst []byte, v Value) ([]byte, error) {
	switch v.typ {
	case Bool:
		return append(dst, "ft"[v.n]), nil
	case Int2, Int4, Int8:
		return strconv.AppendInt(dst, v.Int(), 10), nil
	case Float4, Float8:
		return appendFloat(dst, v, c.Settings.ExtraFloatDigits)
	case Numeric:
		if v.margin != 0 {
			return dst, ErrUnsure
		}
		return appendNumeric(dst, v), nil
	case Text, Varchar, Bpchar, Name, Enum, Interval, JSON, JSONB, Opaque, Styled:
		if !c.Settings.printsAsStored(v.typ) {
			return dst, ErrSetting
		}
		return append(dst, v.Bytes()...), c.checkEncoding(v.Bytes())
	case Bytea:
		if c.Settings.ByteaOutput == "hex" {
			return hex.AppendEncode(append(dst, `\x`...), v.Bytes()), nil
		}
		return appendEscapedBytea(dst, v.Bytes()), nil
	case UUID:
		return appendUUID(dst, v.Bytes()), nil
	case Date, Time, Timestamp, Timestamptz:
		return c.appendDateTime(dst, v)
	case Geometry, Geography:
		return spatial.AppendHex(dst, v.Geometry()), nil
	case Box2D:
		return spatial.AppendBox2DText(dst, v.rect()), nil
	}
	if v.typ.IsArray() {
		return c.appendArrayText(dst, v)
	}
	return dst, ErrUnsupported
}

// AppendBinary appends the binary format of v, which is not NULL.
func (c *Context) AppendBinary(dst []byte, v Value) ([]byte, error) {
	switch v.typ {
	case Bool:
		return append(dst, byte(v.n)), nil
	case Int2:
		return binary.BigEndian.AppendUint16(dst, uint16(v.n)), nil
	case Int4, Date:
		return binary.BigEndian.AppendUint32(dst, uint32(v.n)), nil
	case Int8, Time, Timestamp, Timestamptz:
		return binary.BigEndian.AppendUint64(dst, v.n), nil
	case Float4, Float8:
		// A NaN's sign and payload are lost in the stored text.
		if math.IsNaN(v.Float()) || v.unprintable {
			return dst, ErrUnsure
		}
		if v.typ == Float4 {
			return binary.BigEndian.AppendUint32(dst, math.Float32bits(float32(v.Float()))), nil
		}
		return binary.BigEndian.AppendUint64(dst, v.n), nil
	case Numeric:
		return appendNumericBinary(dst, v)
	case Text, Varchar, Bpchar, Name, Enum, JSON:
		return append(dst, v.Bytes()...), c.checkEncoding(v.Bytes())
	case JSONB:
		const version = 1
		return append(append(dst, version), v.Bytes()...), c.checkEncoding(v.Bytes())
	case Bytea, UUID, Geometry, Geography:
		return append(dst, v.Bytes()...), nil
	case Interval:
		return appendIntervalBinary(dst, v.Bytes())
	}
	if v.typ.IsArray() && v.typ.HasBinary() {
		return c.appendArrayBinary(dst, v)
	}
	return dst, ErrUnsupported
}

func appendEscapedBytea(dst, data []byte) []byte {
	for _, ch := range data {
		switch {
		case ch == '\\':
			dst = append(dst, `\\`...)
		case ch < ' ' || ch > '~':
			dst = append(dst, '\\', '0'+ch>>6, '0'+ch>>3&7, '0'+ch&7)
		default:
			dst = append(dst, ch)
		}
	}
	return dst
}

func appendUUID(dst, id []byte) []byte {
	for i, size := range uuidGroups {
		if i > 0 {
			dst = append(dst, '-')
		}
		dst, id = hex.AppendEncode(dst, id[:size]), id[size:]
	}
	return dst
}
