package proxy

import (
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/pgwire"
)

// request is a forwarded message whose reply has not yet ended.
type request struct {
	kind byte // the message's type
	// quiet keeps a successful reply from the client, which has had it or did not ask.
	// Of a Query it keeps only ReadyForQuery.
	quiet bool
	// answer takes the whole reply, errors too, of pgnear's own question.
	answer *answer
	// failure replaces the error that the message was sent to cause.
	failure *pgwire.Error

	template     *template  // of a Query
	completed    int        // how many of its statements are done
	statement    *statement // of a Parse or a Bind
	portal       string     // of a Bind, an Execute or a Close
	closesPortal bool
	began        cachemgr.Instant
}

// extended reports whether an error in the request makes the backend skip to the next Sync.
func (r *request) extended() bool { return r.kind != 'Q' && r.kind != 'F' && r.kind != 'S' }

// pipeline is where a session's backend stands in the protocol.
type pipeline struct {
	queue []request
	head  int
	// unsynced means that the backend has had extended messages since its last Sync,
	// and unflushed that it may still be sitting on their replies.
	unsynced, unflushed bool
	// localBatch means that extended messages have been answered locally since the last Sync.
	localBatch bool
	// skipping means that the backend is discarding messages until a Sync, after an error.
	skipping bool
	copyIn   bool
	// copyBound means that a statement that may be a COPY has been bound since the last Sync.
	copyBound bool
	// errors counts those that the client has been sent.
	errors int
	// midFrame means that the client has part of a large reply.
	midFrame bool
	// lost means that replies can no longer be matched to requests. From then on the
	// session only relays, and every reply counts as a write.
	lost bool
}

func (p *pipeline) length() int { return len(p.queue) - p.head }

func (p *pipeline) first() *request {
	if p.length() == 0 {
		return nil
	}
	return &p.queue[p.head]
}

func (s *session) pop() {
	p := &s.pipe
	p.queue[p.head] = request{}
	if p.head++; p.head == len(p.queue) {
		p.queue, p.head = p.queue[:0], 0
		if cap(p.queue) > 64 {
			p.queue = nil
		}
		s.interrupt.forwarding.Store(false)
	} else if p.head >= 1024 && p.head > p.length() {
		p.queue, p.head = append([]request(nil), p.queue[p.head:]...), 0
	}
}

// expect queues the reply to a message that is about to be sent.
func (s *session) expect(r request) {
	p := &s.pipe
	p.unsynced = r.extended() || p.skipping && r.kind != 'S'
	p.unflushed = r.extended()
	if r.kind == 'S' {
		p.skipping = false
	}
	if p.skipping || p.lost {
		s.abandon(&r)
		return
	}
	if s.txn.catalogVersion == 0 {
		s.txn.catalogVersion = s.server.catalogVersion()
	}
	if p.length() == 0 {
		s.interrupt.forwarding.Store(true)
	}
	p.queue = append(p.queue, r)
}

// forward sends a client's message to the backend.
func (s *session) forward(frame pgwire.Frame, r request) {
	s.expect(r)
	s.pass(frame)
}

// pass sends a message that has no reply of its own, streaming it if it is large.
func (s *session) pass(frame pgwire.Frame) {
	s.toBackend.add(frame.Raw)
	for remaining := frame.Remaining; remaining > 0 && !s.closed; {
		s.flushBackend()
		s.mu.Unlock()
		piece, err := s.fromClient.Piece(remaining)
		s.mu.Lock()
		if err != nil {
			s.closed = true
			s.hangUp()
		}
		s.toBackend.add(piece)
		remaining -= len(piece)
	}
}

// drain waits until every forwarded message has had its reply. It reports whether the
// backend is then ready for more: not copying, not skipping, and not gone.
func (s *session) drain() bool {
	p := &s.pipe
	if p.length() > 0 || p.midFrame {
		if p.unflushed {
			p.unflushed = false
			s.toBackend.addText(pgwire.Flush)
		}
		s.flushBackend()
		for (p.length() > 0 || p.midFrame) && !p.copyIn && !s.closed {
			s.replied.Wait()
		}
	}
	return !p.copyIn && !p.skipping && !p.lost && !s.closed
}

// endCopy passes on CopyDone or CopyFail.
//
// The backend ignores a Sync while it copies in, so the count of replies depends on
// whether it has begun. The session therefore drains after whatever may begin a copy, and
// here, since one Query can hold several. Then it knows, and drops such a Sync itself.
func (s *session) endCopy(frame pgwire.Frame) {
	s.pass(frame)
	if s.pipe.copyIn {
		s.pipe.copyIn, s.pipe.unflushed = false, s.pipe.unsynced
		s.drain()
	}
}

// raise fails the current statement with an error of pgnear's. The backend is sent a
// syntax error in its place, so that it aborts and skips exactly as it would have.
func (s *session) raise(e pgwire.Error, simple, part bool) {
	text := []byte("pgnear fails the statement here")
	if simple {
		s.expect(request{kind: 'Q', failure: &e, template: inert, quiet: part})
		s.toBackend.bytes = pgwire.AppendQuery(s.toBackend.open(), text)
		return
	}
	s.expect(request{kind: 'P', failure: &e})
	s.toBackend.bytes = pgwire.Parse{Name: []byte(ownName), SQL: text}.Append(s.toBackend.open())
}

// flushBackend writes what has gathered for the backend, letting go of mu meanwhile.
func (s *session) flushBackend() {
	if len(s.toBackend.bytes) == 0 {
		return
	}
	s.mu.Unlock()
	s.interrupt.inFlight.Lock()
	s.interrupt.inFlight.Unlock() //nolint:staticcheck // only waits out a cancel
	_, err := s.backend.Write(s.toBackend.bytes)
	s.toBackend.release()
	s.mu.Lock()
	// After a failed write the other goroutine still relays the backend's last words.
	if err != nil {
		for !s.closed {
			s.replied.Wait()
		}
	}
}

func (s *session) flushClient() {
	s.writeClient(s.toClient.bytes)
	s.toClient.release()
}

func (s *session) writeClient(bytes []byte) {
	if len(bytes) == 0 || s.closed {
		return
	}
	if _, err := s.client.Write(bytes); err != nil {
		s.closed = true
		s.hangUp()
	}
}
