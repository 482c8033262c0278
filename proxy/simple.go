package proxy

import (
	"bytes"
	"unicode/utf8"

	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// maxParts is the most statements of one Query that are handled one by one.
const maxParts = 8

// handleQuery handles the simple protocol.
func (s *session) handleQuery(frame pgwire.Frame) {
	s.beginStatement()
	src := source{template: unreadable}
	if sql, ok := pgwire.Text(frame.Body()); ok && frame.Remaining == 0 {
		src = s.read(sql)
	}
	s.unnamed.discard()
	s.pipe.localBatch = false
	if s.splittable(src.template) {
		s.runParts(src.sql)
		return
	}
	if s.runSimple(src, frame, false) {
		s.endLocalBatch()
	}
}

// runSimple answers or forwards a Query, and reports whether it answered. That leaves
// ReadyForQuery to the caller, as does part in any case.
func (s *session) runSimple(src source, frame pgwire.Frame, part bool) (answered bool) {
	c := call{source: src, simple: true}
	p, refusal, failure := s.answer(&c)
	switch {
	case failure != nil:
		s.raise(*failure, true, part)
	case refusal != nil:
		s.noteForward(src.template, refusal)
		s.handOverCursors(src)
		s.dropLocalUnnamedPortal()
		s.unnamed.outdated = false
		s.forward(frame, request{kind: 'Q', template: src.template, quiet: part, began: s.arrived})
		if src.template.mayCopy {
			s.drain()
		}
	default:
		if p.description != nil {
			s.describeResult(p.description, p.formats)
		}
		s.sendRows(&p.result, 0)
		s.portals.free(p)
		s.unnamed.outdated = true
		return true
	}
	return false
}

// endLocalBatch sends the ReadyForQuery that follows local replies.
func (s *session) endLocalBatch() {
	if s.pipe.unsynced || s.pipe.length() > 0 || s.pipe.lost {
		s.expect(request{kind: 'S'})
		s.toBackend.addText(pgwire.Sync)
		return
	}
	if s.txn.status == idle {
		s.portals.endTransaction(true)
	}
	s.toClient.bytes = pgwire.AppendReadyForQuery(s.toClient.open(), s.txn.status)
}

// splittable reports whether a Query such as "BEGIN; DECLARE ..." is worth taking apart,
// and means the same when it is: it only reads, and all of it is inside one block.
func (s *session) splittable(t *template) bool {
	if len(t.commands) < 2 || len(t.commands) > maxParts || s.foreign {
		return false
	}
	j := t.judge(s.server.cache.Catalog())
	if j.effects&(writes|changesSession|runsCode|snapshotIsolation) != 0 || !j.namesCached && s.portals.locals == 0 {
		return false
	}
	for i, c := range t.commands {
		if c.kind == unknown || c.kind == endBlock && i < len(t.commands)-1 {
			return false
		}
	}
	return s.drain() && (s.txn.status == inBlock || s.txn.status == idle && t.commands[0].kind == begin)
}

func (s *session) runParts(sql []byte) {
	statements, _ := lex.Statements(sql)
	errorsBefore := s.pipe.errors
	for _, tokens := range statements {
		// Spaces keep the position in an error true to the whole text.
		start, end := tokens[0].Start, tokens[len(tokens)-1].End
		text := append(bytes.Repeat([]byte{' '}, utf8.RuneCount(sql[:start])), sql[start:end]...)
		s.runSimple(s.read(text), pgwire.Frame{Raw: pgwire.AppendQuery(nil, text)}, true)
		if !s.drain() || s.pipe.errors != errorsBefore {
			break
		}
	}
	s.endLocalBatch()
}
