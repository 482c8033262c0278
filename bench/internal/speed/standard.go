package speed

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// workload is a mix of standard scripts.
type workload struct {
	name   string
	cached string // the script that pgnear answers from memory, if any
	other  string // the script that it forwards, if any
	weight int    // cached statements for each other one
}

// The one that writes comes last, so that the others meet tidy tables.
var workloads = []workload{
	{name: "window", cached: "window"},
	{name: "knn", cached: "knn"},
	{name: "locator", cached: "locator"},
	{name: "contains", cached: "contains"},
	{name: "join", cached: "join"},
	{name: "sorted", cached: "sorted"},
	{name: "mixed", cached: "knn", other: "forward", weight: 1},
	{name: "forward", other: "forward"},
	{name: "writes", cached: "window", other: "move", weight: 9},
}

// Workloads returns the names of the standard workloads.
func Workloads() (names []string) {
	for _, w := range workloads {
		names = append(names, w.name)
	}
	return names
}

// Sides are the servers that the standard experiment compares.
var Sides = []string{"postgis", "pgnear", "limit", "pgbouncer"}

// The positions in Sides.
const (
	postgis = iota
	pgnear
	limit
	pgbouncer
)

// prepare returns a workload's load, once pgnear is known to serve it.
func (b *Bench) prepare(ctx context.Context, s *stack, w workload) (rig.Load, error) {
	load := b.load()
	if w.other != "" {
		load.Scripts = append(load.Scripts, rig.Script{Text: b.script(w.other, b.Rows)})
	}
	if w.cached == "" {
		return load, nil
	}
	cached := b.script(w.cached, b.Rows)
	load.Scripts = append(load.Scripts, rig.Script{Text: cached, Weight: w.weight})
	return load, s.requireHits(ctx, cached)
}

// compare runs a workload on each side that suits it. The others' figures are NaN.
func (b *Bench) compare(ctx context.Context, s *stack, w workload) ([]rig.Result, error) {
	load, err := b.prepare(ctx, s, w)
	if err != nil {
		return nil, err
	}
	servers := map[int]rig.Server{postgis: s.db.Server, pgnear: s.pgnear.Server}
	if w.other == "" && chosen(b.Sides, Sides[limit]) {
		// pgnear's replies are PostGIS's, and come sooner.
		server, err := rig.StartLimit(ctx, s.pgnear.Server, statements(load.Scripts[0].Text, 51))
		if err != nil {
			return nil, err
		}
		defer server.Stop()
		servers[limit] = server.Server
	}
	if w.cached == "" && chosen(b.Sides, Sides[pgbouncer]) {
		server, err := s.db.StartPgBouncer(ctx)
		if err != nil {
			return nil, err
		}
		defer server.Stop()
		servers[pgbouncer] = server.Server
	}
	nan := math.NaN()
	trials := slices.Repeat([]trial{func(context.Context) (rig.Result, error) {
		return rig.Result{Rate: nan, P50: nan, P99: nan, CPU: nan}, nil
	}}, len(Sides))
	for side, server := range servers {
		if chosen(b.Sides, Sides[side]) {
			trials[side] = s.trial(server, load)
		}
	}
	return b.inTurns(ctx, w.name, trials...)
}

