package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"strings"
	"sync"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/monitor"
	"github.com/pgnear/pgnear/proxy"
)

//go:embed page
var page embed.FS

// Config is what the routes show.
type Config struct {
	Cache   *cachemgr.Cache
	Proxy   *proxy.Server
	Monitor *monitor.Monitor
	// Ready returns the reason why the process should get no clients, or nil.
	Ready func() error
	// Upstream is pgnear's own connection string. Only its host and database are shown.
	Upstream string
	// Token must not be empty.
	Token   string
	Pprof   bool
	Version string
	Logger  *slog.Logger
}

type site struct {
	Config
	upstreamName string
	started      time.Time
	history      history
	// drawing lets one map request run at a time, which bounds the memory and CPU that viewers take.
	drawing sync.Mutex
}

// Serve answers on the listener until ctx ends, and then closes it.
func Serve(ctx context.Context, listener net.Listener, config Config) error {
	s := &site{Config: config, upstreamName: describeUpstream(config.Upstream), started: time.Now()}
	server := &http.Server{
		Handler:           s.routes(),
		ReadHeaderTimeout: 10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug),
	}
	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	background.Go(func() {
		s.history.record(ctx, config.Proxy.Stats)
		server.Close()
	})
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (s *site) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReadiness)
	mux.Handle("GET /metrics", s.metricsHandler())
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, page, "page/index.html") })
	mux.Handle("GET /page/", http.FileServerFS(page))
	mux.Handle("GET /api/status", s.guard(s.serveStatus))
	mux.Handle("GET /api/scene", s.guard(s.serveScene))
	mux.Handle("GET /api/rows", s.guard(s.serveRows))
	if s.Pprof {
		// Not pprof.Cmdline: the command line may hold the upstream's password.
		mux.Handle("GET /debug/pprof/", s.guard(pprof.Index))
		mux.Handle("GET /debug/pprof/profile", s.guard(pprof.Profile))
		mux.Handle("GET /debug/pprof/trace", s.guard(pprof.Trace))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

func (s *site) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if err := s.Ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// guard wants the token as a bearer token, or in the query for tools that send no headers.
func (s *site) guard(next http.HandlerFunc) http.HandlerFunc {
	want := sha256.Sum256([]byte(s.Token))
	return func(w http.ResponseWriter, r *http.Request) {
		token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !ok {
			token = r.URL.Query().Get("token")
		}
		if got := sha256.Sum256([]byte(token)); subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "this needs the token: --http-token, or the one in the link that pgnear printed at start", http.StatusUnauthorized)
			return
		}
		next(w, r)
	}
}

func (s *site) writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	if err := json.NewEncoder(w).Encode(value); err != nil {
		s.Logger.Debug("cannot send the status page its data", "error", err)
	}
}

func tableName(table cachemgr.TableStatus) string { return table.Schema + "." + table.Name }
