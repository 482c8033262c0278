package lex

import "bytes"

// Kind is the type that PostgreSQL first gives a constant.
type Kind uint8

// The kinds of constant. Each value is also the byte that stands for it in a template.
const (
	Int4 Kind = iota + 1
	Int8
	Numeric
	String
)

// edgeMark follows the mark of the two integers whose type narrows under a minus sign,
// so that they share a template with no other number.
const edgeMark = byte(String) + 1

// Literal is a constant's place in the SQL text. A number's sign is not part of it.
type Literal struct {
	Kind       Kind
	Start, End int
}

// Literals returns the constants of sql in order, and false if the lexer gives up on it.
func Literals(sql []byte) ([]Literal, bool) {
	var s Scanner
	ok := s.Scan(sql)
	return s.Literals, ok
}

// AppendValue appends the constant's value: a number's digits, or a string without its quoting.
func (l Literal) AppendValue(dst, sql []byte) []byte {
	text := sql[l.Start:l.End]
	if l.Kind != String {
		return append(dst, text...)
	}
	switch text[0] {
	case '$':
		tag := bytes.IndexByte(text[1:], '$') + 2
		return append(dst, text[tag:len(text)-tag]...)
	case '\'':
		return appendUndoubled(dst, text[1:len(text)-1], '\'')
	default:
		return appendUnescaped(dst, text[2:len(text)-1])
	}
}

func appendUndoubled(dst, text []byte, quote byte) []byte {
	for {
		i := bytes.IndexByte(text, quote)
		if i < 0 {
			return append(dst, text...)
		}
		dst = append(dst, text[:i+1]...)
		text = text[i+2:]
	}
}

// appendUnescaped decodes the body of E'...'. The scanner has refused numeric escapes.
func appendUnescaped(dst, text []byte) []byte {
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch c {
		case '\'':
			i++
		case '\\':
			i++
			c = text[i]
			if at := bytes.IndexByte([]byte("bfnrt"), c); at >= 0 {
				c = "\b\f\n\r\t"[at]
			}
		}
		dst = append(dst, c)
	}
	return dst
}

// integerKind types a run of digits, and reports whether a minus sign would narrow it.
func integerKind(digits []byte) (kind Kind, edge bool) {
	const minInt4, minInt8 = "2147483648", "9223372036854775808"
	if len(digits) < len(minInt4) {
		return Int4, false
	}
	digits = bytes.TrimLeft(digits, "0")
	below := func(limit string) bool {
		return len(digits) < len(limit) || len(digits) == len(limit) && string(digits) < limit
	}
	switch {
	case below(minInt4):
		return Int4, false
	case below(minInt8):
		return Int8, string(digits) == minInt4
	default:
		return Numeric, string(digits) == minInt8
	}
}
