package proxy

import (
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgnear/pgnear/pgwire"
)

// report is the reply to one SHOW pgnear.*.
type report struct {
	description *pgwire.Description
	rows        func(*session) ([][]string, error)
}

// newReport takes the names of its columns. Those that begin with # are bigint, and the rest text.
func newReport(rows func(*session) ([][]string, error), names ...string) *report {
	var columns []pgwire.Column
	for _, name := range names {
		column := pgwire.Column{Name: name, Type: pgtype.TextOID, Size: -1, Modifier: -1}
		if name[0] == '#' {
			column = pgwire.Column{Name: name[1:], Type: pgtype.Int8OID, Size: 8, Modifier: -1}
		}
		columns = append(columns, column)
	}
	return &report{pgwire.NewDescription(columns), rows}
}

var reports map[string]*report

func init() {
	reports = map[string]*report{
		"pgnear.tables":  newReport(tableRows, "table", "state", "#rows", "#total_rows", "#bytes", "#lag_ms", "reason"),
		"pgnear.queries": newReport(queryRows, "template", "#hits", "#remainders", "#forwards", "reason"),
		"pgnear.stats":   newReport(statRows, "name", "#value"),
		consistencySetting: newReport(settingRow(func(st *state) string {
			return st.consistencyName
		}), consistencySetting),
		traceSetting: newReport(settingRow(func(st *state) string {
			if st.trace {
				return "on"
			}
			return "off"
		}), traceSetting),
	}
}

// standIn returns a query that PostgreSQL describes as the report is described.
func (r *report) standIn() []byte {
	var list []string
	for _, c := range r.description.Columns {
		typeName := "text"
		if c.Type == pgtype.Int8OID {
			typeName = "int8"
		}
		list = append(list, "NULL::pg_catalog."+typeName+" AS "+pgx.Identifier{c.Name}.Sanitize())
	}
	return []byte("SELECT " + strings.Join(list, ", ") + " WHERE false")
}

func (s *session) show(c *call, p *portal) error {
	r := reports[c.template.commands[0].name]
	if !pgwire.ValidFormats(p.formats, len(r.description.Columns)) {
		return refuseProtocol
	}
	rows, err := r.rows(s)
	if err != nil {
		return err
	}
	for _, row := range rows {
		values := make([][]byte, len(row))
		for i, text := range row {
			values[i] = s.encodeCell(text, r.description.Columns[i].Type, pgwire.FormatOf(p.formats, i))
		}
		p.rows.bytes = pgwire.AppendDataRow(p.rows.open(), values)
	}
	p.description, p.count, p.tag, p.tagCount, p.prepaid = r.description, len(rows), "SHOW", pgwire.NoCount, true
	return nil
}

func (s *session) encodeCell(text string, typeOID uint32, format int16) []byte {
	if typeOID == pgtype.Int8OID && format == 1 {
		n, _ := strconv.ParseInt(text, 10, 64)
		return binary.BigEndian.AppendUint64(nil, uint64(n))
	}
	if !s.state.reported.utf8() {
		text = strings.Map(func(r rune) rune {
			if r >= utf8.RuneSelf {
				return '?'
			}
			return r
		}, text)
	}
	return append([]byte{}, text...)
}

func number[T int | int64 | uint64](n T) string { return strconv.FormatInt(int64(n), 10) }

func tableRows(s *session) (rows [][]string, _ error) {
	// So that a table is listed straight after pgnear.cache_table. If the stream is down, that shows.
	_ = s.awaitFresh()
	for _, t := range s.server.cache.Tables() {
		reason := t.Reason
		if t.State == "loading" && t.Progress > 0 {
			reason = number(int(100*t.Progress)) + "% loaded"
		}
		rows = append(rows, []string{
			t.Schema + "." + t.Name, t.State, number(t.Rows), number(t.TotalRows), number(t.Bytes),
			number(t.Lag.Milliseconds()), reason,
		})
	}
	return rows, nil
}

func queryRows(s *session) (rows [][]string, _ error) {
	for _, q := range s.server.Queries() {
		rows = append(rows, []string{q.Template, number(q.Hits), number(q.Remainders), number(q.Forwards), q.Reason})
	}
	return rows, nil
}

func statRows(s *session) ([][]string, error) {
	proxy, cache := s.server.Stats(), s.server.cache.Stats()
	rows := [][]string{
		{"hits", number(proxy.Hits)}, {"remainders", number(proxy.Remainders)}, {"forwards", number(proxy.Forwards)},
		{"clients", number(proxy.Clients)},
		{"memory_bytes", number(cache.Bytes)}, {"memory_limit_bytes", number(cache.Budget)},
		{"lag_ms", number(cache.Lag.Milliseconds())}, {"fences", number(cache.Fences)},
		{"transactions", number(cache.Txns)}, {"changes", number(cache.Changes)}, {"loads", number(cache.Loads)},
		{"fills", number(cache.Fills)}, {"evictions", number(cache.Evictions)},
		{"computations", number(proxy.Computations)},
		{"verified", number(proxy.Verified)}, {"verify_mismatches", number(proxy.Mismatches)},
		{"panics", number(proxy.Panics)},
	}
	for _, code := range slices.Sorted(maps.Keys(proxy.ForwardsByReason)) {
		rows = append(rows, []string{"forwards_" + code, number(proxy.ForwardsByReason[code])})
	}
	return rows, nil
}

// settingRow shows a setting, which the backend would not know until it is first set.
func settingRow(value func(*state) string) func(*session) ([][]string, error) {
	return func(s *session) ([][]string, error) {
		if !s.state.known {
			if err := s.probeState(s.server.catalogVersion()); err != nil {
				return nil, err
			}
		}
		return [][]string{{value(&s.state)}}, nil
	}
}
