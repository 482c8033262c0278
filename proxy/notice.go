package proxy

import (
	"slices"
	"unicode/utf8"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// typeNotice is a notice that PostgreSQL raises over a type name as it parses a statement,
// as for geography(GEOMETRY,-1). A type's modifiers are pinned, so every statement that
// shares the plan draws it too, and a hit repeats it.
type typeNotice struct {
	frame []byte
	// token is the type name, whose position varies. It counts from the end, so that it
	// holds inside a DECLARE too.
	token int
}

func (src source) position(token lex.Token) int { return utf8.RuneCount(src.sql[:token.Start]) + 1 }

// typeNotices reports false if a notice is about anything else.
func (src source) typeNotices(frames [][]byte) (notices []typeNotice, ok bool) {
	for _, frame := range frames {
		position, tokens := pgwire.NoticePosition(frame), src.tokens()
		i := slices.IndexFunc(tokens, func(t lex.Token) bool { return src.position(t) == position })
		if i < 0 || !tokens[i].IsName() {
			return nil, false
		}
		notices = append(notices, typeNotice{frame, len(tokens) - i})
	}
	return notices, true
}

// repeatNotices sends those of a statement that the backend has not parsed.
func (s *session) repeatNotices(c *call) {
	if len(c.notices) == 0 || !c.simple && !s.unnamed.held {
		return
	}
	tokens := c.tokens()
	for _, n := range c.notices {
		s.toClient.bytes = pgwire.AppendNoticeAt(s.toClient.open(), n.frame, c.position(tokens[len(tokens)-n.token]))
	}
}