// Standard measures throughput, latency, CPU time, memory and load time.
func (b *Bench) Standard(ctx context.Context) error {
	if chosen(b.Workloads, "forward") && chosen(b.Sides, Sides[pgbouncer]) {
		if _, err := rig.FindPgBouncer(); err != nil {
			return err
		}
	}
	s, err := b.startStandard(ctx)
	if err != nil {
		return err
	}
	throughput := report.Table{
		Title:   fmt.Sprintf("Queries a second, %s places, %d clients", report.Number(float64(b.Rows)), b.Clients),
		Columns: []string{"workload", "PostGIS", "pgnear", "times PostGIS", "ceiling", "share of ceiling", "from memory"},
	}
	cost := report.Table{
		Title:   "Latency and server CPU time for a query, in µs",
		Columns: []string{"workload", "PostGIS p50 / p99", "pgnear p50 / p99", "PostGIS CPU", "pgnear CPU, with its database's", "ceiling's CPU"},
	}
	chart := report.Chart{
		Title: throughput.Title, Unit: "more is better; the limit is a server that does no work",
		Series: []report.Series{pgnear: {Name: "pgnear"}, postgis: {Name: "PostGIS"}, limit: {Name: "limit, or PgBouncer for forward"}},
	}
	loaded, busiest := s.pgnear.Resident(), 0.0
	for _, w := range workloads {
		if !chosen(b.Workloads, w.name) {
			continue
		}
		var r []rig.Result
		share, err := s.hitShareOf(ctx, func() (err error) {
			r, err = b.compare(ctx, s, w)
			return err
		})
		if err != nil {
			return err
		}
		busiest = max(busiest, s.pgnear.Resident())
		ceiling, label := r[limit], " (limit)"
		if w.cached == "" {
			ceiling, label = r[pgbouncer], " (PgBouncer)"
		}
		versus := []string{"", "", ""}
		if !math.IsNaN(ceiling.Rate) {
			versus = []string{report.Number(ceiling.Rate) + label, report.Percent(r[pgnear].Rate / ceiling.Rate), report.Number(ceiling.CPU)}
		}
		throughput.Add(w.name, report.Number(r[postgis].Rate), report.Number(r[pgnear].Rate), times(r[pgnear].Rate/r[postgis].Rate),
			versus[0], versus[1], report.Percent(share))
		cost.Add(w.name, latency(r[postgis]), latency(r[pgnear]), report.Number(r[postgis].CPU), report.Number(r[pgnear].CPU), versus[2])
		chart.Labels = append(chart.Labels, w.name)
		for side, result := range []rig.Result{postgis: r[postgis], pgnear: r[pgnear], limit: ceiling} {
			chart.Series[side].Values = append(chart.Series[side].Values, result.Rate)
		}
	}
	footprint := report.Table{Title: "Load time and memory", Columns: []string{"from start to the first hit", "resident then", "most after any workload"}}
	footprint.Add(report.Number(s.pgnear.LoadTime.Seconds())+" s", megabytes(loaded), megabytes(busiest))
	throughput.Print()
	cost.Print()
	footprint.Print()
	if len(b.Workloads)+len(b.Sides) > 0 {
		return nil // part of a chart should not replace the whole
	}
	return chart.WriteBars(b.OutDir, "throughput.svg")
}

// Prepared compares pgnear's speed on prepared statements and on simple queries.
func (b *Bench) Prepared(ctx context.Context) error {
	s, err := b.startStandard(ctx)
	if err != nil {
		return err
	}
	table := report.Table{
		Title:   "Prepared statements, queries a second",
		Columns: []string{"workload", "pgnear, simple", "pgnear, prepared", "prepared / simple", "PostGIS, prepared", "times PostGIS"},
	}
	for _, w := range workloads {
		// The default leaves out the mixes, and the scan that takes PostGIS seconds.
		if !chosen(b.Workloads, w.name) || len(b.Workloads) == 0 && (w.other != "" || w.name == "sorted") {
			continue
		}
		simple, err := b.prepare(ctx, s, w)
		if err != nil {
			return err
		}
		prepared := simple
		prepared.Prepared = true
		r, err := b.inTurns(ctx, "prepared "+w.name,
			s.trial(s.pgnear.Server, simple), s.trial(s.pgnear.Server, prepared), s.trial(s.db.Server, prepared))
		if err != nil {
			return err
		}
		table.Add(w.name, report.Number(r[0].Rate), report.Number(r[1].Rate), times(r[1].Rate/r[0].Rate), report.Number(r[2].Rate), times(r[1].Rate/r[2].Rate))
	}
	table.Print()
	return nil
}
