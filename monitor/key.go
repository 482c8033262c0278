package monitor

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgnear/pgnear/catalog"
)

const (
	// maxKeyBytes lets a pair of keys fit in one entry of pgnear.member's index.
	maxKeyBytes = 1024
	// maxRememberedOrders bounds the answers kept for one key column.
	maxRememberedOrders = 10_000
)

// key returns the key of src.row: its text, or the text of a row of its parts.
func (src *source) key() (string, error) {
	text := src.row[src.table.Key[0]]
	if len(src.table.Key) > 1 {
		text = make([]byte, 0, 64)
		for _, i := range src.table.Key {
			text = appendField(append(text, ','), src.row[i])
		}
		text[0] = '('
		text = append(text, ')')
	}
	if len(text) > maxKeyBytes {
		return "", unwatchablef("table %s has a key of %d bytes, and the limit is %d", src.table, len(text), maxKeyBytes)
	}
	return string(text), nil
}

// appendField quotes as PostgreSQL does when it prints a row.
func appendField(dst, field []byte) []byte {
	if len(field) > 0 && !bytes.ContainsAny(field, "\"\\(), \t\n\r\v\f") {
		return append(dst, field...)
	}
	dst = append(dst, '"')
	for _, c := range field {
		if dst = append(dst, c); c == '"' || c == '\\' {
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

// cutField undoes appendField. row begins with the delimiter before the field.
func cutField(row string) (field, rest string) {
	if row = row[1:]; row[0] != '"' {
		end := strings.IndexAny(row, ",)")
		return row[:end], row[end:]
	}
	var text strings.Builder
	for i := 1; ; i++ {
		if row[i] == '"' && row[i+1] != '"' {
			return text.String(), row[i+1:]
		}
		if row[i] == '"' || row[i] == '\\' {
			i++
		}
		text.WriteByte(row[i])
	}
}

// keyOrder returns a comparison that orders keys as the table's primary key does.
func (o *oracle) keyOrder(table *catalog.Table) (func(a, b string) int, error) {
	var orders []func(a, b string) int
	for _, i := range table.Key {
		order, err := o.columnOrder(table.Columns[i])
		if err != nil {
			return nil, err
		}
		orders = append(orders, order)
	}
	if len(orders) == 1 {
		return orders[0], nil
	}
	return func(a, b string) int {
		// A stored key may be from before the primary key was replaced.
		if !isRow(a, len(orders)) || !isRow(b, len(orders)) {
			return strings.Compare(a, b)
		}
		for _, order := range orders {
			var x, y string
			x, a = cutField(a)
			y, b = cutField(b)
			if c := order(x, y); c != 0 {
				return c
			}
		}
		return 0
	}, nil
}

// isRow reports whether cutField can take n fields from text.
func isRow(text string, n int) bool {
	quoted := false
	for i := 1; i < len(text)-1; i++ {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case c == '\\' && quoted:
			i++
		case c == ',' && !quoted:
			n--
		case c == ')' && !quoted:
			return false
		}
	}
	return n == 1 && !quoted && strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")")
}

// Reading a value of a domain would run its checks, which may be a user's code
// (promise 5). So values are compared as the base type, if that is built in.
const baseTypeSQL = `WITH RECURSIVE t AS (
		SELECT * FROM pg_type WHERE oid = $1 UNION ALL SELECT b.* FROM t JOIN pg_type b ON b.oid = t.typbasetype)
	SELECT oid, typtype = 'e', typnamespace = 'pg_catalog'::regnamespace,
		coalesce((SELECT ' COLLATE ' || c.oid::regcollation FROM pg_collation c WHERE c.oid = $2), '')
	FROM t WHERE typbasetype = 0`

func (o *oracle) columnOrder(column catalog.Column) (func(a, b string) int, error) {
	var base catalog.OID
	var enum, builtIn bool
	var collate string
	if err := o.conn.QueryRow(o.ctx, baseTypeSQL, column.Type, column.Collation.OID).Scan(&base, &enum, &builtIn, &collate); err != nil {
		return nil, err
	}
	switch {
	case base == pgtype.Int2OID || base == pgtype.Int4OID || base == pgtype.Int8OID || base == pgtype.OIDOID:
		return compareIntegers, nil
	case enum:
		return o.askOrder(`SELECT enum_lt($1, $2)`, base), nil
	case !builtIn, base == pgtype.UUIDOID, column.Collation.Bytewise && (base == pgtype.TextOID || base == pgtype.VarcharOID):
		return strings.Compare, nil
	}
	return o.askOrder(fmt.Sprintf(`SELECT $1 < $2%s`, collate), base), nil
}

func compareIntegers(a, b string) int {
	aNegative, bNegative := strings.HasPrefix(a, "-"), strings.HasPrefix(b, "-")
	magnitude := cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
	switch {
	case aNegative && bNegative:
		return -magnitude
	case aNegative:
		return -1
	case bNegative:
		return 1
	}
	return magnitude
}

// askOrder leaves the comparison to PostgreSQL, which alone knows its collations.
func (o *oracle) askOrder(lessSQL string, typ catalog.OID) func(a, b string) int {
	remembered := map[[2]string]bool{}
	return func(a, b string) int {
		sign := strings.Compare(a, b)
		if sign == 0 {
			return 0
		}
		pair := [2]string{min(a, b), max(a, b)}
		asBytes, known := remembered[pair]
		if !known {
			result := o.conn.PgConn().ExecParams(o.ctx, lessSQL, [][]byte{[]byte(pair[0]), []byte(pair[1])}, []uint32{typ, typ}, nil, nil).Read()
			asBytes = o.judge(result.Err) != nil || string(result.Rows[0][0]) == "t"
			if len(remembered) == maxRememberedOrders {
				clear(remembered)
			}
			remembered[pair] = asBytes
		}
		if asBytes {
			return sign
		}
		return -sign
	}
}
