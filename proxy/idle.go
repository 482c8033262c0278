package proxy

import (
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/pgwire"
)

// idleGuard keeps a run of hits from tripping the backend's idle timeouts (promise 7).
//
// Any message restarts those, so each hit is followed by a Sync, which hits close together
// share. It is sent after the hit and never before, so the timeout of a client that does
// fall idle comes up to a quarter late, and never early.
type idleGuard struct {
	lastReply cachemgr.Instant
	timer     *time.Timer
	armed     bool
}

func (g *idleGuard) stop() {
	if g.timer != nil {
		g.timer.Stop()
	}
}

// keepAwake is called for each statement that is answered locally.
func (s *session) keepAwake() {
	timeout := s.state.idleTimeout
	if s.txn.status != idle {
		timeout = s.state.idleInBlockTimeout
	}
	g := &s.idle
	if timeout == 0 || g.armed {
		return
	}
	g.armed = true
	delay := max(0, min(timeout/4, timeout/2-time.Duration(s.arrived-g.lastReply)))
	if g.timer == nil {
		g.timer = time.AfterFunc(delay, s.nudge)
	} else {
		g.timer.Reset(delay)
	}
}

func (s *session) nudge() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handling && !s.closed {
		s.idle.timer.Reset(time.Millisecond)
		return
	}
	s.idle.armed = false
	if p := &s.pipe; s.closed || p.length() > 0 || p.unsynced || p.lost {
		return // the backend is not idle
	}
	// An idle backend reads at once, so this write cannot block while mu is held.
	s.expect(request{kind: 'S', answer: &answer{}})
	_, _ = s.backend.Write([]byte(pgwire.Sync))
}
