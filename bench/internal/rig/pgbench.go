package rig

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/bench/internal/report"
)

// Script is the text of a pgbench script, and its share of a load.
type Script struct {
	Text   string
	Weight int // 0 means 1
}

// Load is one run of pgbench.
type Load struct {
	Scripts  []Script
	Clients  int
	Seconds  int
	Prepared bool
	Rate     int // transactions a second; 0 for as many as possible
}

// Result is what a run measured. Times are in microseconds.
type Result struct {
	Rate     float64 // transactions a second
	P50, P99 float64
	CPU      float64 // of the server's processes, for each transaction
}

// latencySampling keeps the log from slowing pgbench down.
const latencySampling = "0.1"

// maxSeconds is the length beyond which a run that did nothing is not tried again.
const maxSeconds = 60

var pgbenchSummary = regexp.MustCompile(`(?s)actually processed: (\d+).*\ntps = ([\d.]+)`)

// Pgbench runs a load against a server.
func (db *Database) Pgbench(ctx context.Context, server Server, load Load) (Result, error) {
	dir, err := os.MkdirTemp(db.dir, "pgbench-")
	if err != nil {
		return Result{}, err
	}
	defer os.RemoveAll(dir)
	args := []string{"-n", "-c", strconv.Itoa(load.Clients), "-T", strconv.Itoa(load.Seconds),
		"--progress", "1", "--log", "--sampling-rate", latencySampling}
	if load.Prepared {
		args = append(args, "-M", "prepared")
	}
	if load.Rate > 0 {
		args = append(args, "--rate", strconv.Itoa(load.Rate))
	}
	for i, script := range load.Scripts {
		name := fmt.Sprintf("%d.sql", i)
		if err := os.WriteFile(filepath.Join(dir, name), []byte(script.Text), 0o600); err != nil {
			return Result{}, err
		}
		args = append(args, "-f", fmt.Sprintf("%s@%d", name, cmp.Or(script.Weight, 1)))
	}
	cmd := exec.CommandContext(ctx, filepath.Join(db.cluster.BinDir, "pgbench"), append(args, server.URL)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "LC_ALL=C")

	cpu := -server.CPU()
	meter := &steadyMeter{cpu: server.CPU}
	cmd.Stdout, cmd.Stderr = meter, meter
	err = cmd.Run()
	cpu += server.CPU()
	output := meter.output
	summary := pgbenchSummary.FindSubmatch(output)
	if err == nil && summary == nil && load.Seconds < maxSeconds {
		// pgbench's clock runs while it connects, and no time was left for a query.
		load.Seconds *= 2
		return db.Pgbench(ctx, server, load)
	}
	if err != nil || summary == nil {
		return Result{}, fmt.Errorf("pgbench against %s: %v\n%s", server.Name, err, output)
	}
	// The pattern has checked that these are numbers.
	count, _ := strconv.ParseFloat(string(summary[1]), 64)
	rate, _ := strconv.ParseFloat(string(summary[2]), 64)
	if meter.transactions >= minSteadyTransactions {
		cpu, count = meter.lastCPU-meter.firstCPU, meter.transactions
	}
	latencies, err := readLatencies(filepath.Join(dir, "pgbench_log."+strconv.Itoa(cmd.Process.Pid)))
	return Result{Rate: rate, P50: report.Median(latencies), P99: report.Quantile(latencies, 0.99), CPU: cpu * 1e6 / count}, err
}

// minSteadyTransactions is the fewest for which those still in progress at the
// ends of an interval do not matter.
const minSteadyTransactions = 500

// steadyMeter collects pgbench's output, and reads the server's CPU time at each
// progress report. The time between the first and the last holds no logins, which
// would otherwise weigh on a short run of cheap queries.
type steadyMeter struct {
	cpu    func() float64
	output []byte
	read   int // the bytes of output that are whole lines, and have been looked at

	lastSecond, firstCPU, lastCPU, transactions float64
}

func (m *steadyMeter) Write(data []byte) (int, error) {
	m.output = append(m.output, data...)
	for {
		line, _, whole := bytes.Cut(m.output[m.read:], []byte("\n"))
		if !whole {
			return len(data), nil
		}
		m.read += len(line) + 1
		var second, rate float64
		if _, err := fmt.Sscanf(string(line), "progress: %f s, %f tps", &second, &rate); err != nil {
			continue
		}
		m.lastCPU = m.cpu()
		if m.lastSecond == 0 {
			m.firstCPU = m.lastCPU
		} else {
			m.transactions += rate * (second - m.lastSecond)
		}
		m.lastSecond = second
	}
}

// readLatencies returns the third field of each line of a pgbench log.
func readLatencies(path string) ([]float64, error) {
	log, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var latencies []float64
	for line := range strings.Lines(string(log)) {
		var client, transaction int
		var micros float64
		if _, err := fmt.Sscan(line, &client, &transaction, &micros); err != nil {
			return nil, fmt.Errorf("pgbench logged %q: %w", line, err)
		}
		latencies = append(latencies, micros)
	}
	return latencies, nil
}

// Median returns the median of each figure by itself.
func Median(results []Result) Result {
	of := func(figure func(Result) float64) float64 {
		values := make([]float64, len(results))
		for i, result := range results {
			values[i] = figure(result)
		}
		return report.Median(values)
	}
	return Result{
		Rate: of(func(r Result) float64 { return r.Rate }), CPU: of(func(r Result) float64 { return r.CPU }),
		P50: of(func(r Result) float64 { return r.P50 }), P99: of(func(r Result) float64 { return r.P99 }),
	}
}
