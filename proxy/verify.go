package proxy

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// verifyRounds is how often in a row a difference must show before it is believed.
const verifyRounds = 3

// earthTolerance is promise 1's one exception, in metres.
const earthTolerance = 1e-7

func (s *session) maybeSample(c *call) {
	if s.sample != nil || rand.Float64() >= s.server.config.Verify {
		return
	}
	q := c.question()
	if st := c.prepared; st != nil && st.verdict != nil {
		q.types = []byte(st.verdict.types)
	}
	s.sample = &call{source: source{[]byte(q.sql), c.template, slices.Clone(c.literals)}, types: q.types, bind: &q.bind}
}

// verifySample checks a hit after its reply has gone out. It uses the client's backend,
// since a user's text never runs as pgnear's role (promise 5).
func (s *session) verifySample() {
	c := s.sample
	s.sample = nil
	if p := &s.pipe; p.length() > 0 || p.unsynced || p.localBatch || s.unnamed.held {
		return
	}
	for round := range verifyRounds {
		differs, conclusive := s.compare(c)
		if round == 0 && conclusive {
			s.server.counters.verified.Add(1)
		}
		if !differs || !conclusive {
			return
		}
	}
	c.template.suspect.Store(true)
	s.server.counters.mismatches.Add(1)
	s.server.config.Logger.Error("verification found a mismatch; this query is forwarded from now on",
		"template", lex.Display(c.template.text))
}

// compare asks the database between two fenced local runs. It is conclusive only if those
// agree, which rules out a concurrent write as the cause of a difference.
func (s *session) compare(c *call) (differs, conclusive bool) {
	local := func() (*pgwire.Description, [][][]byte, error) {
		s.arrived = cachemgr.Now()
		s.seen = cachemgr.AsOf(s.arrived)
		p := &portal{result: result{formats: c.bind.ResultFormats}}
		defer p.rows.release()
		err := s.runQuery(c, p, nil)
		var rows [][][]byte
		for rest := bytes.Clone(p.rows.bytes); len(rest) > 0; {
			var frame []byte
			frame, rest = pgwire.FirstFrame(rest)
			rows = append(rows, pgwire.DataRow(nil, frame[pgwire.HeaderSize:]))
		}
		return p.description, rows, err
	}
	description, before, err := local()
	if err != nil {
		return false, false
	}
	database, err := s.ask(c.question())
	if err != nil {
		return false, false
	}
	_, after, err := local()
	rows := rowOrder{description.Columns, c.bind.ResultFormats}
	if err != nil || !rows.sameSet(before, after) {
		return false, false
	}
	if rows.sameSet(before, database.rows) {
		return false, true
	}
	if !c.tokens().has("limit", "fetch", "offset") || len(before) != len(database.rows) {
		return true, true
	}
	// A limit may cut a tie, or an unordered result, anywhere. But one key is one row.
	return s.leadsWithKey(description) && rows.conflict(before, database.rows), true
}

// leadsWithKey reports whether a result is of one table, and its first column that table's key.
func (s *session) leadsWithKey(description *pgwire.Description) bool {
	if len(description.Columns) == 0 {
		return false
	}
	first := description.Columns[0]
	table := s.server.cache.Catalog().TableByOID(first.Table)
	return table != nil && len(table.Key) == 1 && table.Columns[table.Key[0]].Num == first.Number &&
		!slices.ContainsFunc(description.Columns, func(c pgwire.Column) bool { return c.Table != 0 && c.Table != first.Table })
}

// rowOrder compares rows, allowing for the last digits of a distance on the earth.
type rowOrder struct {
	columns []pgwire.Column
	formats []int16
}

func (o rowOrder) float(i int, value []byte) (float64, bool) {
	switch {
	case o.columns[i].Type != pgtype.Float8OID || value == nil:
		return 0, false
	case pgwire.FormatOf(o.formats, i) == 1:
		return math.Float64frombits(binary.BigEndian.Uint64(value)), true
	}
	f, err := strconv.ParseFloat(string(value), 64)
	return f, err == nil
}

func (o rowOrder) compare(a, b [][]byte) int {
	for i := range a {
		x, xIsFloat := o.float(i, a[i])
		y, yIsFloat := o.float(i, b[i])
		switch {
		case (a[i] == nil) != (b[i] == nil):
			if a[i] == nil {
				return -1
			}
			return 1
		case !xIsFloat || !yIsFloat:
			if order := bytes.Compare(a[i], b[i]); order != 0 {
				return order
			}
		// A sum of floats also depends on the order of its terms.
		case math.Abs(x-y) > earthTolerance+1e-12*math.Abs(x):
			return int(math.Copysign(1, x-y))
		}
	}
	return 0
}

func (o rowOrder) sameSet(a, b [][][]byte) bool {
	slices.SortFunc(a, o.compare)
	slices.SortFunc(b, o.compare)
	return slices.CompareFunc(a, b, o.compare) == 0
}

// conflict reports whether some first column, unique on both sides, has different rows.
func (o rowOrder) conflict(a, b [][][]byte) bool {
	byKey := map[string][][]byte{}
	for _, row := range a {
		byKey[string(row[0])] = row
	}
	return len(byKey) == len(a) && slices.ContainsFunc(b, func(row [][]byte) bool {
		other, both := byKey[string(row[0])]
		return both && o.compare(row, other) != 0
	})
}
