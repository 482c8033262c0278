package plan

import (
	"runtime/debug"
	"strings"
	"sync/atomic"

	pg "github.com/pganalyze/pg_query_go/v6"
	pgquery "github.com/wasilibs/go-pgquery"
)

const (
	// MaxStatementBytes is the length of the longest statement that is parsed.
	MaxStatementBytes = 1 << 20
	// maxTokens bounds a statement's size, long IN lists included.
	maxTokens = 8000
	// maxNestingTokens bounds the depth of the parse tree. It counts all tokens
	// but constants and commas, which cannot deepen it. The parser overruns its
	// stack, and stays damaged, at about four times this depth.
	maxNestingTokens = 1000
	// maxParsers bounds concurrent parses: the library never frees an instance.
	maxParsers = 2
)

// Parser is PostgreSQL's own parser, guarded against the input that damages it.
// It is safe for concurrent use. The library's state is global, so a process
// needs only one.
type Parser struct {
	turns  chan struct{}
	broken atomic.Bool
}

// NewParser returns a parser. Its first use takes seconds: see Warm.
func NewParser() *Parser {
	return &Parser{turns: make(chan struct{}, maxParsers)}
}

// Warm compiles the parser, and returns the memory that this took to the system.
func (p *Parser) Warm() {
	_, _ = p.parse("SELECT 1")
	debug.FreeOSMemory()
}

// parse returns the tree of sql, which must be exactly one SELECT.
func (p *Parser) parse(sql string) (stmt *pg.SelectStmt, err error) {
	if len(sql) > MaxStatementBytes {
		return nil, refuse(CodeLimit, "the statement is longer than %d bytes: pass large values as parameters", MaxStatementBytes)
	}
	if strings.IndexByte(sql, 0) >= 0 {
		return nil, refuse(CodeSyntax, "the statement holds a zero byte")
	}

	p.turns <- struct{}{}
	defer func() {
		if recover() != nil {
			p.broken.Store(true)
			stmt, err = nil, errParserBroken
		}
		<-p.turns
	}()
	if p.broken.Load() {
		return nil, errParserBroken
	}
	if err := checkSize(sql); err != nil {
		return nil, err
	}
	tree, err := pgquery.Parse(sql)
	if err != nil {
		return nil, errUnreadable
	}
	if len(tree.GetStmts()) != 1 || tree.GetStmts()[0].GetStmt().GetSelectStmt() == nil {
		return nil, refuse(CodeSyntax, "only a single SELECT is served from memory")
	}
	return tree.GetStmts()[0].GetStmt().GetSelectStmt(), nil
}

var (
	errParserBroken = refuse(CodeSyntax, "the SQL parser failed and is switched off: restart pgnear")
	// The parser's own message quotes the statement, so it is left out.
	errUnreadable = refuse(CodeSyntax, "the statement does not parse with PostgreSQL 17's grammar")
)

func checkSize(sql string) error {
	if len(sql) <= maxNestingTokens {
		return nil
	}
	scan, err := pgquery.Scan(sql)
	if err != nil {
		return errUnreadable
	}
	nesting := 0
	for _, token := range scan.GetTokens() {
		switch token.GetToken() {
		case pg.Token_ICONST, pg.Token_FCONST, pg.Token_SCONST, pg.Token_PARAM, pg.Token_ASCII_44:
		default:
			nesting++
		}
	}
	if len(scan.GetTokens()) > maxTokens || nesting > maxNestingTokens {
		return refuse(CodeLimit, "the statement has too many words: shorten it, or pass a long list as one array")
	}
	return nil
}
