package proxy

import (
	"bytes"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/pgwire"
)

// relayReplies is the backend's goroutine.
func (s *session) relayReplies() {
	for {
		frame, err := s.fromBackend.Next(maxHeldReply)
		if err != nil || !s.relayBatch(frame) {
			return
		}
	}
}

// relayBatch handles a reply and those that arrived with it, then writes once.
func (s *session) relayBatch(frame pgwire.Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		if !s.relay(frame) {
			return false
		}
		if !s.fromBackend.Ready() {
			break
		}
		var err error
		if frame, err = s.fromBackend.Next(maxHeldReply); err != nil {
			return false
		}
	}
	s.flushClient()
	if s.pipe.length() == 0 || s.pipe.copyIn {
		s.replied.Signal()
	}
	return !s.closed
}

// relay sends one reply where it belongs, and reports false if the backend has gone.
func (s *session) relay(frame pgwire.Frame) bool {
	kind, r := frame.Type(), s.pipe.first()
	// Notifications and changed settings come when they please, and are always the client's.
	unasked := r == nil || kind == 'A' || kind == 'S'
	switch {
	case unasked:
	case r.answer != nil && !endsConnection(frame):
		into := r.answer
		s.track(frame, r)
		into.begin(frame)
		defer into.end()
		return s.streamRest(frame.Remaining, into.add)
	case kind == 'E' && r.failure != nil && !endsConnection(frame):
		s.toClient.bytes = r.failure.Append(s.toClient.open())
		s.track(frame, r)
		return s.streamRest(frame.Remaining, func([]byte) {})
	case r.quiet && kind != 'E' && (r.kind != 'Q' || kind == 'Z'):
		s.track(frame, r)
		return s.streamRest(frame.Remaining, func([]byte) {})
	}
	s.track(frame, r)
	s.toClient.add(frame.Raw)
	return s.streamRest(frame.Remaining, func(piece []byte) {
		if s.toClient.add(piece); len(s.toClient.bytes) > flushBytes {
			s.flushClient()
		}
	})
}

// endsConnection reports whether the frame is a FATAL or a PANIC.
func endsConnection(frame pgwire.Frame) bool {
	return frame.Type() == 'E' && !bytes.Contains(frame.Body(), []byte("\x00VERROR\x00"))
}

// streamRest hands over the rest of a large frame piece by piece.
func (s *session) streamRest(remaining int, take func([]byte)) bool {
	for remaining > 0 && !s.closed {
		s.pipe.midFrame = true
		s.mu.Unlock()
		piece, err := s.fromBackend.Piece(remaining)
		s.mu.Lock()
		if err != nil {
			return false
		}
		take(piece)
		remaining -= len(piece)
	}
	s.pipe.midFrame = false
	return true
}

// track updates the session from a reply, before the client can see it. r is the oldest
// request, if there is one, and is not valid afterwards.
func (s *session) track(frame pgwire.Frame, r *request) {
	kind, body := frame.Type(), frame.Body()
	switch kind {
	case 'D', 'd', 'N', 't', 'H', 'c', 'V':
		return
	case 'S':
		s.state.report(pgwire.ParameterStatus(body))
		return
	case 'A':
		// Whoever is told of a commit expects to see it.
		s.seen.Rows = cachemgr.Now()
		return
	}
	if r == nil || !answers(kind, r.kind) {
		if kind != 'E' {
			s.loseTrack()
		}
		if kind == 'Z' && len(body) == 1 {
			s.txn.status = body[0]
		}
		return
	}
	switch kind {
	case 'G':
		if s.pipe.copyIn = true; s.pipe.length() > 1 {
			s.loseTrack()
		}
		return
	case 'E':
		s.failed(r)
		return
	case 'Z':
		if len(body) != 1 {
			s.loseTrack()
			return
		}
		own := r.answer != nil
		s.finished(r)
		s.pop()
		s.ready(body[0], own)
		return
	case '1':
		s.parsed(r.statement)
	case '2':
		s.bound(r)
	case '3':
		if r.closesPortal {
			s.portals.drop(r.portal)
		}
	case 's', 'C':
		if t := s.templateOf(r); t != nil {
			tag, _ := pgwire.Text(body)
			s.ran(t, r.completed, tag)
		}
		if r.completed++; r.kind == 'E' && kind == 'C' && r.answer == nil {
			s.portals.finish(r.portal)
		}
	}
	if r.extended() {
		s.finished(r)
		s.pop()
	}
}

// answers reports whether a reply of one type can belong to a request of the other.
func answers(reply, request byte) bool {
	switch reply {
	case 'E':
		return true
	case 'Z':
		return request == 'S' || request == 'Q' || request == 'F'
	case '1':
		return request == 'P'
	case '2':
		return request == 'B'
	case '3':
		return request == 'C'
	case 'T', 'n':
		return request == 'D' || request == 'Q'
	case 'C', 'I', 's', 'G':
		return request == 'E' || request == 'Q'
	}
	return false
}

// templateOf returns what a request runs, or nil if that is pgnear's own or nothing.
func (s *session) templateOf(r *request) *template {
	if r.kind == 'E' && r.answer == nil {
		return s.portals.templateOf(r.portal)
	}
	return r.template
}

func (s *session) finished(r *request) {
	if r.kind == 'F' {
		s.absorb(runsCode, false)
	}
	if r.began != 0 || s.state.idleTimeouts() {
		now := cachemgr.Now()
		if s.idle.lastReply = now; r.began != 0 {
			s.server.counters.forwardLatency.observe(now - r.began)
		}
	}
}

// failed handles an error in the oldest request.
func (s *session) failed(r *request) {
	s.pipe.copyIn = false
	if r.answer == nil {
		s.statementFailed(s.templateOf(r))
		s.pipe.errors++
	}
	if !r.extended() {
		return
	}
	for ; r != nil && r.kind != 'S'; r = s.pipe.first() {
		s.abandon(r)
		s.pop()
	}
	if r == nil {
		s.pipe.skipping, s.pipe.unsynced = true, true
	}
}

// abandon notes that the backend did not carry a request out.
func (s *session) abandon(r *request) {
	switch {
	case r.kind != 'P' || r.statement == nil:
	case r.quiet && s.unnamed.current == r.statement:
		s.unnamed.unsent = true // the client was told long ago that it is prepared
	default:
		s.forgetStatement(r.statement)
	}
}

func (s *session) loseTrack() {
	for s.pipe.length() > 0 {
		s.pop()
	}
	s.pipe.lost, s.pipe.copyIn, s.pipe.skipping = true, false, false
	s.stamp(runsCode, true)
}
