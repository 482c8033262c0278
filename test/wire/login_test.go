package wire

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func selfSigned() (certificate, key []byte) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}},
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: must(x509.MarshalECPrivateKey(private))})
}

func proxyTLS() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{must(tls.X509KeyPair(selfSigned()))}, MinVersion: tls.VersionTLS12}
}

func withMode(url, mode string) string {
	base, _, _ := strings.Cut(url, "?")
	return base + "?sslmode=" + mode
}

func wantLoginError(t *testing.T, url, want string) {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	if err == nil {
		_ = conn.Close(t.Context())
		t.Fatalf("logged in, want %q", want)
	}
	contains(t, err.Error(), want)
}

// TestTLSOnEachSide uses libpq, which is strict about channel binding.
func TestTLSOnEachSide(t *testing.T) {
	certificate, key := selfSigned()
	cluster := pgtest.NewCluster(t, pgcluster.Options{
		Settings: map[string]string{"ssl": "on"},
		Files:    map[string][]byte{"server.crt": certificate, "server.key": key},
		HBA:      []string{"host all legacy 127.0.0.1/32 md5", "hostnossl all secure 127.0.0.1/32 reject"},
	})
	root := filepath.Join(t.TempDir(), "root.crt")
	if err := os.WriteFile(root, certificate, 0o600); err != nil {
		t.Fatal(err)
	}
	cluster.NewDatabase(t).Exec(t, `CREATE ROLE secure LOGIN SUPERUSER PASSWORD 'pässword';
		SET password_encryption = md5; CREATE ROLE legacy LOGIN SUPERUSER PASSWORD 'old'`)

	for upstream, encrypted := range map[string]string{"disable": "f", "allow": "f", "prefer": "t", "verify-full&sslrootcert=" + root: "t"} {
		t.Run("upstream "+strings.Split(upstream, "&")[0], func(t *testing.T) {
			db := cluster.NewDatabase(t)
			w := newWorldOn(t, db, stacktest.Options{TLS: proxyTLS(), Upstream: withMode(db.URL, upstream)})
			psql := func(url string) string {
				out, _ := exec.CommandContext(t.Context(), filepath.Join(cluster.BinDir, "psql"), "-XAtq", url,
					"-c", "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", "-c", "SET pgnear.trace = on", "-c", nearest).CombinedOutput()
				return string(out)
			}
			for _, client := range []string{"disable", "require"} {
				for _, binding := range []string{"disable", "prefer"} {
					out := psql(withMode(w.URL, client) + "&channel_binding=" + binding)
					contains(t, out, encrypted+"\n")
					contains(t, out, "pgnear: hit")
				}
				contains(t, psql(withMode(w.URL, client)+"&channel_binding=require"), "channel binding")
				contains(t, psql(withMode(w.URLFor("legacy", "old"), client)), "pgnear: hit")
				contains(t, psql(withMode(w.URLFor("legacy", "wrong"), client)), "password authentication failed")
				contains(t, psql(withMode(w.URLFor(pgcluster.Superuser, "hunter2"), client)), "password authentication failed")
				want := "pgnear: hit"
				if upstream == "disable" {
					want = "pg_hba.conf rejects connection"
				}
				contains(t, psql(withMode(w.URLFor("secure", "pässword"), client)), want)
			}
			direct := connect(t, withMode(w.URL, "require")+"&sslnegotiation=direct")
			direct.ask(window)
			direct.wantOutcomes("h")
			if strings.Contains(w.Logs(), "hunter2") || strings.Contains(w.Logs(), cluster.Password) {
				t.Error("a password is in the log")
			}
		})
	}
}

func dial(t *testing.T, addr string) net.Conn {
	t.Helper()
	conn := must(net.Dial("tcp", addr))
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(pgtest.Patience))
	return conn
}

func startupPacket(version uint32, parameters ...string) []byte {
	body := append([]byte(strings.Join(parameters, "\x00")), 0, 0)
	packet := binary.BigEndian.AppendUint32(nil, uint32(8+len(body)))
	return append(binary.BigEndian.AppendUint32(packet, version), body...)
}

