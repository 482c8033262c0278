package pgwire

import (
	"encoding/binary"
	"strconv"
)

// Whole messages that have no body.
const (
	ParseComplete   = "1\x00\x00\x00\x04"
	BindComplete    = "2\x00\x00\x00\x04"
	CloseComplete   = "3\x00\x00\x00\x04"
	NoData          = "n\x00\x00\x00\x04"
	PortalSuspended = "s\x00\x00\x00\x04"
	Flush           = "H\x00\x00\x00\x04"
	Sync            = "S\x00\x00\x00\x04"
	Terminate       = "X\x00\x00\x00\x04"
	// NoParameters is the ParameterDescription of a statement that takes none.
	NoParameters = "t\x00\x00\x00\x06\x00\x00"
)

func begin(dst []byte, kind byte) (out []byte, start int) {
	return append(dst, kind, 0, 0, 0, 0), len(dst)
}

func finish(dst []byte, start int) []byte {
	binary.BigEndian.PutUint32(dst[start+1:], uint32(len(dst)-start-1))
	return dst
}

func appendText[T string | []byte](dst []byte, text T) []byte {
	return append(append(dst, text...), 0)
}

func appendFormats(dst []byte, formats []int16) []byte {
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(formats)))
	for _, format := range formats {
		dst = binary.BigEndian.AppendUint16(dst, uint16(format))
	}
	return dst
}

func appendValues(dst []byte, values [][]byte) []byte {
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(values)))
	for _, value := range values {
		if value == nil {
			dst = append(dst, 0xFF, 0xFF, 0xFF, 0xFF)
		} else {
			dst = append(binary.BigEndian.AppendUint32(dst, uint32(len(value))), value...)
		}
	}
	return dst
}

// AppendQuery appends a Query message.
func AppendQuery(dst, sql []byte) []byte {
	dst, start := begin(dst, 'Q')
	return finish(appendText(dst, sql), start)
}

// Append appends the Parse message.
func (p Parse) Append(dst []byte) []byte {
	dst, start := begin(dst, 'P')
	dst = appendText(appendText(dst, p.Name), p.SQL)
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(p.Types)/4))
	return finish(append(dst, p.Types...), start)
}

// Append appends the Bind message.
func (b *Bind) Append(dst []byte) []byte {
	dst, start := begin(dst, 'B')
	dst = appendText(appendText(dst, b.Portal), b.Statement)
	dst = appendValues(appendFormats(dst, b.ParamFormats), b.Params)
	return finish(appendFormats(dst, b.ResultFormats), start)
}

// AppendDescribe appends a Describe of a Statement or a Portal.
func AppendDescribe(dst []byte, kind byte, name string) []byte {
	dst, start := begin(dst, 'D')
	return finish(appendText(append(dst, kind), name), start)
}

// AppendClose appends a Close of a Statement or a Portal.
func AppendClose(dst []byte, kind byte, name string) []byte {
	dst, start := begin(dst, 'C')
	return finish(appendText(append(dst, kind), name), start)
}

// AppendExecute appends an Execute with no row limit.
func AppendExecute(dst []byte, portal string) []byte {
	dst, start := begin(dst, 'E')
	return finish(append(appendText(dst, portal), 0, 0, 0, 0), start)
}

// AppendDataRow appends a DataRow message. A nil value is NULL.
func AppendDataRow(dst []byte, values [][]byte) []byte {
	dst, start := begin(dst, 'D')
	return finish(appendValues(dst, values), start)
}

// NoCount is the count of a command whose tag has none.
const NoCount = -1

// AppendCommandComplete appends a CommandComplete message such as "SELECT 3".
func AppendCommandComplete(dst []byte, tag string, count int) []byte {
	dst, start := begin(dst, 'C')
	dst = append(dst, tag...)
	if count != NoCount {
		dst = strconv.AppendInt(append(dst, ' '), int64(count), 10)
	}
	return finish(append(dst, 0), start)
}

// AppendReadyForQuery appends a ReadyForQuery message.
func AppendReadyForQuery(dst []byte, status byte) []byte {
	return append(dst, 'Z', 0, 0, 0, 5, status)
}

// AppendNotice appends a NOTICE.
func AppendNotice(dst []byte, message string) []byte {
	return Error{Code: "00000", Message: message}.append(dst, 'N', "NOTICE")
}

// AppendNoticeAt appends a copy of a notice that points to another place.
func AppendNoticeAt(dst, frame []byte, position int) []byte {
	dst, start := begin(dst, 'N')
	for kind, text := range noticeFields(frame[HeaderSize:]) {
		if kind == 'P' {
			text = strconv.AppendInt(nil, int64(position), 10)
		}
		dst = appendText(append(dst, kind), text)
	}
	return finish(append(dst, 0), start)
}

// Error is an error in the protocol's terms.
type Error struct {
	Code, Message, Hint string
}

func (e Error) Error() string { return e.Message }

// Append appends e as an error that ends a statement.
func (e Error) Append(dst []byte) []byte { return e.append(dst, 'E', "ERROR") }

// AppendFatal appends e as an error that ends the connection.
func (e Error) AppendFatal(dst []byte) []byte { return e.append(dst, 'E', "FATAL") }

func (e Error) append(dst []byte, kind byte, severity string) []byte {
	dst, start := begin(dst, kind)
	dst = appendText(append(dst, 'S'), severity)
	dst = appendText(append(dst, 'V'), severity)
	dst = appendText(append(dst, 'C'), e.Code)
	dst = appendText(append(dst, 'M'), e.Message)
	if e.Hint != "" {
		dst = appendText(append(dst, 'H'), e.Hint)
	}
	return finish(append(dst, 0), start)
}
