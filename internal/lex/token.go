package lex

import "strings"

// TokenKind tells the sorts of token apart.
type TokenKind uint8

// The sorts of token.
const (
	Word        TokenKind = iota + 1 // a keyword or a bare name
	QuotedName                       // "..."
	Operator                         // split as PostgreSQL splits them
	Punctuation                      // one of , ( ) [ ] : . ;
	Constant                         // a number or a string
	Parameter                        // $n
)

// maxNameBytes is where PostgreSQL cuts a name.
const maxNameBytes = 63

// Token is one token of a statement.
type Token struct {
	Kind TokenKind
	// Text is a name as the catalog spells it, or a constant's value.
	Text       string
	Start, End int
}

// Is reports whether the token is the given lower-case keyword or punctuation.
func (t Token) Is(text string) bool {
	return t.Text == text && t.Kind != QuotedName && t.Kind != Constant
}

// IsName reports whether the token can name something.
func (t Token) IsName() bool { return t.Kind == Word || t.Kind == QuotedName }

// Statements returns the tokens of each statement in sql, leaving out empty statements.
// It reports false where Scan would. Unlike Scan it allocates freely.
func Statements(sql []byte) ([][]Token, bool) {
	literals, ok := Literals(sql)
	if !ok {
		return nil, false
	}
	var statements [][]Token
	var tokens []Token
	for i := endOfBlank(sql, 0); i < len(sql); i = endOfBlank(sql, i) {
		var token Token
		if len(literals) > 0 && literals[0].Start == i {
			token = Token{Constant, string(literals[0].AppendValue(nil, sql)), i, literals[0].End}
			literals = literals[1:]
		} else {
			token = nextToken(sql, i)
		}
		i = token.End
		if !token.Is(";") {
			tokens = append(tokens, token)
		} else if len(tokens) > 0 {
			statements, tokens = append(statements, tokens), nil
		}
	}
	if len(tokens) > 0 {
		statements = append(statements, tokens)
	}
	return statements, true
}

// nextToken reads what starts at i, which is neither blank nor a constant.
func nextToken(sql []byte, i int) Token {
	switch classes[sql[i]] {
	case letter:
		end := endOfWord(sql, i)
		name := append([]byte(nil), sql[i:end]...)
		for j, c := range name {
			if 'A' <= c && c <= 'Z' {
				name[j] = c | 0x20
			}
		}
		return Token{Word, truncateName(name), i, end}
	case doubleQuote:
		end := endOfQuoted(sql, i)
		return Token{QuotedName, truncateName(appendUndoubled(nil, sql[i+1:end-1], '"')), i, end}
	case dollar:
		end := endOfDigits(sql, i+1)
		return Token{Parameter, string(sql[i:end]), i, end}
	case operator, dashOrSlash:
		text := operatorAt(sql, i)
		return Token{Operator, text, i, i + len(text)}
	default:
		return Token{Punctuation, string(sql[i : i+1]), i, i + 1}
	}
}

func operatorAt(sql []byte, i int) string {
	end := i + 1
	for end < len(sql) && end-i <= maxNameBytes && !startsComment(sql, end) &&
		(classes[sql[end]] == operator || classes[sql[end]] == dashOrSlash) {
		end++
	}
	text := string(sql[i:end])
	// In a*-b the minus is a sign, unless the operator has a character that standard SQL lacks.
	if !strings.ContainsAny(text, "~!@#%^&|`?") {
		text = text[:1] + strings.TrimRight(text[1:], "+-")
	}
	return text
}

func truncateName(name []byte) string {
	end := min(len(name), maxNameBytes)
	for end > 0 && end < len(name) && name[end]&0xC0 == 0x80 {
		end--
	}
	return string(name[:end])
}