func TestStartup(t *testing.T) {
	w := newWorld(t, stacktest.Options{TLS: proxyTLS()})
	login := []string{"user", pgcluster.Superuser, "database", w.db.Name}

	t.Run("a newer protocol is negotiated down exactly once", func(t *testing.T) {
		for _, minor := range []uint32{0, 2, 9999} {
			conn := dial(t, w.Addr)
			must(conn.Write(startupPacket(3<<16|minor, append(login, "_pq_.future", "on")...)))
			frontend := pgproto3.NewFrontend(conn, conn)
			contains(t, fmt.Sprintf("%T %[1]v", must(frontend.Receive())), "NegotiateProtocolVersion")
			contains(t, fmt.Sprintf("%T", must(frontend.Receive())), "AuthenticationSASL")
		}
		p := connect(t, w.URL+"&max_protocol_version=3.2")
		p.ask(window)
		p.wantOutcomes("h")
	})
	t.Run("GSS encryption is declined, and a packet may come byte by byte", func(t *testing.T) {
		conn := dial(t, w.Addr)
		must(conn.Write([]byte{0, 0, 0, 8, 0x04, 0xD2, 0x16, 0x30}))
		for _, b := range startupPacket(3<<16, login...) {
			must(conn.Write([]byte{b}))
		}
		reply := make([]byte, 2)
		if must(io.ReadFull(conn, reply)); string(reply) != "NR" {
			t.Errorf("got %q, want a refusal and then an authentication request", reply)
		}
	})
	t.Run("direct TLS needs ALPN", func(t *testing.T) {
		conn := tls.Client(dial(t, w.Addr), &tls.Config{InsecureSkipVerify: true}) //nolint:gosec // the test's own certificate
		reply, _ := io.ReadAll(conn)
		contains(t, string(reply), "ALPN")
	})
	t.Run("bad first bytes get an error", func(t *testing.T) {
		for want, packet := range map[string][]byte{
			"invalid length":       []byte("GET / HT"),
			"length of startup":    {0xFF, 0xFF, 0xFF, 0xFF, 0, 3, 0, 0},
			"unsupported frontend": startupPacket(2<<16, login...),
			"layout":               {0, 0, 0, 9, 0, 3, 0, 0, 'x'},
			"does not relay":       startupPacket(3<<16, append(login, "replication", "database")...),
			"longer than 65536":    append(append(startupPacket(3<<16, login...), 'p', 0x30, 0, 0, 0), make([]byte, 8187)...),
		} {
			conn := dial(t, w.Addr)
			must(conn.Write(packet))
			if reply, _ := io.ReadAll(conn); !bytes.Contains(reply, []byte(want)) {
				t.Errorf("got %q, want %q", reply, want)
			}
		}
	})
	t.Run("a negative length ends the session", func(t *testing.T) {
		p := connect(t, w.URL)
		must(p.conn.Write([]byte{'Q', 0xFF, 0xFF, 0xFF, 0xF0}))
		contains(t, p.next(), "08P01")
	})
	t.Run("another database is relayed untouched", func(t *testing.T) {
		other := pgtest.NewDatabase(t)
		other.Exec(t, schema+"; UPDATE places SET name = 'elsewhere'")
		p := connect(t, strings.Replace(w.URL, w.db.Name, other.Name, 1))
		contains(t, p.ask(window), "elsewhere")
		p.wantOutcomes("")
	})
}

func TestAllowList(t *testing.T) {
	w := newWorld(t, stacktest.Options{Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}})
	wantLoginError(t, w.URL, "does not accept connections from 127.0.0.1")
	config := must(pgconn.ParseConfig(w.URL))
	config.DialFunc = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IP{127, 0, 0, 2}}}).DialContext
	contains(t, hijack(t, must(pgconn.ConnectConfig(t.Context(), config))).ask("SELECT 1"), "Complete SELECT 1")
}

func TestTooManyClients(t *testing.T) {
	w := newWorld(t, stacktest.Options{MaxClients: 2})
	first := connect(t, w.URL)
	connect(t, w.URL)
	wantLoginError(t, w.URL, "sorry, too many clients already (SQLSTATE 53300)")
	first.play(nil)
	pgtest.Eventually(t, "the seat is free", func() bool { return w.Proxy.Stats().Clients == 1 })
	connect(t, w.URL)
}
