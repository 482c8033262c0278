package proxy

import (
	"github.com/pgnear/pgnear/pgwire"
)

// The extended protocol. A statement is answered or forwarded at Bind, which is also when
// PostgreSQL takes its snapshot. Describe and Execute then follow the portal.

func (s *session) handleParse(frame pgwire.Frame) {
	var parse pgwire.Parse
	src := source{template: unreadable}
	if parse.Decode(frame.Body()) && frame.Remaining == 0 {
		src = s.read(parse.SQL)
	}
	if s.state.traceDefined {
		s.tracing() // any question must come before the batch's first message
	}
	t := src.template
	wanted := s.screen(t) == nil
	if wanted && t.only() == showOwn {
		// The backend knows no such setting, so it prepares a query of the same shape.
		standIn := pgwire.Parse{Name: parse.Name, SQL: reports[t.commands[0].name].standIn(), Types: parse.Types}
		frame = pgwire.Frame{Raw: standIn.Append(nil)}
	}
	// Some statements are forwarded, yet examined at Bind.
	examined := wanted || t.only() == setOwn || t.only() == fetch || t.only() == closeCursor
	var st *statement
	if len(parse.Name) > 0 {
		st = s.addNamed(&parse, src, examined)
	} else if st = s.replaceUnnamed(t); examined || s.portals.locals > 0 {
		st.keep(src, parse.Types)
		if wanted && t.only() != showOwn {
			s.unnamed.held = true
			return
		}
	}
	s.forward(frame, request{kind: 'P', statement: st})
}

func (s *session) handleBind(frame pgwire.Frame) {
	s.beginStatement()
	whole := s.bind.Decode(frame.Body()) && frame.Remaining == 0
	if len(s.bind.Statement) > 0 {
		s.sendHeldParse()
	}
	name := string(s.bind.Portal)
	st := s.statement(s.bind.Statement)
	c := call{source: source{template: unreadable}, bind: &s.bind, portal: name}
	refusal := refuseUntracked
	var p *portal
	var failure *pgwire.Error
	switch {
	case name != "" && s.localPortal(name) != nil:
		failure = &pgwire.Error{Code: "42P03", Message: `cursor "` + name + `" already exists`}
	case st == nil:
	case !whole:
		c.source, refusal = st.source, refuseUnreadable
	default:
		c.source, c.types, c.prepared = st.source, st.types, st
		s.binding = true
		p, refusal, failure = s.answer(&c)
		s.binding = false
	}
	if failure == nil && refusal != nil {
		s.noteForward(c.template, refusal)
		s.handOverCursors(c.source)
		s.forwardBind(frame, name, st)
		return
	}
	if u := &s.unnamed; u.held {
		u.held, u.unsent, u.outdated = false, true, true
		s.parsed(st)
		s.toClient.addText(pgwire.ParseComplete)
	}
	if failure != nil {
		s.raise(*failure, false, false)
		s.skipRest(frame)
		return
	}
	p.depth = len(s.txn.savepoints)
	s.portals.add(name, p)
	s.toClient.addText(pgwire.BindComplete)
	s.pipe.localBatch = true
}

func (s *session) forwardBind(frame pgwire.Frame, portal string, st *statement) {
	s.sendHeldParse()
	if len(s.bind.Statement) == 0 {
		s.supplyUnnamed()
	}
	if portal == "" {
		s.dropLocalUnnamedPortal()
	}
	s.pipe.copyBound = s.pipe.copyBound || st == nil || st.template.mayCopy
	s.forward(frame, request{kind: 'B', statement: st, portal: portal})
}

// skipRest gets a large message out of the way after raise. The backend discards it.
func (s *session) skipRest(frame pgwire.Frame) {
	if frame.Remaining > 0 {
		s.pass(frame)
	}
}

// bound handles BindComplete.
func (s *session) bound(r *request) {
	if r.answer != nil {
		return
	}
	t := unreadable
	if r.statement != nil && r.statement.confirmed {
		t = r.statement.template
	}
	s.portals.addForwarded(r.portal, t, false, len(s.txn.savepoints))
}

func (s *session) dropLocalUnnamedPortal() {
	if s.portals.unnamed.local() {
		s.portals.drop("")
	}
}

// localPortal returns the local portal of that name, if the replies still due leave one,
// and if the backend is not discarding messages.
func (s *session) localPortal(name string) *portal {
	if !s.portals.get(name).local() || !s.drain() {
		return nil
	}
	if p := s.portals.get(name); p.local() {
		s.pipe.localBatch = true
		return p
	}
	return nil
}

var errAborted = pgwire.Error{
	Code: "25P02", Message: "current transaction is aborted, commands ignored until end of transaction block",
}

func (s *session) handleDescribe(frame pgwire.Frame) {
	kind, name, ok := pgwire.Target(frame.Body())
	switch {
	case !ok:
	case kind == pgwire.Portal:
		p := s.localPortal(string(name))
		if p == nil {
			break
		}
		if s.txn.status == failedBlock {
			s.raise(errAborted, false, false)
		} else {
			s.describeResult(p.description, p.formats)
		}
		return
	case s.describeFetch(s.statement(name)):
		return
	case len(name) == 0:
		s.supplyUnnamed()
	}
	s.forward(frame, request{kind: 'D'})
}

// describeFetch describes a prepared FETCH from a cursor that the backend does not have.
func (s *session) describeFetch(st *statement) bool {
	if st == nil || st.template.only() != fetch || len(st.sql) == 0 || len(st.types) > 0 {
		return false
	}
	p := s.localPortal(st.template.commands[0].name)
	if p == nil || !st.confirmed || s.txn.status == failedBlock || st.tokens()[0].Is("move") {
		return false
	}
	s.toClient.addText(pgwire.NoParameters)
	s.describeResult(p.description, nil)
	return true
}

func (s *session) handleExecute(frame pgwire.Frame) {
	text, limit, ok := pgwire.Execute(frame.Body())
	name := string(text)
	switch p := s.localPortal(name); {
	case p == nil || !ok:
	case s.txn.status == failedBlock:
		s.raise(errAborted, false, false)
		return
	case p.cursor != nil:
		s.handOver(name, p)
	default:
		s.sendRows(&p.result, limit)
		return
	}
	s.forward(frame, request{kind: 'E', portal: name, began: s.arrived})
	if s.pipe.copyBound {
		s.drain()
	}
}

func (s *session) handleClose(frame pgwire.Frame) {
	kind, name, ok := pgwire.Target(frame.Body())
	switch {
	case !ok:
	case kind == pgwire.Statement:
		if st := s.statement(name); st != nil {
			s.forgetStatement(st)
		}
	case kind == pgwire.Portal:
		p := s.localPortal(string(name))
		if p != nil && !p.cursor.isShadowed() {
			s.portals.drop(string(name))
			s.toClient.addText(pgwire.CloseComplete)
			return
		}
		s.forward(frame, request{kind: 'C', portal: string(name), closesPortal: true})
		return
	}
	s.forward(frame, request{kind: 'C'})
}

func (s *session) handleSync(frame pgwire.Frame) {
	if s.pipe.copyIn {
		return // see endCopy
	}
	local := s.pipe.localBatch
	s.pipe.localBatch, s.pipe.copyBound = false, false
	if local && len(frame.Raw) == pgwire.HeaderSize {
		s.endLocalBatch()
		return
	}
	s.forward(frame, request{kind: 'S'})
}
