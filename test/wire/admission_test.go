package wire

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/proxy"
)

// distantListener makes its clients, which are on loopback, seem to be on another machine.
type distantListener struct{ net.Listener }

type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IP{192, 0, 2, 1}, Port: 1} }

func (l distantListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return distantConn{conn}, nil
}

// serveBeside runs a second proxy on the world's cache.
func (w world) serveBeside(t *testing.T, config proxy.Config, listener net.Listener) {
	t.Helper()
	config.Upstream, config.Cache = w.db.URL, w.Cache
	server := must(proxy.New(config))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Shutdown(t.Context()) })
}

func TestTrustAdmitsNoRemoteClient(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{HBA: []string{"host all trusted 127.0.0.1/32 trust"}})
	w := newWorldOn(t, cluster.NewDatabase(t), stacktest.Options{})
	w.db.Exec(t, "CREATE ROLE trusted LOGIN")
	contains(t, connect(t, w.URLFor("trusted", "")).ask("SELECT 1"), "Complete SELECT 1")

	listener := distantListener{must(net.Listen("tcp", "127.0.0.1:0"))}
	w.serveBeside(t, proxy.Config{}, listener)
	distant := func(url string) string { return strings.Replace(url, w.Addr, listener.Addr().String(), 1) }
	wantLoginError(t, distant(w.URLFor("trusted", "")), "admitted without a password")
	contains(t, connect(t, distant(w.URL)).ask("SELECT 1"), "Complete SELECT 1")
}

func TestSlowLoginIsCutOff(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	w.serveBeside(t, proxy.Config{LoginTimeout: 200 * time.Millisecond}, listener)
	for _, sent := range [][]byte{{0, 0}, startupPacket(3<<16, "user", pgcluster.Superuser)} {
		conn := dial(t, listener.Addr().String())
		must(conn.Write(sent))
		if _, err := io.ReadAll(conn); err != nil {
			t.Errorf("after %q the connection stayed open: %v", sent, err)
		}
	}
}
