package proxy

import (
	"math"
	"slices"
	"strconv"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// cursor is a cursor whose rows were taken from the cache at DECLARE, as of which
// PostgreSQL's own would show them. The backend knows nothing of it; see handover.go.
type cursor struct {
	cursorOptions
	// text and binaryRows hold each row's DataRow. A FETCH of the extended protocol chooses
	// its formats, so both are made at DECLARE. binaryRows is nil if they could not be.
	text, binaryRows [][]byte
	bytes            int
	// position is 0 before the first row, and one more than their number after the last.
	position int

	// declaration is the client's DECLARE. shadowed means that the backend has run it too.
	declaration question
	shadowed    bool
}

func (c *cursor) size() int { return c.bytes + 48*len(c.text) + len(c.declaration.sql) }

func (c *cursor) isShadowed() bool { return c != nil && c.shadowed }

var allBinary = []int16{1}

func (s *session) declareCursor(c *call, p *portal) error {
	name, options, body := splitDeclare(c.tokens())
	switch {
	case s.portals.full(name):
		return refusePortals
	case s.portals.get(name) != nil || name == c.portal || s.txn.status != inBlock && !options.hold:
		return refuseRejected
	case body[0].Is("values") || body[0].Is("table"):
		return refuseNotQuery
	}
	declaration := c.question()
	c.literals = slices.Clone(c.literals) // read reuses them
	inner := call{source: s.read(c.sql[body[0].Start:]), types: c.types, bind: c.bind}
	if inner.template.only() != query {
		return refuseNotQuery
	}
	held, twin := &portal{hold: options.hold, depth: len(s.txn.savepoints)}, result{formats: allBinary}
	defer held.rows.release()
	defer twin.rows.release()
	if err := s.runQuery(&inner, held, &twin); err != nil {
		return err
	}
	if options.binary && twin.description == nil {
		return refuseBinaryCursor
	}
	held.cursor = &cursor{cursorOptions: options, declaration: declaration}
	held.cursor.text = held.cursor.keep(&held.result)
	if twin.description != nil {
		held.cursor.binaryRows = held.cursor.keep(&twin)
	}
	if !s.portals.charge(held) {
		return refuseLargeReply
	}
	s.portals.add(name, held)
	c.filled, c.counted, c.notices = inner.filled, inner.template, inner.notices
	p.tag, p.tagCount = "DECLARE CURSOR", pgwire.NoCount
	return nil
}

// keep moves a result's rows into the cursor.
func (c *cursor) keep(r *result) [][]byte {
	rows := make([][]byte, r.count)
	rest := append([]byte(nil), r.rows.bytes...)
	c.bytes += len(rest)
	for i := range rows {
		rows[i], rest = pgwire.FirstFrame(rest)
	}
	r.rows.release()
	return rows
}

func (s *session) closeCursor(c *call, p *portal) error {
	name := c.template.commands[0].name
	if held := s.portals.get(name); !held.local() || held.cursor.isShadowed() {
		return refuseCursor
	}
	s.portals.drop(name)
	p.tag, p.tagCount = "CLOSE CURSOR", pgwire.NoCount
	return nil
}

func (s *session) fetchCursor(c *call, p *portal) error {
	held, tokens := s.portals.get(c.template.commands[0].name), c.tokens()
	m, ok := readMotion(tokens[1:])
	if !ok || !held.local() || held.cursor == nil {
		return refuseCursor
	}
	cur := held.cursor
	first, count, step, end := m.from(cur.position, len(cur.text))
	move := tokens[0].Is("move")
	if cur.noScroll && (m.backward() || end < cur.position || count > 0 && end == cur.position) {
		return refuseCursor // PostgreSQL words the error
	}
	if move {
		cur.position, p.tag, p.tagCount = end, "MOVE", count
		return nil
	}
	if c.simple && cur.binary {
		p.formats = append(p.formats, allBinary...)
	}
	columns := len(held.description.Columns)
	if !pgwire.ValidFormats(p.formats, columns) {
		return refuseCursor
	}
	p.description, p.count, p.tag, p.tagCount = held.description, count, "FETCH", countRows
	for i := range count {
		if p.rows.bytes, ok = cur.appendRow(p.rows.open(), first-1+i*step, p.formats); !ok {
			return refuseCursor
		}
	}
	// These rows are already paid for, and the move must not be undone by a refusal.
	cur.position, p.prepaid = end, true
	return nil
}

func (c *cursor) appendRow(dst []byte, row int, formats []int16) ([]byte, bool) {
	binaries := 0
	for _, format := range formats {
		binaries += int(format)
	}
	switch {
	case binaries == 0:
		return append(dst, c.text[row]...), true
	case c.binaryRows == nil:
		return dst, false
	case binaries == len(formats):
		return append(dst, c.binaryRows[row]...), true
	}
	values := pgwire.DataRow(nil, c.text[row][pgwire.HeaderSize:])
	for i, value := range pgwire.DataRow(nil, c.binaryRows[row][pgwire.HeaderSize:]) {
		if formats[i] == 1 {
			values[i] = value
		}
	}
	return pgwire.AppendDataRow(dst, values), true
}

// motion is the direction and count of a FETCH or a MOVE.
type motion struct {
	kind  motionKind
	count int // negative is backward, or from the end
}

type motionKind uint8

const (
	stepping motionKind = iota
	absolute
	relative
)

const allRows = math.MaxInt32

func (m motion) backward() bool { return m.count < 0 }

// readMotion reads what follows FETCH or MOVE, strictly.
func readMotion(tokens tokenList) (m motion, ok bool) {
	sign, needsCount := 1, false
	switch {
	case len(tokens) == 1, tokens.accept("next"):
		return motion{stepping, 1}, tokens.isCursorName()
	case tokens.accept("prior"):
		return motion{stepping, -1}, tokens.isCursorName()
	case tokens.accept("first"):
		return motion{absolute, 1}, tokens.isCursorName()
	case tokens.accept("last"):
		return motion{absolute, -1}, tokens.isCursorName()
	case tokens.accept("absolute"):
		m.kind, needsCount = absolute, true
	case tokens.accept("relative"):
		m.kind, needsCount = relative, true
	case tokens.accept("backward"):
		sign = -1
	default:
		tokens.accept("forward")
	}
	if !needsCount && tokens.accept("all") {
		return motion{stepping, sign * allRows}, tokens.isCursorName()
	}
	if tokens.accept("-") {
		sign, needsCount = -sign, true
	}
	if len(tokens) == 0 || tokens[0].Kind != lex.Constant {
		return motion{stepping, sign}, !needsCount && tokens.isCursorName()
	}
	number, rest := tokens[0], tokens[1:]
	count, err := strconv.ParseUint(number.Text, 10, 31)
	m.count = sign * int(count)
	return m, err == nil && number.End-number.Start == len(number.Text) && rest.isCursorName()
}

func (l tokenList) isCursorName() bool {
	l.accept("from", "in")
	return len(l) == 1 && l[0].IsName()
}

// from applies the motion at a position among n rows. It passes count rows, the first of
// which is row first, and ends at position end.
func (m motion) from(position, n int) (first, count, step, end int) {
	target := position + m.count
	if m.kind == absolute {
		if target = m.count; m.count < 0 {
			target += n + 1
		}
	}
	end = max(0, min(target, n+1))
	switch {
	case m.kind != stepping || m.count == 0:
		if 1 <= end && end <= n {
			count = 1
		}
		return end, count, 1, end
	case m.count > 0:
		return position + 1, max(0, min(end, n)-position), 1, end
	default:
		return position - 1, max(0, position-max(end, 1)), -1, end
	}
}
