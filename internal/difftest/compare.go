package difftest

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
)

// earthTolerance is promise 1's allowance, in metres.
const earthTolerance = 1e-7

// matcher compares the rows of one statement.
type matcher struct {
	fields []pgproto3.FieldDescription
	earth  bool
}

func (m matcher) inexact(column int) bool {
	return m.earth && column < len(m.fields) && m.fields[column].DataTypeOID == pgtype.Float8OID
}

func (m matcher) number(column int, value []byte) float64 {
	if m.fields[column].Format == pgproto3.BinaryFormat && len(value) == 8 {
		return math.Float64frombits(binary.BigEndian.Uint64(value))
	}
	v, err := strconv.ParseFloat(string(value), 64)
	if err != nil {
		return math.NaN()
	}
	return v
}

func (m matcher) equal(a, b row) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range a {
		switch {
		case (a[i] == nil) != (b[i] == nil):
			return false
		case bytes.Equal(a[i], b[i]):
		case !m.inexact(i) || !(math.Abs(m.number(i, a[i])-m.number(i, b[i])) <= earthTolerance):
			return false
		}
	}
	return true
}

// key is the same for rows that are equal.
func (m matcher) key(r row) string {
	var key []byte
	for i, v := range r {
		if !m.inexact(i) {
			key = strconv.AppendBool(append(key, v...), v == nil)
		}
	}
	return string(key)
}

// bag is a multiset of rows.
type bag struct {
	matcher
	rows map[string][]row
}

func (m matcher) newBag(rows []row) bag {
	b := bag{m, map[string][]row{}}
	for _, r := range rows {
		b.rows[m.key(r)] = append(b.rows[m.key(r)], r)
	}
	return b
}

func (b bag) take(r row) bool {
	key := b.key(r)
	i := slices.IndexFunc(b.rows[key], func(other row) bool { return b.equal(r, other) })
	if i >= 0 {
		b.rows[key] = slices.Delete(b.rows[key], i, i+1)
	}
	return i >= 0
}

// fits reports whether rows can be read from the groups, each in any order,
// after skipping offset rows.
func (m matcher) fits(rows []row, groups [][]row, offset int) bool {
	for _, group := range groups {
		n := min(len(rows), max(0, len(group)-offset))
		offset = max(0, offset-len(group))
		if n == 0 {
			continue
		}
		left := m.newBag(group)
		for _, r := range rows[:n] {
			if !left.take(r) {
				return false
			}
		}
		rows = rows[n:]
	}
	return len(rows) == 0
}

// tieGroups splits rows that were sorted twice, with ties broken in opposite
// ways. A group ends wherever both orders have given the same rows so far.
func tieGroups(forward, backward []row) [][]row {
	var groups [][]row
	surplus, start := map[string]int{}, 0
	count := func(r row, n int) {
		key := matcher{}.key(r)
		if surplus[key] += n; surplus[key] == 0 {
			delete(surplus, key)
		}
	}
	for i := range min(len(forward), len(backward)) {
		count(forward[i], 1)
		if count(backward[i], -1); len(surplus) == 0 {
			groups, start = append(groups, forward[start:i+1]), i+1
		}
	}
	return groups
}

// agrees reports whether got is want, or another order or choice among ties.
func (p *Pair) agrees(ctx context.Context, c Case, mode Mode, got, want *reply) (bool, error) {
	if !slices.Equal(got.envelope, want.envelope) || len(got.rows) != len(want.rows) {
		return false, nil
	}
	m := matcher{want.fields, c.Earth}
	if slices.EqualFunc(got.rows, want.rows, m.equal) {
		return true, nil
	}
	o := outlineOf(Inline(c.SQL))
	if !o.ordered && m.fits(got.rows, [][]row{want.rows}, 0) {
		return true, nil
	}
	if strings.TrimSpace(o.unlimited) == "" { // FETCH cannot be repeated
		return false, nil
	}
	forward, err := p.allRows(ctx, o, mode, want.fields, "ASC")
	if err != nil || !o.ordered {
		return m.fits(got.rows, [][]row{forward}, 0), err
	}
	backward, err := p.allRows(ctx, o, mode, want.fields, "DESC")
	return m.fits(got.rows, tieGroups(forward, backward), o.offset), err
}

// allRows runs a statement without its limit, breaking ties by every column
// that can be sorted.
func (p *Pair) allRows(ctx context.Context, o outline, mode Mode, fields []pgproto3.FieldDescription, direction string) ([]row, error) {
	box2d, err := p.typeOID(ctx, "box2d")
	if err != nil {
		box2d = 0 // PostGIS is not on the search path
	}
	sql := o.unlimited
	for i, f := range fields {
		if o.ordered && f.DataTypeOID != pgtype.JSONOID && f.DataTypeOID != box2d {
			sql += fmt.Sprintf("\n, %d %s", i+1, direction)
		}
	}
	// Any limit makes PostgreSQL compute costly outputs after the sort, so that an
	// error in some distant row comes only after the rows that matter.
	messages, err := p.request(ctx, sql+"\nLIMIT 1000000000", mode)
	if err != nil {
		return nil, err
	}
	r, err := exchange(ctx, p.direct, messages...)
	if err != nil {
		return nil, err
	}
	p.tieFailure = r.failure
	return r.rows, nil
}

// describeDifference says where two replies first part.
func describeDifference(got, want *reply, earth bool) string {
	var out strings.Builder
	for i := range max(len(got.envelope), len(want.envelope)) {
		if g, w := at(got.envelope, i), at(want.envelope, i); g != w {
			fmt.Fprintf(&out, "\n  pgnear:  %s\n  PostGIS: %s", g, w)
			break
		}
	}
	m := matcher{want.fields, earth}
	extra, missing := m.without(got.rows, want.rows), m.without(want.rows, got.rows)
	if len(extra) > 0 {
		fmt.Fprintf(&out, "\n  %d of %d rows only from pgnear:  %.300s", len(extra), len(got.rows), extra[0])
	}
	if len(missing) > 0 {
		fmt.Fprintf(&out, "\n  %d of %d rows only from PostGIS: %.300s", len(missing), len(want.rows), missing[0])
	}
	for i := 0; len(extra)+len(missing) == 0 && i < len(got.rows); i++ {
		if !m.equal(got.rows[i], want.rows[i]) {
			fmt.Fprintf(&out, "\n  the order differs at row %d:\n  pgnear:  %.300s\n  PostGIS: %.300s", i+1, got.rows[i], want.rows[i])
			break
		}
	}
	return out.String()
}

func (m matcher) without(rows, others []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), m.newBag(others).take)
}

func at(lines []string, i int) string {
	if i < len(lines) {
		return lines[i]
	}
	return "nothing"
}

func (r row) String() string {
	values := make([]string, len(r))
	for i, v := range r {
		switch {
		case v == nil:
			values[i] = "NULL"
		case bytes.ContainsFunc(v, func(c rune) bool { return c < ' ' || c == '\uFFFD' }):
			values[i] = fmt.Sprintf(`\x%x`, v)
		default:
			values[i] = string(v)
		}
	}
	return strings.Join(values, " | ")
}
