package pgwire

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
)

// Authentication requests, from the first field of an 'R' message.
const (
	authOK           = 0
	authCleartext    = 3
	authMD5          = 5
	authSASL         = 10
	authSASLContinue = 11
	authSASLFinal    = 12
)

// maxLoginMessage bounds each message, from either side, until the login is done.
const maxLoginMessage = 64 << 10

// ErrRefused means that the database refused the login, and the client has been told why.
var ErrRefused = errors.New("the database refused the login")

// Backend is a connection to the database, logged in as a client.
type Backend struct {
	Conn   net.Conn
	Reader *Reader
	// CancelKey goes to the client unchanged, so that any proxy can pass a cancel on.
	CancelKey []byte
	// Greeting is what the client is still to hear, from AuthenticationOk to ReadyForQuery.
	Greeting []byte
}

// login is one client's authentication in progress.
type login struct {
	client      *Client
	fromClient  *Reader
	backend     Backend
	certificate bool // whether pgnear's own certificate may have been shown
	challenged  bool // whether the client has had to prove anything
}

// Login connects to the database as the client, relaying authentication between the two.
// The connection has ctx's deadline.
func (u *Upstream) Login(ctx context.Context, client *Client, fromClient *Reader) (*Backend, error) {
	l := &login{client: client, fromClient: fromClient}
	first, err := l.connect(ctx, u)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", Error{
			Code: "08006", Message: "pgnear cannot reach the database", Hint: "The pgnear log has the cause.",
		}, err)
	}
	defer context.AfterFunc(ctx, func() { _ = l.backend.Conn.Close() })()
	if err := l.run(first); err != nil {
		_ = l.backend.Conn.Close()
		return nil, err
	}
	return &l.backend, nil
}

// connect sends the start-up packet and returns the first reply. As in libpq, a route
// that pg_hba.conf rejects gives way to the next, with or without TLS.
func (l *login) connect(ctx context.Context, u *Upstream) (first Frame, err error) {
	routes, err := u.currentRoutes(ctx)
	var rejected *login
	var rejection Frame
	for _, route := range routes {
		if first, err = l.try(ctx, u, route); err != nil {
			continue
		}
		if first.Type() != 'E' || DecodeError(first.Body()).Code != "28000" {
			return first, nil
		}
		_ = l.backend.Conn.Close()
		attempt := *l
		rejected, rejection = &attempt, first
	}
	if rejected != nil {
		*l = *rejected
		return rejection, nil
	}
	return first, err
}

func (l *login) try(ctx context.Context, u *Upstream, route *pgconn.FallbackConfig) (first Frame, err error) {
	conn, err := u.dial(ctx, route)
	if err != nil {
		return first, err
	}
	l.backend = Backend{Conn: conn, Reader: NewReader(conn)}
	l.certificate = route.TLSConfig != nil && len(route.TLSConfig.Certificates) > 0
	if _, err = conn.Write(l.client.startup); err == nil {
		first, err = l.backend.Reader.Whole(maxLoginMessage)
	}
	if err != nil {
		_ = conn.Close()
	}
	return first, err
}

func (l *login) run(frame Frame) (err error) {
	for ; err == nil; frame, err = l.backend.Reader.Whole(maxLoginMessage) {
		switch frame.Type() {
		case 'E':
			return l.refuse(frame)
		case 'R':
			if err := l.authenticate(frame); err != nil {
				return err
			}
			continue
		case 'K':
			l.backend.CancelKey = bytes.Clone(frame.Body())
		}
		l.backend.Greeting = append(l.backend.Greeting, frame.Raw...)
		if frame.Type() == 'Z' {
			return nil
		}
	}
	return err
}

func (l *login) refuse(failure Frame) error {
	_, _ = l.client.Conn.Write(append(l.backend.Greeting, failure.Raw...))
	return ErrRefused
}

func (l *login) authenticate(request Frame) error {
	f := fields{rest: request.Body()}
	switch code := f.uint32(); code {
	case authOK:
		if !l.challenged && !l.mayEnterUnchallenged() {
			return Error{
				Code: "28000", Message: "pgnear refuses a login that the database admitted without a password",
				Hint: "The database sees pgnear's address, not the client's. Use scram-sha-256 for it in pg_hba.conf.",
			}
		}
		l.backend.Greeting = append(l.backend.Greeting, request.Raw...)
		return nil
	case authSASL:
		return l.beginSASL(f)
	case authCleartext, authMD5, authSASLContinue:
		return l.relay(request.Raw)
	case authSASLFinal:
		_, err := l.client.Conn.Write(request.Raw)
		return err
	default:
		return Error{
			Code: "28000", Message: fmt.Sprintf("pgnear cannot relay authentication method %d", code),
			Hint: "Use scram-sha-256, md5 or a method that asks for a password.",
		}
	}
}

// beginSASL relays SCRAM where it can. A proof bound to pgnear's certificate is worthless
// to the database, and one that claims the server cannot bind is refused as a downgrade.
// So with TLS on both sides, pgnear asks for the password and logs in with it.
func (l *login) beginSASL(offer fields) error {
	var mechanisms []string
	for name := offer.text(); len(name) > 0; name = offer.text() {
		mechanisms = append(mechanisms, string(name))
	}
	if _, secure := l.client.Conn.(*tls.Conn); secure && slices.Contains(mechanisms, scramPlus) {
		answer, err := l.ask(authRequest(authCleartext, nil))
		if err != nil {
			return err
		}
		password, _ := Text(answer.Body())
		return l.proveSCRAM(string(password))
	}
	var list []byte
	for _, name := range mechanisms {
		if name != scramPlus {
			list = appendText(list, name)
		}
	}
	return l.relay(authRequest(authSASL, append(list, 0)))
}

func authRequest(code uint32, data []byte) []byte {
	frame, start := begin(nil, 'R')
	return finish(append(binary.BigEndian.AppendUint32(frame, code), data...), start)
}

func (l *login) ask(request []byte) (Frame, error) {
	l.challenged = true
	if _, err := l.client.Conn.Write(request); err != nil {
		return Frame{}, err
	}
	answer, err := l.fromClient.Whole(maxLoginMessage)
	if err == nil && answer.Type() != 'p' {
		err = fmt.Errorf("%w: expected a password response", ErrProtocol)
	}
	return answer, err
}

func (l *login) relay(request []byte) error {
	answer, err := l.ask(request)
	if err == nil {
		_, err = l.backend.Conn.Write(answer.Raw)
	}
	return err
}
