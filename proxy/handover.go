package proxy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// question returns the call as a question that outlives the read buffer.
func (c *call) question() question {
	bind := c.binding()
	q := question{sql: string(c.sql), types: bytes.Clone(c.types)}
	q.bind.ParamFormats, q.bind.ResultFormats = slices.Clone(bind.ParamFormats), slices.Clone(bind.ResultFormats)
	for _, value := range bind.Params {
		q.bind.Params = append(q.bind.Params, bytes.Clone(value))
	}
	return q
}

// handOverCursors gives the backend the local cursors that a statement about to be
// forwarded may use, so that it does not fail for want of them (promise 7).
func (s *session) handOverCursors(src source) {
	if s.portals.locals == 0 {
		return
	}
	for name, p := range s.portals.named {
		if p.cursor == nil {
			continue
		}
		current := src.template.currentOf == name
		if !current && !s.mayUseCursor(src, name) || s.localPortal(name) == nil || s.txn.status == failedBlock {
			continue
		}
		if current {
			s.positionShadow(name, p.cursor)
		} else {
			s.handOver(name, p)
		}
	}
}

// mayUseCursor reports whether the statement names the cursor, or passes its name to code.
func (s *session) mayUseCursor(src source, name string) bool {
	t := src.template
	for _, c := range t.commands {
		if c.name == name && (c.kind == fetch || c.kind == closeCursor || c.kind == declare) {
			return true
		}
	}
	if slices.ContainsFunc(t.words, func(word []byte) bool { return string(word) == "pg_cursors" }) {
		return true
	}
	if t.judge(s.server.cache.Catalog()).effects&runsCode == 0 && t.proven.Load() {
		return false
	}
	notInName := func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return slices.ContainsFunc(src.literals, func(l lex.Literal) bool {
		value := string(l.AppendValue(nil, src.sql))
		return value == name || slices.ContainsFunc(strings.FieldsFunc(value, notInName), func(word string) bool {
			return strings.EqualFold(word, name)
		})
	})
}

// handOver makes a local cursor the backend's. That one is declared over the very rows,
// since running the query again could give others, or another order.
func (s *session) handOver(name string, p *portal) {
	cur, quoted := p.cursor, pgx.Identifier{name}.Sanitize()
	list, err := s.castList(p.description)
	if err != nil {
		return
	}
	rows := make([][]*string, len(cur.text))
	for i, frame := range cur.text {
		for _, value := range pgwire.DataRow(nil, frame[pgwire.HeaderSize:]) {
			var text *string
			if value != nil {
				text = new(string(value))
			}
			rows[i] = append(rows[i], text)
		}
	}
	encoded, _ := json.Marshal(rows) // strings always encode
	var questions []question
	if cur.shadowed {
		questions = append(questions, question{sql: "CLOSE " + quoted})
	}
	questions = append(questions, question{
		sql: fmt.Sprintf("DECLARE %s %s FOR SELECT %s FROM pg_catalog.json_array_elements($1) r",
			quoted, cur.keywords(), list),
		bind: pgwire.Bind{Params: [][]byte{encoded}},
	}, question{sql: fmt.Sprintf("MOVE %d IN %s", cur.position, quoted)})
	if _, err := s.ask(questions...); err == nil {
		committed := p.committed
		s.portals.addForwarded(name, inert, cur.hold, p.depth)
		s.portals.get(name).committed = committed
	}
}

func (o cursorOptions) keywords() string {
	words := "SCROLL CURSOR"
	if o.noScroll {
		words = "NO " + words
	}
	if o.binary {
		words = "BINARY " + words
	}
	if o.hold {
		words += " WITH HOLD"
	}
	return words
}

// castList returns a select list that makes the described columns from a JSON array r.
func (s *session) castList(description *pgwire.Description) (string, error) {
	var list []string
	for _, c := range description.Columns {
		list = append(list, fmt.Sprintf("pg_catalog.format_type(%d::pg_catalog.oid, %d)", c.Type, c.Modifier))
	}
	a, err := s.ask(question{sql: "SELECT " + strings.Join(list, ", ")})
	if err != nil {
		return "", err
	}
	for i, c := range description.Columns {
		list[i] = fmt.Sprintf("pg_catalog.json_array_element_text(r, %d)::%s AS %s",
			i, a.rows[0][i], pgx.Identifier{c.Name}.Sanitize())
	}
	return strings.Join(list, ", "), nil
}

// positionShadow serves WHERE CURRENT OF, which needs a real scan of the table. The
// backend runs the client's DECLARE, and moves to the one row that equals the local
// cursor's. If there is not exactly one it is left on none, and the statement fails.
func (s *session) positionShadow(name string, cur *cursor) {
	quoted := pgx.Identifier{name}.Sanitize()
	reopen := func(then ...question) (*answer, error) {
		questions := append([]question{{sql: "CLOSE " + quoted}, cur.declaration}, then...)
		if !cur.shadowed {
			questions = questions[1:]
		}
		a, err := s.ask(questions...)
		// After an error the savepoint has taken the new cursor, and the old one is closed.
		cur.shadowed = err == nil
		return a, err
	}
	if cur.position < 1 || cur.position > len(cur.text) {
		_, _ = reopen()
		return
	}
	isCurrent := func(row [][]byte) bool { return bytes.Equal(pgwire.AppendDataRow(nil, row), cur.text[cur.position-1]) }
	all, err := reopen(question{sql: "FETCH ALL IN " + quoted})
	if err != nil {
		return
	}
	at := slices.IndexFunc(all.rows, isCurrent)
	if at < 0 || slices.ContainsFunc(all.rows[at+1:], isCurrent) {
		return
	}
	found, err := reopen(question{sql: fmt.Sprintf("MOVE %d IN %s", at, quoted)}, question{sql: "FETCH 1 IN " + quoted})
	if err == nil && (len(found.rows) != 1 || !isCurrent(found.rows[0])) {
		_, _ = reopen()
	}
}
