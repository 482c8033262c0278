package proxy

import (
	"github.com/pgnear/pgnear/pgwire"
)

// statement is a statement that the client prepared with Parse.
type statement struct {
	name string
	// source has a text only if the statement may be answered locally.
	source
	types []byte // as declared in Parse
	// confirmed means that the backend has accepted it.
	confirmed bool
	parsedIn  parseContext
	// verdict is the last that was reached for a named statement.
	verdict *verdict
	charged int
}

// parseContext is what a statement's meaning was fixed by.
type parseContext struct {
	reported       reported
	changes        uint64
	catalogVersion uint64
}

func (s *session) parseContext() parseContext {
	return parseContext{s.state.reported, s.state.changes, s.server.catalogVersion()}
}

// unnamedStatement is the unnamed statement, which reaches the backend only if needed.
// A named one always does, so SQL can use it and PostgreSQL checks its result type.
type unnamedStatement struct {
	current *statement
	// held means that its Parse is neither sent nor answered, pending the next message.
	held bool
	// unsent means that the Parse has been answered locally.
	unsent bool
	// outdated means that the backend may have an older one, which the client has replaced.
	outdated bool
}

// discard does what a Query does to the unnamed statement.
func (u *unnamedStatement) discard() { u.current, u.unsent = nil, false }

func (s *session) statement(name []byte) *statement {
	if len(name) == 0 {
		return s.unnamed.current
	}
	return s.statements[string(name)]
}

// keep copies the text, which points into the read buffer.
func (st *statement) keep(src source, types []byte) {
	st.sql = append(st.sql[:0], src.sql...)
	st.literals = append(st.literals[:0], src.literals...)
	st.types = append(st.types[:0], types...)
}

// replaceUnnamed starts a new unnamed statement, in the old one's memory if no request uses that.
func (s *session) replaceUnnamed(t *template) *statement {
	st := s.unnamed.current
	if st == nil || s.pipe.length() > 0 || cap(st.sql) > maxHeldReply {
		st = &statement{}
	}
	*st = statement{source: source{st.sql[:0], t, st.literals[:0]}, types: st.types[:0]}
	s.unnamed.current, s.unnamed.unsent = st, false
	return st
}

// addNamed starts to track a named statement, or returns nil if it will not.
func (s *session) addNamed(parse *pgwire.Parse, src source, wanted bool) *statement {
	if s.statements[string(parse.Name)] != nil {
		// Either a DEALLOCATE is under way, or this Parse will fail.
		if s.drain(); s.statements[string(parse.Name)] != nil {
			s.forgetStatement(s.statements[string(parse.Name)])
			return nil
		}
	}
	if len(s.statements) >= maxStatements || len(parse.Name) > maxNameBytes {
		return nil
	}
	st := &statement{name: string(parse.Name), source: source{template: src.template}}
	// A query of a table that is not cached may become wanted, and is kept while there is room.
	shared := &s.server.statementBytes
	if size := len(src.sql) + 24*len(src.literals) + len(parse.Types); wanted ||
		src.template.only() == query && shared.Left() > statementAllowance/2 {
		if shared.Take(size) {
			st.keep(src, parse.Types)
			st.charged = size
		}
	}
	if s.statements == nil {
		s.statements = map[string]*statement{}
	}
	s.statements[st.name] = st
	return st
}

// parsed handles ParseComplete.
func (s *session) parsed(st *statement) {
	if st != nil && !st.confirmed {
		st.confirmed, st.parsedIn = true, s.parseContext()
	}
}

func (s *session) forgetStatement(st *statement) {
	switch {
	case s.unnamed.current == st:
		s.unnamed.discard()
	case s.statements[st.name] == st:
		delete(s.statements, st.name)
		s.server.statementBytes.Give(st.charged)
	}
}

// forgetStatements follows DEALLOCATE ALL. One whose Parse is still in the pipeline comes after it.
func (s *session) forgetStatements() {
	for _, st := range s.statements {
		if st.confirmed || s.closed {
			s.forgetStatement(st)
		}
	}
}

// sendHeldParse forwards the held Parse, since no hit has come of it.
func (s *session) sendHeldParse() {
	if s.unnamed.held {
		s.unnamed.held = false
		s.sendUnnamed(false)
	}
}

// supplyUnnamed makes the backend's unnamed statement the client's, before it is used.
func (s *session) supplyUnnamed() {
	switch u := &s.unnamed; {
	case u.unsent:
		u.unsent = false
		s.sendUnnamed(true)
	case u.current == nil && u.outdated:
		s.expect(request{kind: 'C', quiet: true})
		s.toBackend.bytes = pgwire.AppendClose(s.toBackend.open(), pgwire.Statement, "")
	}
}

func (s *session) sendUnnamed(quiet bool) {
	st := s.unnamed.current
	s.expect(request{kind: 'P', statement: st, quiet: quiet})
	s.toBackend.bytes = pgwire.Parse{SQL: st.sql, Types: st.types}.Append(s.toBackend.open())
}
