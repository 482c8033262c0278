package scalar

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"math"
	"unicode/utf8"

	"github.com/pgnear/pgnear/internal/spatial"
)

// maxNameBytes is the length beyond which PostgreSQL truncates a name.
const maxNameBytes = 63

// FromText reads a literal or a text parameter, in the client's encoding. The
// value may borrow text.
func (c *Context) FromText(t Type, text []byte) (Value, error) {
	switch t {
	case Int2, Int4, Int8:
		return parseInt(t, trimSpace(text))
	case Float4, Float8:
		return parseFloat(t, trimSpace(text))
	case Numeric:
		return c.parseNumeric(trimSpace(text))
	case Bool:
		return parseBool(trimSpace(text))
	case Date, Time, Timestamp, Timestamptz:
		return c.parseDateTime(t, trimSpace(text))
	case UUID:
		return c.parseUUID(text)
	}
	if err := c.checkClientText(text); err != nil {
		return Null, err
	}
	switch t {
	case Text, Varchar, Bpchar, Enum:
		return ofBytes(t, text), nil
	case Name:
		if len(text) > maxNameBytes {
			return Null, ErrInput
		}
		return ofBytes(t, text), nil
	case Bytea:
		return c.parseBytea(text)
	case JSON:
		// Which \u escapes are allowed depends on the server's release and encoding.
		if !json.Valid(text) || bytes.Contains(text, []byte(`\u`)) {
			return Null, ErrInput
		}
		return ofBytes(t, text), nil
	case Geometry, Geography, Box2D, Box3D, Spheroid:
		return c.parseSpatial(t, text)
	}
	if t.IsArray() {
		return c.parseArray(t, text, (*Context).FromText)
	}
	return Null, ErrUnsupported
}

// FromStored reads a column of a cached row that is not NULL: the server's text
// under [StoredSettings], or raw EWKB. The value may borrow stored.
func (c *Context) FromStored(t Type, stored []byte) (Value, error) {
	switch t {
	case Text, Varchar, Bpchar, Name, Enum, Interval, JSON, JSONB, Geometry, Geography, Opaque, Styled:
		return ofBytes(t, stored), nil
	case Int2, Int4, Int8:
		return parseInt(t, stored)
	case Box2D, Box3D, Spheroid:
		return Null, ErrUnsupported // their text drops digits
	}
	if t.IsArray() {
		return c.parseArray(t, stored, (*Context).FromStored)
	}
	return c.FromText(t, stored)
}

// binaryWidths holds the length of each binary format that has only one.
var binaryWidths = [Styled + 1]int{
	Bool: 1, Int2: 2, Int4: 4, Int8: 8, Float4: 4, Float8: 8, UUID: 16, Date: 4, Time: 8, Timestamp: 8, Timestamptz: 8,
}

// FromBinary reads a binary parameter or result. The value may borrow data.
func (c *Context) FromBinary(t Type, data []byte) (Value, error) {
	if t.IsArray() {
		return c.readArray(t, data)
	}
	if width := binaryWidths[t]; width != 0 && len(data) != width {
		return Null, ErrInput
	}
	switch t {
	case Bool:
		return NewBool(data[0] != 0), nil
	case Int2:
		return NewInt(t, int64(int16(binary.BigEndian.Uint16(data)))), nil
	case Int4:
		return NewInt(t, int64(readInt32(data))), nil
	case Int8, Float8:
		return ofBits(t, binary.BigEndian.Uint64(data)), nil
	case Float4:
		return newFloat(t, float64(math.Float32frombits(binary.BigEndian.Uint32(data)))), nil
	case Numeric:
		return c.readNumeric(data)
	case Text, Varchar, Bpchar, Name, Enum, JSON:
		return c.FromText(t, data)
	case Bytea, UUID:
		return ofBytes(t, data), nil
	case Date:
		return checkedDateTime(t, int64(readInt32(data)))
	case Time, Timestamp, Timestamptz:
		return checkedDateTime(t, int64(binary.BigEndian.Uint64(data)))
	case Geometry, Geography:
		return c.read(t, spatial.AppendFromWKB, data)
	}
	return Null, ErrUnsupported
}

func readInt32(data []byte) int32 { return int32(binary.BigEndian.Uint32(data)) }

// checkClientText fails unless text means the same in UTF-8 as to the client.
func (c *Context) checkClientText(text []byte) error {
	if !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return ErrInput
	}
	return c.checkEncoding(text)
}

// checkEncoding relies on every client encoding being a superset of ASCII.
func (c *Context) checkEncoding(text []byte) error {
	if c.Settings.utf8() || isASCII(text) {
		return nil
	}
	return ErrSetting
}

func isASCII(text []byte) bool {
	for _, ch := range text {
		if ch >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func isDigit(ch byte) bool { return ch-'0' <= 9 }

func isSpace(ch byte) bool { return ch == ' ' || ch == '\t' || ch == '\n' || ch == '\r' }

func trimSpace(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

// isWord reports whether text is one of words, ignoring ASCII case.
func isWord(text []byte, words ...string) bool {
	for _, word := range words {
		// Equal lengths rule out the letters beyond ASCII that fold into it.
		if len(text) == len(word) && bytes.EqualFold(text, []byte(word)) {
			return true
		}
	}
	return false
}

// cutSign removes a leading sign.
func cutSign(text []byte) (rest []byte, negative bool) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

func parseBool(text []byte) (Value, error) {
	switch {
	case isWord(text, "t", "true", "1", "y", "yes", "on"):
		return NewBool(true), nil
	case isWord(text, "f", "false", "0", "n", "no", "off"):
		return NewBool(false), nil
	}
	return Null, ErrInput
}

func (c *Context) parseBytea(text []byte) (Value, error) {
	if digits, ok := bytes.CutPrefix(text, []byte(`\x`)); ok {
		arena, err := hex.AppendDecode(c.arena, digits)
		if err != nil {
			return Null, ErrInput
		}
		return c.keep(Bytea, arena), nil
	}
	if bytes.IndexByte(text, '\\') >= 0 || !isASCII(text) {
		return Null, ErrInput
	}
	return ofBytes(Bytea, text), nil
}

// uuidGroups holds the bytes in each hyphenated group of a UUID.
var uuidGroups = [...]int{4, 2, 2, 2, 6}

func (c *Context) parseUUID(text []byte) (Value, error) {
	arena := c.arena
	for i, size := range uuidGroups {
		if i > 0 {
			text = bytes.TrimPrefix(text, []byte("-"))
		}
		if len(text) < 2*size {
			return Null, ErrInput
		}
		var err error
		if arena, err = hex.AppendDecode(arena, text[:2*size]); err != nil {
			return Null, ErrInput
		}
		text = text[2*size:]
	}
	if len(text) > 0 {
		return Null, ErrInput
	}
	return c.keep(UUID, arena), nil
}
