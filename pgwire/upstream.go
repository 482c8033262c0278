package pgwire

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// hostChoiceLife is how long the choice among several hosts is trusted.
const hostChoiceLife = time.Second

// Upstream opens connections to the database on behalf of clients. It takes the hosts
// and the TLS settings from pgnear's own connection string, and never its credentials.
type Upstream struct {
	config *pgconn.Config
	routes []*pgconn.FallbackConfig // in libpq's order: each host, with TLS and without as sslmode allows

	mu       sync.Mutex
	chosen   []*pgconn.FallbackConfig
	chosenAt time.Time
}

// NewUpstream parses a libpq URL or keyword string.
func NewUpstream(connString string) (*Upstream, error) {
	config, err := pgconn.ParseConfig(connString)
	if err != nil {
		return nil, err
	}
	first := &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}
	return &Upstream{config: config, routes: append([]*pgconn.FallbackConfig{first}, config.Fallbacks...)}, nil
}

// Database returns the name of the cached database.
func (u *Upstream) Database() string {
	if u.config.Database == "" {
		return u.config.User
	}
	return u.config.Database
}

func routesTo(routes []*pgconn.FallbackConfig, host *pgconn.FallbackConfig) []*pgconn.FallbackConfig {
	return slices.DeleteFunc(slices.Clone(routes), func(r *pgconn.FallbackConfig) bool {
		return r.Host != host.Host || r.Port != host.Port
	})
}

// currentRoutes returns the routes to one host. Of several hosts that is the first that
// satisfies target_session_attrs for pgnear's own role, which is the one the cache follows.
func (u *Upstream) currentRoutes(ctx context.Context) ([]*pgconn.FallbackConfig, error) {
	if len(routesTo(u.routes, u.routes[0])) == len(u.routes) {
		return u.routes, nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if time.Since(u.chosenAt) < hostChoiceLife {
		return u.chosen, nil
	}
	var failure error
	for rest := u.routes; len(rest) > 0; {
		routes := routesTo(rest, rest[0])
		rest = rest[len(routes):]
		config := u.config.Copy()
		config.Host, config.Port, config.TLSConfig = routes[0].Host, routes[0].Port, routes[0].TLSConfig
		config.Fallbacks = routes[1:]
		var conn *pgconn.PgConn
		if conn, failure = pgconn.ConnectConfig(ctx, config); failure == nil {
			_ = conn.Close(ctx)
			u.chosen, u.chosenAt = routes, time.Now()
			return routes, nil
		}
	}
	return nil, failure
}

// dial opens a connection that is ready for a start-up packet and has ctx's deadline.
func (u *Upstream) dial(ctx context.Context, route *pgconn.FallbackConfig) (net.Conn, error) {
	network, address := pgconn.NetworkAddress(route.Host, route.Port)
	conn, err := u.config.DialFunc(ctx, network, address)
	if err != nil {
		return nil, err
	}
	conn = quicken(conn)
	deadline, _ := ctx.Deadline()
	_ = conn.SetDeadline(deadline)
	if route.TLSConfig == nil || strings.HasPrefix(network, "unix") {
		return conn, nil
	}
	if u.config.SSLNegotiation != "direct" {
		err = requestTLS(conn)
	}
	secure := tls.Client(conn, route.TLSConfig)
	if err == nil {
		err = secure.HandshakeContext(ctx)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}

func requestTLS(conn net.Conn) error {
	if _, err := conn.Write(binary.BigEndian.AppendUint32([]byte{0, 0, 0, 8}, sslRequestCode)); err != nil {
		return err
	}
	var answer [1]byte
	if _, err := io.ReadFull(conn, answer[:]); err != nil {
		return err
	}
	if answer[0] != 'S' {
		return errors.New("the server does not support TLS")
	}
	return nil
}

// Cancel passes a cancel request on, and returns once the database has acted on it.
func (u *Upstream) Cancel(ctx context.Context, key []byte) error {
	routes, err := u.currentRoutes(ctx)
	for _, route := range routes {
		var conn net.Conn
		if conn, err = u.dial(ctx, route); err != nil {
			continue
		}
		packet := binary.BigEndian.AppendUint32(nil, uint32(8+len(key)))
		if _, err = conn.Write(append(binary.BigEndian.AppendUint32(packet, cancelCode), key...)); err == nil {
			// The database answers by hanging up, and not always cleanly.
			_, _ = conn.Read(packet)
		}
		_ = conn.Close()
		break
	}
	if err != nil {
		return fmt.Errorf("pass on a cancel request: %w", err)
	}
	return nil
}
