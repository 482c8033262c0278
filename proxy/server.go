package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/exec"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/pgwire"
)

// Config configures a Server.
type Config struct {
	// Upstream is pgnear's own connection string. Clients use its hosts and TLS settings.
	Upstream     string
	Cache        *cachemgr.Cache
	Parser       *plan.Parser
	MaxStaleness time.Duration
	MaxClients   int
	// Allow lists the networks that clients may come from. Empty allows all.
	Allow []netip.Prefix
	// TLS is offered to clients unless it is nil.
	TLS *tls.Config
	// Verify is the share of hits that are checked against the database.
	Verify float64
	// LoginTimeout bounds a connection's start-up. Zero means one minute.
	LoginTimeout time.Duration
	Logger       *slog.Logger
}

// Server accepts clients and runs their sessions.
type Server struct {
	config    Config
	cache     *cachemgr.Cache
	upstream  *pgwire.Upstream
	templates templateTable
	counters  counters
	writes    writeClock

	queryBytes, statementBytes exec.Allowance
	lanes                      lanes

	ctx      context.Context // ends when Shutdown runs out of patience
	abort    context.CancelFunc
	draining atomic.Bool
	running  sync.WaitGroup

	mu          sync.Mutex
	listeners   []net.Listener
	sessions    map[*session]struct{}
	byCancelKey map[string]*session
	connections int // accepted and not yet closed
	clients     int // of those, the ones past the start-up packet
}

// New returns a Server that is not yet listening.
func New(config Config) (*Server, error) {
	upstream, err := pgwire.NewUpstream(config.Upstream)
	if err != nil {
		return nil, fmt.Errorf("upstream: %w", err)
	}
	if config.MaxClients <= 0 {
		config.MaxClients = defaultMaxClients
	}
	if config.MaxStaleness <= 0 {
		config.MaxStaleness = time.Second
	}
	if config.LoginTimeout <= 0 {
		config.LoginTimeout = loginTimeout
	}
	if config.Logger == nil {
		config.Logger = slog.Default()
	}
	config.TLS = pgwire.ServerTLS(config.TLS)
	s := &Server{
		config: config, cache: config.Cache, upstream: upstream, lanes: newLanes(),
		sessions: map[*session]struct{}{}, byCancelKey: map[string]*session{},
	}
	s.queryBytes.Limit, s.statementBytes.Limit = queryAllowance, statementAllowance
	s.ctx, s.abort = context.WithCancel(context.Background())
	return s, nil
}

// Serve accepts clients until Shutdown, after which it returns nil.
func (s *Server) Serve(listener net.Listener) error {
	s.mu.Lock()
	s.listeners = append(s.listeners, listener)
	s.mu.Unlock()
	defer func() { _ = listener.Close() }()
	for !s.draining.Load() {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			s.start(conn)
		case s.draining.Load():
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			// Most likely out of file descriptors, which passes as clients leave.
			s.config.Logger.Warn("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		}
	}
	return nil
}

func (s *Server) start(conn net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.draining.Load() || s.connections >= s.config.MaxClients+spareLogins {
		_ = conn.Close()
		return
	}
	s.connections++
	s.running.Go(func() {
		// The session gets goroutines of its own, without the stack that TLS and SCRAM grew.
		if session := s.admit(conn); session != nil {
			session.start()
			return
		}
		_ = conn.Close()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.connections--
	})
}

// Shutdown stops accepting, and ends each session once it is between transactions.
// When ctx ends it cuts off the rest and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.draining.Store(true)
	for _, listener := range s.listeners {
		_ = listener.Close()
	}
	s.mu.Unlock()
	defer s.running.Wait()
	defer s.abort()
	for {
		s.mu.Lock()
		sessions, clients := slices.Collect(maps.Keys(s.sessions)), s.clients
		s.mu.Unlock()
		if clients == 0 {
			return nil
		}
		for _, session := range sessions {
			session.dismissIfIdle()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
}
