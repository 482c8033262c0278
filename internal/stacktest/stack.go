package stacktest

import (
	"cmp"
	"context"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/server"
	"github.com/pgnear/pgnear/monitor"
	"github.com/pgnear/pgnear/proxy"
)

// sharedParser is warmed first, which on a busy machine takes much of a test's patience.
var sharedParser = sync.OnceValue(func() *plan.Parser {
	parser := plan.NewParser()
	parser.Warm()
	return parser
})

// Endpoint is how a test reaches a running pgnear.
type Endpoint struct {
	// Addr is the proxy's host and port.
	Addr string
	// URL connects through the proxy as the superuser. More parameters may follow an ampersand.
	URL string
	// HTTP is the status page's base URL, without a trailing slash.
	HTTP string

	db  *pgtest.Database
	tls bool
	log *Log
}

// URLFor connects through the proxy as any role.
func (e *Endpoint) URLFor(user, password string) string {
	u := url.URL{Scheme: "postgres", User: url.UserPassword(user, password), Host: e.Addr, Path: "/" + e.db.Name, RawQuery: "sslmode=disable"}
	if e.tls {
		u.RawQuery = "sslmode=prefer"
	}
	return u.String()
}

// Connect opens a superuser's connection through the proxy, which is closed after the test.
func (e *Endpoint) Connect(t testing.TB) *pgx.Conn {
	t.Helper()
	return pgtest.Connect(t, e.URL)
}

// Logs is what pgnear has logged so far.
func (e *Endpoint) Logs() string { return e.log.String() }

func (e *Endpoint) locate(addr, httpAddr string) {
	e.Addr, e.HTTP = addr, "http://"+httpAddr
	e.URL = e.URLFor(pgcluster.Superuser, e.db.Cluster.Password)
}

// Stack is a pgnear in the test's process.
type Stack struct {
	Endpoint
	Server  *server.Server
	Cache   *cachemgr.Cache
	Proxy   *proxy.Server
	Monitor *monitor.Monitor
}

// Start runs pgnear until the test ends, and waits until it serves options.Tables.
func Start(t testing.TB, db *pgtest.Database, options Options) *Stack {
	t.Helper()
	st := &Stack{Endpoint: Endpoint{db: db, tls: options.TLS != nil, log: NewLog(t, "pgnear")}}
	parser := sharedParser()
	ctx, cancel := context.WithTimeout(t.Context(), pgtest.Patience)
	defer cancel()
	s, err := server.Start(ctx, server.Config{
		Upstream: cmp.Or(options.Upstream, db.URL), Listen: options.Listen, HTTP: anyPort, HTTPToken: Token,
		Tables: options.Tables, Memory: options.Memory, MaxStaleness: options.MaxStaleness, MaxClients: options.MaxClients,
		Allow: options.Allow, TLS: options.TLS, Verify: options.Verify, NoMonitor: options.NoMonitor,
		Version: "test", Parser: parser,
		Logger: slog.New(slog.NewTextHandler(st.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	if err != nil {
		t.Fatalf("start pgnear: %v", err)
	}
	t.Cleanup(s.Close)
	st.Server, st.Cache, st.Proxy, st.Monitor = s, s.Cache(), s.Proxy(), s.Monitor()
	st.locate(s.Addr(), s.HTTPAddr())
	if !options.NoWait {
		if err := s.WaitServed(ctx); err != nil {
			t.Fatalf("pgnear did not get ready: %v", err)
		}
		st.WaitServed(t, options.Tables...)
	}
	return st
}

// WaitServed waits until pgnear has seen every earlier change of schema or
// rows, and serves the tables from memory. A name without a schema matches in any.
func (st *Stack) WaitServed(t testing.TB, tables ...string) {
	t.Helper()
	now := cachemgr.Now()
	var statuses []cachemgr.TableStatus
	served := func(name string) bool {
		name = strings.ReplaceAll(name, `"`, "")
		return slices.ContainsFunc(statuses, func(s cachemgr.TableStatus) bool {
			return s.Serving && (name == s.Name || name == s.Schema+"."+s.Name)
		})
	}
	for deadline := time.Now().Add(pgtest.Patience); ; time.Sleep(5 * time.Millisecond) {
		err := cmp.Or(st.Server.Ready(), st.Cache.Await(t.Context(), cachemgr.AsOf(now)))
		statuses = st.Cache.Tables()
		if err == nil && !slices.ContainsFunc(tables, func(name string) bool { return !served(name) }) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%v not served (%v): %+v", tables, err, statuses)
		}
	}
}

// Stop drops the clients and stops pgnear before the test ends.
func (st *Stack) Stop() { st.Server.Close() }
