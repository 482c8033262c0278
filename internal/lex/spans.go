package lex

import "bytes"

// class says what a byte can begin. The order matters: letter and above continue a word.
type class uint8

const (
	invalid class = iota
	punctuation
	operator
	space
	quote
	doubleQuote
	semicolon
	dot
	dashOrSlash
	letter
	digit
	dollar
)

var classes = func() (table [256]class) {
	for c := range table {
		if c >= 0x80 || c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z' {
			table[c] = letter
		}
	}
	for kind, members := range map[class]string{
		punctuation: ",()[]:", operator: "+*<>=~!@#%^&|`?", space: " \t\n\r\f", quote: "'",
		doubleQuote: `"`, semicolon: ";", dot: ".", dashOrSlash: "-/", digit: "0123456789", dollar: "$",
	} {
		for _, c := range []byte(members) {
			table[c] = kind
		}
	}
	return table
}()

// The functions below take the index at which a token starts. They return the index
// just past it, or giveUp.
const giveUp = -1

func at(sql []byte, i int) byte {
	if i < len(sql) {
		return sql[i]
	}
	return 0
}

func endOfWord(sql []byte, i int) int {
	for i < len(sql) && classes[sql[i]] >= letter {
		i++
	}
	return i
}

func endOfDigits(sql []byte, i int) int {
	for i < len(sql) && sql[i]-'0' <= 9 {
		i++
	}
	return i
}

func endOfNumber(sql []byte, i int) (end int, integer bool) {
	whole := endOfDigits(sql, i)
	end = whole
	if at(sql, end) == '.' {
		end = endOfDigits(sql, end+1)
	}
	if at(sql, end)|0x20 == 'e' {
		exponent := end + 1
		if c := at(sql, exponent); c == '+' || c == '-' {
			exponent++
		}
		if end = endOfDigits(sql, exponent); end == exponent {
			return giveUp, false
		}
	}
	// Releases differ on 0x1F, 1_000 and 1abc.
	if next := classes[at(sql, end)]; next >= letter || next == dot {
		return giveUp, false
	}
	return end, end == whole
}

func startsComment(sql []byte, i int) bool {
	next := at(sql, i+1)
	return sql[i] == '-' && next == '-' || sql[i] == '/' && next == '*'
}

// endOfBlank passes white space and comments.
func endOfBlank(sql []byte, i int) int {
	for i < len(sql) {
		switch {
		case classes[sql[i]] == space:
			i++
		case !startsComment(sql, i):
			return i
		case sql[i] == '-':
			for i < len(sql) && sql[i] != '\n' && sql[i] != '\r' {
				i++
			}
		default:
			if i = endOfBlockComment(sql, i); i == giveUp {
				return giveUp
			}
		}
	}
	return i
}

func endOfBlockComment(sql []byte, i int) int {
	for depth := 0; i+1 < len(sql); {
		switch string(sql[i : i+2]) {
		case "/*":
			depth++
			i += 2
		case "*/":
			i += 2
			if depth--; depth == 0 {
				return i
			}
		default:
			i++
		}
	}
	return giveUp
}

// endOfQuoted passes '...' or "...", in which the quote is written twice.
func endOfQuoted(sql []byte, i int) int {
	mark := sql[i]
	for at(sql, i) == mark {
		n := bytes.IndexByte(sql[i+1:], mark)
		if n < 0 {
			return giveUp
		}
		i += n + 2
	}
	return i
}

// endOfEscaped passes E'...'. It gives up on escapes that can fail or draw a warning.
func endOfEscaped(sql []byte, i int) int {
	for i += 2; i < len(sql); i++ {
		switch sql[i] {
		case '\\':
			i++
			if c := at(sql, i); classes[c] == digit || c >= 0x80 || bytes.IndexByte([]byte("xuUv'"), c) >= 0 {
				return giveUp
			}
		case '\'':
			if i++; at(sql, i) != '\'' {
				return i
			}
		}
	}
	return giveUp
}

func endOfDollarQuoted(sql []byte, i int) int {
	body := i + 1
	for c := classes[at(sql, body)]; c == letter || c == digit; c = classes[at(sql, body)] {
		body++
	}
	if at(sql, body) != '$' {
		return giveUp
	}
	body++
	n := bytes.Index(sql[body:], sql[i:body])
	if n < 0 {
		return giveUp
	}
	return body + n + body - i
}

// endOfString passes a string of any supported kind.
func endOfString(sql []byte, i int) int {
	switch sql[i] {
	case '\'':
		i = endOfQuoted(sql, i)
	case '$':
		return endOfDollarQuoted(sql, i)
	default:
		i = endOfEscaped(sql, i)
	}
	if i != giveUp {
		if next := endOfBlank(sql, i); next == giveUp || at(sql, next) == '\'' {
			return giveUp
		}
	}
	return i
}

// prefix says what a one-letter word at i makes of the quote that follows it.
func prefix(sql []byte, i int) (escapeString, unsupported bool) {
	c, next := sql[i]|0x20, at(sql, i+1)
	if next == '\'' {
		return c == 'e', c == 'b' || c == 'x' || c == 'n'
	}
	third := at(sql, i+2)
	return false, c == 'u' && next == '&' && (third == '\'' || third == '"')
}
