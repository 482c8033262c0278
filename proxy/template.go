package proxy

import (
	"bytes"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/plan"
)

// template is all that is known of the statements that differ only in their constants.
type template struct {
	text     string
	commands []command
	// effects are those that the keywords alone show.
	effects effects
	// words are the names and operators of its queries and modifications, for the catalog to judge.
	words [][]byte
	// calls are those of its words that stand where a function's name can.
	calls       [][]byte
	returnsRows bool
	mayCopy     bool
	// currentOf names the cursor of a WHERE CURRENT OF.
	currentOf string

	judged atomic.Pointer[judgement]
	proven atomic.Bool
	// suspect is set when verification has found a wrong answer.
	suspect  atomic.Bool
	verdicts atomic.Pointer[[]*verdict]

	hits, remainders, forwards atomic.Uint64
	lastRefusal                atomic.Pointer[plan.Refusal]
	usesAtSweep                uint64 // guarded by templateTable.mu
}

// Templates that stand for statements without a text.
var (
	// unreadable is one that is too long, that the lexer gave up on, or that was never seen.
	unreadable = &template{effects: runsCode, mayCopy: true}
	// inheriting is the query of a forwarded cursor, which was judged at DECLARE.
	inheriting = &template{effects: inherits}
	inert      = &template{}
)

var unknownCommand command

// command returns the template's i-th statement.
func (t *template) command(i int) *command {
	if i < len(t.commands) {
		return &t.commands[i]
	}
	return &unknownCommand
}

// only returns the kind of a template of one statement, and otherwise unknown.
func (t *template) only() commandKind {
	if len(t.commands) == 1 {
		return t.commands[0].kind
	}
	return unknown
}

func newTemplate(text string, sql []byte) *template {
	t := &template{text: text}
	statements, _ := lex.Statements(sql)
	for _, statement := range statements {
		tokens := tokenList(statement)
		c := readCommand(tokens)
		t.commands = append(t.commands, c)
		t.effects |= c.effects
		switch c.kind {
		case query, declare, copyData:
			t.returnsRows = true
		case modify:
			t.returnsRows = t.returnsRows || tokens.has("returning")
		default:
			continue
		}
		t.mayCopy = t.mayCopy || c.kind == copyData
		t.collectWords(tokens)
	}
	t.words, t.calls = distinct(t.words), distinct(t.calls)
	return t
}

func distinct(words [][]byte) [][]byte {
	slices.SortFunc(words, bytes.Compare)
	return slices.Clone(slices.CompactFunc(words, bytes.Equal))
}

// mayCall reports whether the i-th token is followed by arguments, or follows a row as in row.name.
func (l tokenList) mayCall(i int) bool {
	if i > 0 && l[i-1].Is(".") {
		return true
	}
	return i+1 < len(l) && l[i+1].Is("(") && (i == 0 || !l[i-1].Is("into"))
}

func (t *template) collectWords(tokens tokenList) {
	for i, token := range tokens {
		switch {
		case token.Text == "set_config": // volatile, but its effect is known
		case token.Is("!="):
			t.words = append(t.words, []byte("<>"))
		case token.IsName() || token.Kind == lex.Operator:
			word := []byte(token.Text)
			t.words = append(t.words, word)
			if tokens.mayCall(i) {
				t.calls = append(t.calls, word)
			}
		}
		if i >= 2 && tokens[i-2].Is("current") && tokens[i-1].Is("of") {
			t.currentOf = token.Text
		}
	}
}

// size estimates the bytes that the template holds.
func (t *template) size() int {
	return 256 + 2*len(t.text) + 32*(len(t.words)+len(t.calls)) + 48*len(t.commands)
}

func (t *template) uses() uint64 { return t.hits.Load() + t.remainders.Load() + t.forwards.Load() }

// templateTable holds the templates that are in use.
type templateTable struct {
	mu       sync.RWMutex
	byText   map[string]*template
	bytes    int
	verdicts int
}

func (table *templateTable) intern(text, sql []byte) *template {
	table.mu.RLock()
	t := table.byText[string(text)]
	table.mu.RUnlock()
	if t != nil {
		return t
	}
	t = newTemplate(string(text), sql)
	table.mu.Lock()
	defer table.mu.Unlock()
	if other := table.byText[t.text]; other != nil {
		return other
	}
	if table.byText == nil {
		table.byText = map[string]*template{}
	}
	if len(table.byText) >= maxTemplates || table.bytes+t.size() > maxTemplateBytes {
		table.sweep()
	}
	table.byText[t.text] = t
	table.bytes += t.size()
	return t
}

// sweep frees half of the table, keeping the templates most used since the last sweep.
func (table *templateTable) sweep() {
	type usage struct {
		*template
		recent uint64
	}
	var all []usage
	for _, t := range table.byText {
		uses := t.uses()
		all = append(all, usage{t, uses - t.usesAtSweep})
		t.usesAtSweep = uses
	}
	slices.SortFunc(all, func(a, b usage) int { return int(int64(a.recent) - int64(b.recent)) })
	for _, t := range all {
		if len(table.byText) <= maxTemplates/2 && table.bytes <= maxTemplateBytes/2 {
			break
		}
		delete(table.byText, t.text)
		table.bytes -= t.size()
		t.verdicts.Store(nil)
	}
}

func (table *templateTable) all() []*template {
	table.mu.RLock()
	defer table.mu.RUnlock()
	all := make([]*template, 0, len(table.byText))
	for _, t := range table.byText {
		all = append(all, t)
	}
	slices.SortFunc(all, func(a, b *template) int { return strings.Compare(a.text, b.text) })
	return all
}

// source is a statement's text, cut into its template and its constants.
type source struct {
	sql      []byte
	template *template
	literals []lex.Literal
}

// read finds the template of a text. The literals last until the next call.
func (s *session) read(sql []byte) source {
	if cap(s.scanner.Template) > maxHeldReply {
		s.scanner = lex.Scanner{}
	}
	if !s.state.lexable(sql) || !s.scanner.Scan(sql) {
		return source{template: unreadable}
	}
	if s.recent == nil || s.recent.text != string(s.scanner.Template) {
		s.recent = s.server.templates.intern(s.scanner.Template, sql)
	}
	return source{sql, s.recent, s.scanner.Literals}
}

// lexable reports whether the backend will cut the text into the same tokens as the lexer.
func (st *state) lexable(sql []byte) bool {
	if !st.reported.standardStrings && bytes.IndexByte(sql, '\\') >= 0 {
		return false
	}
	if st.reported.utf8() {
		return utf8.Valid(sql)
	}
	return !slices.ContainsFunc(sql, func(c byte) bool { return c >= utf8.RuneSelf })
}

// tokens returns the tokens of a source's first statement.
func (src source) tokens() tokenList {
	statements, _ := lex.Statements(src.sql)
	return statements[0]
}
