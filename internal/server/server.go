package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/monitor"
	"github.com/pgnear/pgnear/proxy"
)

// holdClients is how long new clients wait for schema pgnear at start, before they are let in without it.
const holdClients = 3 * time.Second

// Why a server is not ready.
var (
	errDraining    = errors.New("draining")
	errNoDatabase  = errors.New("waiting for the database")
	errNotCaughtUp = errors.New("loading, or the database is unreachable")
)

// Server is a running pgnear.
type Server struct {
	config  Config
	cache   *cachemgr.Cache
	monitor *monitor.Monitor
	proxy   *proxy.Server
	clients net.Listener
	http    net.Listener // nil without Config.HTTP

	randomToken string // opens the status page, unless one is configured

	// life ends at Close, or with the first part that fails, which is then its cause.
	life  context.Context
	end   context.CancelCauseFunc
	parts sync.WaitGroup

	warm               chan struct{} // closed once the parser is compiled
	prepared, draining atomic.Bool
}

// Start listens, and tries the database once. If that is unreachable, the
// server keeps trying in the background, unready meanwhile. ctx covers only the
// start: the caller must Close the server.
func Start(ctx context.Context, config Config) (*Server, error) {
	s, err := assemble(config.withDefaults())
	if err != nil {
		return nil, err
	}
	go s.warmParser() // it cannot be interrupted, so nothing waits for it
	s.run("memory", func(ctx context.Context) error { s.manageMemory(ctx); return nil })
	if s.http != nil {
		s.run("HTTP server", s.serveHTTP)
	}
	tried := make(chan struct{})
	s.run("proxy", func(ctx context.Context) error {
		select {
		case <-ctx.Done():
			return nil
		case <-tried:
		case <-time.After(holdClients):
		}
		return s.proxy.Serve(s.clients)
	})

	err = s.prepare(ctx)
	if err != nil && (ctx.Err() != nil || !isPassing(err)) {
		s.Close()
		return nil, errors.Join(ctx.Err(), err)
	}
	close(tried)
	s.config.Logger.Info("listening", "address", s.clients.Addr().String(), "version", s.config.Version)
	s.parts.Go(func() { s.follow(err) })
	return s, nil
}

func assemble(config Config) (s *Server, err error) {
	s = &Server{config: config, randomToken: rand.Text(), warm: make(chan struct{})}
	s.cache = cachemgr.New(cachemgr.Config{
		URL: config.Upstream, Memory: config.Memory, MaxStaleness: config.MaxStaleness, Logger: config.Logger,
	})
	s.monitor = monitor.New(monitor.Config{
		URL: config.Upstream, Memory: config.Memory, Parser: config.Parser, Logger: config.Logger,
	})
	s.proxy, err = proxy.New(proxy.Config{
		Upstream: config.Upstream, Cache: s.cache, Parser: config.Parser, MaxStaleness: config.MaxStaleness,
		MaxClients: config.MaxClients, Allow: config.Allow, TLS: config.TLS, Verify: config.Verify, Logger: config.Logger,
	})
	if err != nil {
		return nil, err
	}
	if s.clients, err = listen("--listen", config.Listen); err != nil {
		return nil, err
	}
	if config.HTTP != "" {
		if s.http, err = listen("--http", config.HTTP); err != nil {
			s.clients.Close()
			return nil, err
		}
	}
	s.life, s.end = context.WithCancelCause(context.Background())
	return s, nil
}

// follow starts the parts that need a prepared database, given the outcome of the first try.
func (s *Server) follow(firstTry error) {
	if err := s.retryPrepare(s.life, firstTry); err != nil {
		s.end(err)
		return
	}
	s.prepared.Store(true)
	if !s.config.NoMonitor {
		s.run("monitor", s.monitor.Run)
	}
	// The parser's peak of memory must not add to a full cache.
	select {
	case <-s.life.Done():
	case <-s.warm:
		s.run("cache", s.cache.Run)
	}
}

func (s *Server) run(name string, part func(context.Context) error) {
	s.parts.Go(func() {
		if err := part(s.life); err != nil {
			s.end(fmt.Errorf("the %s stopped: %w", name, err))
		}
	})
}

// Addr is the host and port at which this machine's clients reach the proxy.
func (s *Server) Addr() string { return localAddress(s.clients) }

// Cache is the server's cache.
func (s *Server) Cache() *cachemgr.Cache { return s.cache }

// Proxy is the server's proxy.
func (s *Server) Proxy() *proxy.Server { return s.proxy }

// Monitor is the server's monitor.
func (s *Server) Monitor() *monitor.Monitor { return s.monitor }

// Ready returns nil if a balancer should send clients here, and otherwise the reason.
func (s *Server) Ready() error {
	switch {
	case s.draining.Load():
		return errDraining
	case !s.prepared.Load():
		return errNoDatabase
	case !s.cache.Ready():
		return errNotCaughtUp
	}
	return nil
}

// WaitServed waits until the server is ready, which is after the first load of its tables.
func (s *Server) WaitServed(ctx context.Context) error {
	for {
		unready := s.Ready()
		if unready == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", unready, ctx.Err())
		case <-s.life.Done():
			return context.Cause(s.life)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Wait returns nil when ctx ends, or the error of a server that fails first.
func (s *Server) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-s.life.Done():
		return context.Cause(s.life)
	}
}

// Drain turns the server unready, and lets its clients finish their
// transactions within the configured times. Call Close after it.
func (s *Server) Drain() {
	s.draining.Store(true)
	s.config.Logger.Info("draining", "delay", s.config.DrainDelay, "timeout", s.config.DrainTimeout)
	time.Sleep(s.config.DrainDelay)
	ctx, cancel := context.WithTimeout(context.Background(), s.config.DrainTimeout)
	defer cancel()
	if err := s.proxy.Shutdown(ctx); err != nil {
		s.config.Logger.Warn("closed the clients that had not finished", "error", err)
	}
}

// Close drops every client and stops every part. It may be called twice.
func (s *Server) Close() {
	s.draining.Store(true)
	s.end(net.ErrClosed)
	_ = s.proxy.Shutdown(s.life) // with no time left, it reports only that
	s.parts.Wait()
	s.clients.Close() // in case the proxy never got it
}
