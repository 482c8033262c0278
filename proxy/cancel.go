package proxy

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/pgwire"
)

var (
	errCanceled = pgwire.Error{Code: "57014", Message: "canceling statement due to user request"}
	errTimedOut = pgwire.Error{Code: "57014", Message: "canceling statement due to statement timeout"}
)

// interrupt is the part of a session that a cancel request reaches without session.mu,
// which a local query holds.
type interrupt struct {
	// stop ends the local work of the current statement. The next statement clears it,
	// so a cancel is never held for later.
	stop     atomic.Bool
	timedOut atomic.Bool
	// endWait, when set, ends a wait for a fill.
	endWait atomic.Pointer[context.CancelFunc]
	// forwarding is true while the backend owes a reply.
	forwarding atomic.Bool
	// inFlight is held while a cancel travels to the database. Writes to the backend wait
	// for it, so that a late cancel cannot strike the following statement.
	inFlight sync.Mutex
	timer    *time.Timer
}

// cancel acts on a cancel request. A key that is not ours may be another proxy's client.
func (s *Server) cancel(ctx context.Context, key []byte) {
	s.mu.Lock()
	session := s.byCancelKey[string(key)]
	s.mu.Unlock()
	if session != nil {
		i := &session.interrupt
		i.inFlight.Lock()
		defer i.inFlight.Unlock()
		if i.raise(); !i.forwarding.Load() {
			return
		}
	}
	if err := s.upstream.Cancel(ctx, key); err != nil {
		s.config.Logger.Warn("a cancel request was lost", "error", err)
	}
}

func (i *interrupt) raise() {
	i.stop.Store(true)
	if endWait := i.endWait.Load(); endWait != nil {
		(*endWait)()
	}
}

func (i *interrupt) clear() {
	if i.stop.Load() {
		i.stop.Store(false)
		i.timedOut.Store(false)
	}
}

// arm starts statement_timeout for local work, until disarm.
func (i *interrupt) arm(timeout time.Duration) {
	if i.timer != nil {
		i.timer.Reset(timeout)
		return
	}
	i.timer = time.AfterFunc(timeout, func() {
		i.timedOut.Store(true)
		i.raise()
	})
}

func (i *interrupt) disarm() { i.timer.Stop() }

// cause returns the error for a statement that was stopped.
func (i *interrupt) cause() pgwire.Error {
	if i.timedOut.Load() {
		return errTimedOut
	}
	return errCanceled
}

// during runs a wait that a cancel or a timeout should end.
func (i *interrupt) during(ctx context.Context, wait func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	i.endWait.Store(&cancel)
	defer i.endWait.Store(nil)
	if i.stop.Load() {
		cancel()
	}
	return wait(ctx)
}
