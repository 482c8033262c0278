package plan

import (
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
)

var literalTypes = map[lex.Kind]catalog.OID{lex.Int4: oidInt4, lex.Int8: oidInt8, lex.Numeric: oidNumeric, lex.String: oidUnknown}

func (b *binder) constant(n *pg.A_Const) *Expr {
	switch {
	case n.GetIsnull():
		return b.typed(Expr{Op: OpNull}, oidUnknown)
	case n.GetBoolval() != nil:
		return fixedBool(n.GetBoolval().GetBoolval())
	}
	text, oid := constantText(n)
	if b.inCatalogText || n.GetLocation() < 0 {
		return b.fixed(text, oid)
	}

	// The parser folds minus signs into a number, and then gives the first one's
	// place. The lexer does not. If the two cannot be matched up, the literal is
	// not bound, and so is pinned.
	i, _ := slices.BinarySearchFunc(b.Literals, int(n.GetLocation()), func(l lex.Literal, at int) int { return l.Start - at })
	if i == len(b.Literals) || literalTypes[b.Literals[i].Kind] != oid {
		return b.fixed(text, oid)
	}
	lit := b.Literals[i]
	signs := b.SQL[n.GetLocation():lit.Start]
	negate := strings.Count(signs, "-")%2 == 1
	value := string(lit.AppendValue(nil, b.text))
	if negate {
		value = "-" + value
	}
	if number, err := strconv.ParseInt(value, 10, 32); err == nil && n.GetIval() != nil {
		value = strconv.FormatInt(number, 10)
	}
	// A template drops comments, so they must not count among the signs.
	if value != text || strings.Trim(signs, "-( \t\r\n") != "" || strings.Contains(signs, "--") {
		return b.fixed(text, oid)
	}
	b.literalLog = append(b.literalLog, i)
	return b.leaf(Expr{Op: OpLiteral, Index: i, Negate: negate}, oid)
}

func constantText(n *pg.A_Const) (string, catalog.OID) {
	switch {
	case n.GetIval() != nil:
		return strconv.Itoa(int(n.GetIval().GetIval())), oidInt4
	case n.GetSval() != nil:
		return n.GetSval().GetSval(), oidUnknown
	case n.GetFval() == nil:
		panic(unsupported("a bit string"))
	}
	text := n.GetFval().GetFval()
	if _, err := strconv.ParseInt(text, 10, 32); err == nil {
		return text, oidInt4
	}
	if _, err := strconv.ParseInt(text, 10, 64); err == nil {
		return text, oidInt8
	}
	return text, oidNumeric
}

func (b *binder) fixed(text string, oid catalog.OID) *Expr {
	return b.typed(Expr{Op: OpFixed, Text: text}, oid)
}

// leaf types a constant that is read from text, and sees that every run reads it.
func (b *binder) leaf(e Expr, oid catalog.OID) *Expr {
	e.collation = collation{}
	typed := b.typed(e, oid)
	if e.Op == OpLiteral {
		b.leaves[e.Index] = typed
	}
	return typed
}

// pinSince pins the literals bound since the log had some length.
func (b *binder) pinSince(length int) {
	for _, i := range b.literalLog[length:] {
		b.pinned[i] = true
	}
}

func holdsLiteral(e *Expr) bool {
	return e.Any(func(e *Expr) bool { return e.Op == OpLiteral || e.Query != nil })
}
