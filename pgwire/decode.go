package pgwire

import (
	"bytes"
	"encoding/binary"
	"iter"
	"strconv"
)

// fields reads the parts of a message body. After it runs short it returns zero values.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.rest) {
		f.rest, f.short = nil, true
		return nil
	}
	taken := f.rest[:n:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) text() []byte {
	text := f.bytes(bytes.IndexByte(f.rest, 0))
	f.bytes(1)
	return text
}

func (f *fields) uint16() int {
	if b := f.bytes(2); b != nil {
		return int(binary.BigEndian.Uint16(b))
	}
	return 0
}

func (f *fields) uint32() uint32 {
	if b := f.bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

func (f *fields) formats(dst []int16) []int16 {
	for n := f.uint16(); n > 0 && !f.short; n-- {
		dst = append(dst, int16(f.uint16()))
	}
	return dst
}

func (f *fields) values(dst [][]byte) [][]byte {
	for n := f.uint16(); n > 0 && !f.short; n-- {
		if size := int(int32(f.uint32())); size == -1 {
			dst = append(dst, nil)
		} else {
			dst = append(dst, f.bytes(size))
		}
	}
	return dst
}

func (f *fields) done() bool { return !f.short && len(f.rest) == 0 }

// The decoders below do not copy, and report whether the body is whole and well formed.
// When it is not, the fields that came first are still set, which is enough to track
// the names in a message too large to hold.

// Text decodes a body that is one string, such as Query or CommandComplete.
func Text(body []byte) ([]byte, bool) {
	f := fields{rest: body}
	text := f.text()
	return text, f.done()
}

// Parse is a Parse message.
type Parse struct {
	Name, SQL []byte
	Types     []byte // four bytes for each declared parameter type
}

// Decode fills p from body.
func (p *Parse) Decode(body []byte) bool {
	f := fields{rest: body}
	p.Name = f.text()
	p.SQL = f.text()
	p.Types = f.bytes(4 * f.uint16())
	return f.done()
}

// Bind is a Bind message. Decode reuses its slices.
type Bind struct {
	Portal, Statement []byte
	ParamFormats      []int16
	Params            [][]byte // nil is NULL
	ResultFormats     []int16
}

// Decode fills b from body.
func (b *Bind) Decode(body []byte) bool {
	f := fields{rest: body}
	b.Portal = f.text()
	b.Statement = f.text()
	b.ParamFormats = f.formats(b.ParamFormats[:0])
	b.Params = f.values(b.Params[:0])
	b.ResultFormats = f.formats(b.ResultFormats[:0])
	return f.done()
}

// The two things that Describe and Close can name.
const (
	Statement = 'S'
	Portal    = 'P'
)

// Target decodes Describe or Close.
func Target(body []byte) (kind byte, name []byte, ok bool) {
	if len(body) == 0 {
		return 0, nil, false
	}
	name, ok = Text(body[1:])
	return body[0], name, ok
}

// Execute decodes an Execute message. A limit of zero or less means all rows.
func Execute(body []byte) (portal []byte, limit int, ok bool) {
	f := fields{rest: body}
	portal = f.text()
	limit = int(int32(f.uint32()))
	return portal, limit, f.done()
}

// ParameterStatus decodes a ParameterStatus message.
func ParameterStatus(body []byte) (name, value string) {
	f := fields{rest: body}
	name = string(f.text())
	return name, string(f.text())
}

// DataRow appends the values of a DataRow message to dst.
func DataRow(dst [][]byte, body []byte) [][]byte {
	f := fields{rest: body}
	return f.values(dst)
}

// FirstFrame splits well-formed frames after the first.
func FirstFrame(frames []byte) (first, rest []byte) {
	size := binary.BigEndian.Uint32(frames[1:]) + 1
	return frames[:size], frames[size:]
}

// noticeFields yields the type and the text of each field of a notice or an error.
func noticeFields(body []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		f := fields{rest: body}
		for field := f.text(); len(field) > 0 && yield(field[0], field[1:]); field = f.text() {
		}
	}
}

// DecodeError returns the code and the message in the body of an ErrorResponse.
func DecodeError(body []byte) (e Error) {
	for kind, text := range noticeFields(body) {
		switch kind {
		case 'C':
			e.Code = string(text)
		case 'M':
			e.Message = string(text)
		}
	}
	return e
}

// NoticePosition returns the place in the statement that a notice points to, or 0.
func NoticePosition(frame []byte) int {
	for kind, text := range noticeFields(frame[HeaderSize:]) {
		if kind == 'P' {
			position, _ := strconv.Atoi(string(text))
			return position
		}
	}
	return 0
}

// ValidFormats reports whether a Bind's format codes suit that many values.
func ValidFormats(formats []int16, values int) bool {
	for _, format := range formats {
		if format != 0 && format != 1 {
			return false
		}
	}
	return len(formats) <= 1 || len(formats) == values
}

// FormatOf returns the format of value i under a Bind's valid format codes.
func FormatOf(formats []int16, i int) int16 {
	if len(formats) == 0 {
		return 0
	}
	return formats[min(i, len(formats)-1)]
}
