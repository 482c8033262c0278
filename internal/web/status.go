package web

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/proxy"
)

const maxForwardedShown = 20

type status struct {
	Version   string  `json:"version"`
	Upstream  string  `json:"upstream"`
	Uptime    float64 `json:"uptime"`
	Unready   string  `json:"unready"`
	Connected bool    `json:"connected"`
	Lag       float64 `json:"lag"`
	Clients   int     `json:"clients"`
	Totals    struct {
		Hits     uint64 `json:"hits"`
		Forwards uint64 `json:"forwards"`
	} `json:"totals"`
	Memory struct {
		Used      int64  `json:"used"`
		Budget    int64  `json:"budget"`
		Evictions uint64 `json:"evictions"`
	} `json:"memory"`
	Watches struct {
		Leader bool   `json:"leader"`
		Active int    `json:"active"`
		Events uint64 `json:"events"`
		Probes uint64 `json:"probes"`
	} `json:"watches"`
	History   []sample      `json:"history"`
	Tables    []tableStatus `json:"tables"`
	Forwarded []template    `json:"forwarded"`
}

type tableStatus struct {
	Name    string `json:"name"`
	State   string `json:"state"`
	Serving bool   `json:"serving"`
	Reason  string `json:"reason"`
	Rows    int64  `json:"rows"`
	Bytes   int64  `json:"bytes"`
}

type template struct {
	SQL      string `json:"sql"`
	Reason   string `json:"reason"`
	Forwards uint64 `json:"forwards"`
}

func (s *site) serveStatus(w http.ResponseWriter, _ *http.Request) {
	traffic, cache, watches := s.Proxy.Stats(), s.Cache.Stats(), s.Monitor.Stats()
	out := status{
		Version: s.Version, Upstream: s.upstreamName, Uptime: time.Since(s.started).Seconds(),
		Connected: cache.Connected, Lag: cache.Lag.Seconds(), Clients: traffic.Clients,
		History: s.history.all(), Tables: []tableStatus{}, Forwarded: mostForwarded(s.Proxy.Queries()),
	}
	if err := s.Ready(); err != nil {
		out.Unready = err.Error()
	}
	out.Totals.Hits, out.Totals.Forwards = traffic.Hits, traffic.Forwards
	out.Memory.Used, out.Memory.Budget, out.Memory.Evictions = cache.Bytes+watches.Bytes, cache.Budget, cache.Evictions
	out.Watches.Leader, out.Watches.Active = watches.Leader, watches.ActiveWatches
	out.Watches.Events, out.Watches.Probes = watches.Events, watches.Probes
	for _, t := range s.Cache.Tables() {
		if t.State == "loading" && t.Reason == "" {
			t.Reason = fmt.Sprintf("%.0f%% loaded", 100*t.Progress)
		}
		out.Tables = append(out.Tables, tableStatus{tableName(t), t.State, t.Serving, t.Reason, t.Rows, t.Bytes})
	}
	s.writeJSON(w, out)
}

func mostForwarded(queries []proxy.QueryStats) []template {
	slices.SortFunc(queries, func(a, b proxy.QueryStats) int {
		return cmp.Or(cmp.Compare(b.Forwards, a.Forwards), cmp.Compare(a.Template, b.Template))
	})
	templates := []template{}
	for _, q := range queries[:min(len(queries), maxForwardedShown)] {
		if q.Forwards > 0 {
			templates = append(templates, template{q.Template, cmp.Or(q.Reason, q.Code), q.Forwards})
		}
	}
	return templates
}

func describeUpstream(upstream string) string {
	config, err := pgconn.ParseConfig(upstream)
	if err != nil {
		return "the database"
	}
	return fmt.Sprintf("%s on %s:%d", cmp.Or(config.Database, config.User), config.Host, config.Port)
}
