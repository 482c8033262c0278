package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/pgwire"
)

// session is one client and its own backend.
type session struct {
	server                  *Server
	client, backend         net.Conn
	fromClient, fromBackend *pgwire.Reader
	cancelKey               string
	// foreign marks a session on another database, of which nothing is cached.
	foreign   bool
	interrupt interrupt

	// These belong to the client's goroutine.
	toBackend buffer
	scanner   lex.Scanner
	bind      pgwire.Bind
	recent    *template        // the last template, which is often the next
	arrived   cachemgr.Instant // when the statement at hand was read
	binding   bool             // the statement at hand is a Bind
	missed    bool             // the cache could not serve the last query that it tried
	sample    *call            // a hit that is to be verified

	mu       sync.Mutex
	replied  sync.Cond // signalled when replies have been handled
	closed   bool
	handling bool // the client's goroutine is at work, even if it has let go of mu
	toClient buffer
	pipe     pipeline
	txn      transaction
	state    state
	seen     cachemgr.Freshness // when the session last saw the database directly; no later hit may be older
	idle     idleGuard

	statements map[string]*statement // the named ones
	unnamed    unnamedStatement
	portals    portalSet
}

func newSession(server *Server, client *pgwire.Client, fromClient *pgwire.Reader, backend *pgwire.Backend) *session {
	s := &session{
		server: server, client: client.Conn, backend: backend.Conn,
		fromClient: fromClient, fromBackend: backend.Reader,
		cancelKey: string(backend.CancelKey), foreign: client.Database() != server.upstream.Database(),
	}
	s.replied.L = &s.mu
	s.txn.status = idle
	s.portals.allowance = &server.queryBytes
	s.toClient.add(backend.Greeting)
	for rest := backend.Greeting; len(rest) > 0; {
		var frame []byte
		if frame, rest = pgwire.FirstFrame(rest); frame[0] == 'S' {
			s.state.report(pgwire.ParameterStatus(frame[pgwire.HeaderSize:]))
		}
	}
	return s
}

// start runs the session's two goroutines. The client's outlives the backend's, and cleans up.
func (s *session) start() {
	s.server.running.Go(func() {
		defer s.server.forget(s)
		defer context.AfterFunc(s.server.ctx, s.hangUp)()
		var relay sync.WaitGroup
		relay.Go(func() {
			defer s.close()
			defer s.server.containPanic(nil)
			s.relayReplies()
		})
		defer s.release()
		defer relay.Wait()
		defer s.server.containPanic(s.hangUp)
		s.serveClient()
	})
}

// containPanic is deferred so that a bug ends one connection and not the process.
func (s *Server) containPanic(cleanUp func()) {
	if cause := recover(); cause != nil {
		s.logPanic(fmt.Sprint(cause))
		if cleanUp != nil {
			cleanUp()
		}
	}
}

func (s *Server) logPanic(cause string) {
	s.counters.panics.Add(1)
	s.config.Logger.Error("recovered from a panic; please report it", "panic", cause, "stack", string(debug.Stack()))
}

func (s *session) serveClient() {
	s.greet()
	for {
		frame, err := s.fromClient.Next(maxHeldMessage)
		if err != nil {
			s.clientLeft(err)
			return
		}
		s.handleBatch(frame)
	}
}

// greet ends the login, and learns the settings that came from the role, the database and
// the connection string while no transaction can be disturbed.
func (s *session) greet() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handling = true
	s.flushClient()
	if !s.foreign {
		_ = s.probeState(s.server.catalogVersion()) // a hit tries again, and reports why not
	}
	s.rest()
}

// handleBatch handles a message and those that arrived with it, then writes once to each side.
func (s *session) handleBatch(frame pgwire.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.server.draining.Load() && s.betweenTransactions() {
		s.dismiss()
	}
	s.handling = true
	for !s.closed {
		s.handle(frame)
		if !s.fromClient.Ready() {
			break
		}
		if len(s.toClient.bytes) > flushBytes {
			s.flushClient()
		}
		if len(s.toBackend.bytes) > flushBytes {
			s.flushBackend()
		}
		var err error
		if frame, err = s.fromClient.Next(maxHeldMessage); err != nil {
			s.fatal(pgwire.Error{Code: "08P01", Message: err.Error()})
		}
	}
	s.rest()
}

func (s *session) rest() {
	s.flushClient()
	if s.sample != nil {
		s.verifySample()
	}
	s.flushBackend()
	s.handling = false
}

func (s *session) handle(frame pgwire.Frame) {
	if s.pipe.length() >= maxPending {
		s.drain()
	}
	if frame.Type() != 'B' {
		s.sendHeldParse()
	}
	switch frame.Type() {
	case 'Q':
		s.handleQuery(frame)
	case 'P':
		s.handleParse(frame)
	case 'B':
		s.handleBind(frame)
	case 'D':
		s.handleDescribe(frame)
	case 'E':
		s.handleExecute(frame)
	case 'C':
		s.handleClose(frame)
	case 'S':
		s.handleSync(frame)
	case 'H':
		if s.pipe.length() > 0 {
			s.pipe.unflushed = false
			s.pass(frame)
		}
	case 'F':
		s.forward(frame, request{kind: 'F', template: unreadable})
	case 'c', 'f':
		s.endCopy(frame)
	default:
		s.pass(frame)
	}
}

// clientLeft lets the backend finish what it was sent, as it would on a direct connection.
func (s *session) clientLeft(err error) {
	if errors.Is(err, pgwire.ErrProtocol) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.fatal(pgwire.Error{Code: "08P01", Message: err.Error()})
		return
	}
	if half, ok := s.backend.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
		s.hangUp()
	}
}

// hangUp closes both sockets, which ends both goroutines. It needs no lock.
func (s *session) hangUp() {
	s.interrupt.raise()
	_ = s.client.Close()
	_ = s.backend.Close()
}

func (s *session) close() {
	s.hangUp()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.replied.Broadcast()
}

// release gives back what the session held, once both goroutines are done.
func (s *session) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pipe.length() > 0 || s.pipe.unsynced {
		s.stamp(runsCode, true) // what was under way may have committed
	}
	s.idle.stop()
	s.portals.dropAll()
	s.forgetStatements()
}

// fatal ends the session with an error. The caller holds mu.
func (s *session) fatal(e pgwire.Error) {
	if !s.pipe.midFrame {
		_ = s.client.SetWriteDeadline(time.Now().Add(time.Second))
		s.toClient.bytes = e.AppendFatal(s.toClient.open())
		s.flushClient()
	}
	s.closed = true
	s.hangUp()
}

func (s *session) betweenTransactions() bool {
	return s.txn.status == idle && s.pipe.length() == 0 && !s.pipe.unsynced && !s.pipe.localBatch && !s.unnamed.held
}

func (s *session) dismissIfIdle() {
	if !s.mu.TryLock() {
		return
	}
	defer s.mu.Unlock()
	if !s.handling && !s.closed && s.betweenTransactions() {
		s.dismiss()
	}
}

func (s *session) dismiss() {
	_, _ = s.backend.Write([]byte(pgwire.Terminate))
	s.fatal(pgwire.Error{Code: "57P01", Message: "terminating connection due to administrator command"})
}
