package lex

import "strings"

// Scanner makes templates. It reuses its buffers, so its fields last until the next Scan.
type Scanner struct {
	// Template is the text with one mark for each constant and one space for each run of
	// blanks and comments. Statements that differ only in constants of equal Kind share it.
	Template []byte
	Literals []Literal
}

// Scan fills the scanner from sql, and reports false if it gives up.
func (s *Scanner) Scan(sql []byte) bool {
	s.Template, s.Literals = s.Template[:0], s.Literals[:0]
	copied := 0 // sql[:copied] is in the template
	for i := 0; i < len(sql); {
		start, kind, edge := i, Kind(0), false
		switch classes[sql[i]] {
		case punctuation, operator, semicolon:
			i++
			continue
		case letter:
			if i = endOfWord(sql, i); i > start+1 {
				continue
			}
			escapeString, unsupported := prefix(sql, start)
			if unsupported {
				return false
			}
			if !escapeString {
				continue
			}
			i, kind = endOfString(sql, start), String
		case space:
			if next := classes[at(sql, i+1)]; sql[i] == ' ' && next != space && next != dashOrSlash {
				i++
				continue
			}
			i = endOfBlank(sql, i)
		case dashOrSlash:
			if !startsComment(sql, i) {
				i++
				continue
			}
			i = endOfBlank(sql, i)
		case doubleQuote:
			if i = endOfQuoted(sql, i); i == giveUp {
				return false
			}
			continue
		case quote:
			i, kind = endOfString(sql, i), String
		case dollar:
			if i = endOfDigits(sql, i+1); i > start+1 {
				continue
			}
			i, kind = endOfString(sql, start), String
		case dot, digit:
			if sql[i] == '.' && classes[at(sql, i+1)] != digit {
				i++
				continue
			}
			var integer bool
			if i, integer = endOfNumber(sql, i); integer {
				kind, edge = integerKind(sql[start:i])
			} else {
				kind = Numeric
			}
		default:
			return false
		}
		if i == giveUp {
			return false
		}
		s.Template = append(s.Template, sql[copied:start]...)
		copied = i
		if kind == 0 {
			s.Template = append(s.Template, ' ')
			continue
		}
		s.Template = append(s.Template, byte(kind))
		if edge {
			s.Template = append(s.Template, edgeMark)
		}
		s.Literals = append(s.Literals, Literal{kind, start, i})
	}
	s.Template = append(s.Template, sql[copied:]...)
	return true
}

var displayMarks = strings.NewReplacer(
	string(rune(Int4)), "?", string(rune(Int8)), "?", string(rune(Numeric)), "?",
	string(rune(String)), "'?'", string(rune(edgeMark)), "")

// Display returns a template as people read it, with ? for each constant.
func Display(template string) string {
	return strings.TrimSpace(displayMarks.Replace(template))
}
