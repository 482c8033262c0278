package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pgnear/pgnear/pgwire"
)

// admit takes a connection through start-up. It returns nil if no session comes of it.
func (s *Server) admit(conn net.Conn) *session {
	defer s.containPanic(nil)
	ctx, cancel := context.WithTimeout(s.ctx, s.config.LoginTimeout)
	defer cancel()
	spare := context.AfterFunc(ctx, func() { _ = conn.Close() })

	client, err := pgwire.Accept(conn, s.config.TLS)
	if err == nil {
		err = s.screen(client)
	}
	if err != nil {
		s.turnAway(client, err)
		return nil
	}
	if client.CancelKey != nil {
		s.cancel(ctx, client.CancelKey)
		return nil
	}
	if !s.takeSeat() {
		s.turnAway(client, pgwire.Error{Code: "53300", Message: "sorry, too many clients already"})
		return nil
	}
	fromClient := pgwire.NewReader(client.Conn)
	backend, err := s.upstream.Login(ctx, client, fromClient)
	if err != nil {
		s.turnAway(client, err)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.clients--
		return nil
	}
	spare()
	_ = backend.Conn.SetDeadline(time.Time{})
	session := newSession(s, client, fromClient, backend)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions[session] = struct{}{}
	s.byCancelKey[session.cancelKey] = session
	return session
}

// screen refuses what the database cannot, because it sees only pgnear's address.
func (s *Server) screen(client *pgwire.Client) error {
	if len(s.config.Allow) > 0 {
		remote, _ := netip.ParseAddrPort(client.Conn.RemoteAddr().String())
		address := remote.Addr().Unmap().WithZone("")
		if !slices.ContainsFunc(s.config.Allow, func(p netip.Prefix) bool { return p.Contains(address) }) {
			return pgwire.Error{
				Code: "28000", Message: fmt.Sprintf("pgnear does not accept connections from %s", address),
				Hint: "Add the client's network to --allow.",
			}
		}
	}
	if value, given := client.Parameters["replication"]; given {
		if on, valid := parseBool(strings.ToLower(value)); on || !valid {
			return pgwire.Error{
				Code: "0A000", Message: "pgnear does not relay replication connections",
				Hint: "Connect to the database directly.",
			}
		}
	}
	return nil
}

func (s *Server) takeSeat() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.clients >= s.config.MaxClients {
		return false
	}
	s.clients++
	return true
}

// turnAway tells the client why, unless it has been told or has gone.
func (s *Server) turnAway(client *pgwire.Client, err error) {
	var refusal pgwire.Error
	switch {
	case errors.As(err, &refusal):
	case errors.Is(err, pgwire.ErrProtocol):
		refusal = pgwire.Error{Code: "08P01", Message: err.Error()}
	default:
		s.config.Logger.Debug("a login ended", "client", client.Conn.RemoteAddr(), "error", err)
		return
	}
	s.config.Logger.Warn("refused a connection", "client", client.Conn.RemoteAddr(), "error", err)
	_, _ = client.Conn.Write(refusal.AppendFatal(nil))
}

func (s *Server) forget(session *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, session)
	if s.byCancelKey[session.cancelKey] == session {
		delete(s.byCancelKey, session.cancelKey)
	}
	s.clients--
	s.connections--
}
