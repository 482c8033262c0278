package web

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/monitor"
	"github.com/pgnear/pgnear/proxy"
)

const metricPrefix = "pgnear_"

func (s *site) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	prometheus.WrapRegistererWithPrefix(metricPrefix, registry).MustRegister(
		&collector{site: s, wal: walGauge{upstream: s.Upstream}},
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 8})
}

// collector reads each part's own counters at a scrape, so that a query pays nothing for Prometheus.
type collector struct {
	*site
	wal walGauge
}

// Describe sends nothing, which lets Collect send what it likes.
func (*collector) Describe(chan<- *prometheus.Desc) {}

func (c *collector) Collect(ch chan<- prometheus.Metric) {
	out := metrics(ch)
	out.gauge("build_info", "Always 1, with the version as a label.", 1, "version", c.Version)
	out.flag("ready", "Whether /readyz answers 200.", c.Ready() == nil)
	out.ofProxy(c.Proxy.Stats())
	out.ofCache(c.Cache.Stats(), c.Cache.Tables())
	out.ofMonitor(c.Monitor.Stats())
	if cache, monitor, err := c.wal.read(); err == nil {
		for slot, bytes := range map[string]float64{"cache": cache, "monitor": monitor} {
			out.gauge("wal_retained_bytes", "WAL that the database keeps for pgnear's slots.", bytes, "slot", slot)
		}
	}
}

type metrics chan<- prometheus.Metric

func (m metrics) ofProxy(s proxy.Stats) {
	m.counter("hits_total", "Statements answered from memory.", s.Hits)
	m.counter("remainders_total", "Statements answered from memory after fetching missing rows.", s.Remainders)
	for reason, n := range s.ForwardsByReason {
		m.counter("forwards_total", "Statements sent on to the database, by reason.", n, "reason", reason)
	}
	m.latency("hit", s.HitLatency)
	m.latency("remainder", s.RemainderLatency)
	m.latency("forward", s.ForwardLatency)
	m.counter("computations_total", "Batches of function calls that the database evaluated for hits.", s.Computations)
	m.counter("panics_total", "Faults in pgnear that it recovered from.", s.Panics)
	m.counter("verified_total", "Hits that --verify compared with the database's answer.", s.Verified)
	m.counter("verify_mismatches_total", "Verified hits that differed from the database's answer.", s.Mismatches)
	m.gauge("clients", "Open client connections.", float64(s.Clients))
}

func (m metrics) ofCache(s cachemgr.Stats, tables []cachemgr.TableStatus) {
	m.flag("stream_connected", "Whether the cache's replication stream is up.", s.Connected)
	m.gauge("stream_lag_seconds", "The cache shows every commit older than this.", s.Lag.Seconds())
	m.counter("stream_transactions_total", "Transactions applied to the cache.", s.Txns)
	m.counter("stream_changes_total", "Row changes applied to the cache.", s.Changes)
	m.counter("stream_reconnects_total", "Times that the stream was started again.", s.Reconnects)
	m.counter("fences_total", "Waits for the stream to catch up, heartbeats included.", s.Fences)
	m.gauge("memory_budget_bytes", "The value of --memory.", float64(s.Budget))
	m.memory("cache", s.Bytes)
	m.counter("loads_total", "Loads of a whole table.", s.Loads)
	m.counter("fills_total", "Queries that fetched missing chunks.", s.Fills)
	m.counter("fill_rows_total", "Rows fetched by fills.", s.FillRows)
	m.counter("evictions_total", "Evictions made to stay within the budget.", s.Evictions)
	for _, t := range tables {
		labels := []string{"schema", t.Schema, "table", t.Name}
		m.flag("table_serving", "Whether the table is served from memory.", t.Serving, labels...)
		m.gauge("table_rows", "Rows of the table that are held.", float64(t.Rows), labels...)
		m.gauge("table_bytes", "Memory that the table takes.", float64(t.Bytes), labels...)
	}
}

func (m metrics) ofMonitor(s monitor.Stats) {
	m.flag("monitor_leader", "Whether this process runs the watches.", s.Leader)
	m.gauge("monitor_lag_seconds", "Time from a commit until its events were stored, in the last batch.", s.Lag.Seconds())
	m.memory("monitor", s.Bytes)
	for state, n := range map[string]int{"active": s.ActiveWatches, "pending": s.PendingWatches, "failed": s.FailedWatches} {
		m.gauge("watches", "Watches by state.", float64(n), "state", state)
	}
	m.gauge("watched_objects", "Rows that the monitor follows.", float64(s.Objects))
	m.counter("events_total", "Events stored.", s.Events)
	m.counter("event_gaps_total", "Gaps after a lost slot.", s.Gaps)
	m.gauge("devices", "Devices in tracked tables.", float64(s.Devices))
	m.counter("reports_total", "Positions reported by devices.", s.Reports)
	m.counter("probes_total", "Probes sent to devices.", s.Probes)
	m.gauge("open_probes", "Probes not yet answered.", float64(s.OpenProbes))
	m.counter("probe_timeouts_total", "Probes that a device did not answer in time.", s.ProbeTimeouts)
	m.counter("speeding_reports_total", "Reports that imply more than max_speed.", s.Speeders)
}

func (m metrics) memory(part string, bytes int64) {
	m.gauge("memory_used_bytes", "Memory counted against the budget.", float64(bytes), "part", part)
}

func (m metrics) counter(name, help string, value uint64, labels ...string) {
	m <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
}

func (m metrics) gauge(name, help string, value float64, labels ...string) {
	m <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (m metrics) flag(name, help string, set bool, labels ...string) {
	var value float64
	if set {
		value = 1
	}
	m.gauge(name, help, value, labels...)
}

func (m metrics) latency(outcome string, l proxy.Latency) {
	buckets := make(map[float64]uint64, len(l.Bounds))
	for i, bound := range l.Bounds {
		buckets[bound.Seconds()] = l.Counts[i]
	}
	description := describe("statement_latency_seconds", "Time from reading a statement to having its reply.", []string{"outcome", outcome})
	m <- prometheus.MustNewConstHistogram(description, l.Count, l.Sum.Seconds(), buckets)
}

// describe takes the labels' names and values in turn.
func describe(name, help string, labels []string) *prometheus.Desc {
	values := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		// A SQL_ASCII database can hold any bytes in a name, and Prometheus would panic at them.
		values[labels[i]] = strings.ToValidUTF8(labels[i+1], "\uFFFD")
	}
	return prometheus.NewDesc(name, help, nil, values)
}
