// Package speed holds the experiments that time pgnear with pgbench, beside
// PostGIS, PgBouncer and the limit of the wire.
//
// Timings drift, so servers take turns within one run and every figure is the
// median of its turns.
package speed

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// StandardRows is the number of places in data.sql.
const StandardRows = 1_000_000

// Options are the choices made on the command line.
type Options struct {
	Scripts   fs.FS    // the standard .sql files
	OutDir    string   // where charts go
	Keep      string   // where loaded databases are kept between runs; "" for nowhere
	Binary    string   // the pgnear to measure; "" to build this tree's
	Workloads []string // empty for all
	Sides     []string // in lower case; empty for all
	Rows      int
	Growth    []int // the sizes at which growth is measured
	Clients   int
	Seconds   int
	Turns     int
}

// Bench runs experiments. Those on the standard data share one database.
type Bench struct {
	Options
	buildDir string
	standard *stack
}

// stack is a database with pgnear in front.
type stack struct {
	db     *rig.Database
	pgnear *rig.Pgnear
}

func (s *stack) stop() {
	s.pgnear.Stop()
	s.db.Stop()
}

// Close stops whatever is running. The Bench can be used again.
func (b *Bench) Close() {
	b.stopStandard()
	if b.buildDir != "" {
		os.RemoveAll(b.buildDir)
		b.buildDir, b.Binary = "", ""
	}
}

func (b *Bench) stopStandard() {
	if b.standard != nil {
		b.standard.stop()
		b.standard = nil
	}
}

func (b *Bench) start(ctx context.Context, data rig.Data, tables []string, flags ...string) (s *stack, err error) {
	if b.Binary == "" {
		if b.buildDir, err = os.MkdirTemp("", "pgnear-build-"); err != nil {
			return nil, err
		}
		if b.Binary, err = rig.BuildPgnear(ctx, b.buildDir); err != nil {
			return nil, err
		}
	}
	s = &stack{}
	if s.db, err = rig.StartDatabase(ctx, data, b.Keep); err != nil {
		return nil, err
	}
	if s.pgnear, err = s.db.StartPgnear(ctx, b.Binary, tables, flags...); err != nil {
		s.db.Stop()
		return nil, err
	}
	return s, nil
}

func (b *Bench) startStandard(ctx context.Context) (_ *stack, err error) {
	if b.standard == nil {
		b.standard, err = b.start(ctx, rig.Data{Script: b.script("data", b.Rows)}, []string{"places", "zones"})
	}
	return b.standard, err
}

// startKNN returns the standard stack and its kNN script, once pgnear is known to serve that.
func (b *Bench) startKNN(ctx context.Context) (s *stack, knn string, err error) {
	if s, err = b.startStandard(ctx); err != nil {
		return nil, "", err
	}
	knn = b.script("knn", b.Rows)
	return s, knn, s.requireHits(ctx, knn)
}

// Hold starts the standard stack and waits, for measuring or profiling by hand.
func (b *Bench) Hold(ctx context.Context) error {
	s, err := b.startStandard(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("POSTGIS='%s'\nPGNEAR='%s'\nHTTP=%s\nPID=%d\n", s.db.URL, s.pgnear.URL, s.pgnear.HTTP, s.pgnear.PID())
	fmt.Fprintf(os.Stderr, "Loaded in %.1f s. Ctrl-C stops it all.\n", s.pgnear.LoadTime.Seconds())
	<-ctx.Done()
	return nil
}

var standardRows = regexp.MustCompile(`\b` + strconv.Itoa(StandardRows) + `\b`)

// script returns a standard script for a table of so many places.
func (b *Bench) script(name string, rows int) string {
	text, err := fs.ReadFile(b.Scripts, name+".sql")
	if err != nil {
		panic(err) // the files are embedded
	}
	return standardRows.ReplaceAllString(string(text), strconv.Itoa(rows))
}

var randomVariable = regexp.MustCompile(`(?m)^\\set (\w+) random\((-?\d+), (-?\d+)\)\n`)

// statements returns what pgbench might send for a script whose variables are all random.
func statements(script string, count int) []string {
	all := make([]string, count)
	for i := range all {
		all[i] = randomVariable.ReplaceAllString(script, "")
		for _, m := range randomVariable.FindAllStringSubmatch(script, -1) {
			low, _ := strconv.Atoi(m[2])
			high, _ := strconv.Atoi(m[3])
			all[i] = regexp.MustCompile(`:`+m[1]+`\b`).ReplaceAllString(all[i], strconv.Itoa(low+rand.IntN(high-low+1)))
		}
	}
	return all
}

func chosen(choices []string, name string) bool {
	return len(choices) == 0 || slices.Contains(choices, strings.ToLower(name))
}

func (b *Bench) load(scripts ...rig.Script) rig.Load {
	return rig.Load{Scripts: scripts, Clients: b.Clients, Seconds: b.Seconds}
}

// trial measures something once.
type trial func(context.Context) (rig.Result, error)

func (s *stack) trial(server rig.Server, load rig.Load) trial {
	return func(ctx context.Context) (rig.Result, error) { return s.db.Pgbench(ctx, server, load) }
}

// inTurns runs the trials one after another, again and again, and returns the medians.
func (b *Bench) inTurns(ctx context.Context, what string, trials ...trial) ([]rig.Result, error) {
	fmt.Fprintf(os.Stderr, "Measuring %s...\n", what)
	results := make([][]rig.Result, len(trials))
	for range b.Turns {
		for i, run := range trials {
			result, err := run(ctx)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", what, err)
			}
			results[i] = append(results[i], result)
		}
	}
	medians := make([]rig.Result, len(trials))
	for i := range results {
		medians[i] = rig.Median(results[i])
	}
	return medians, nil
}

// requireHits keeps a run from timing the database and calling it the cache.
func (s *stack) requireHits(ctx context.Context, script string) error {
	share, miss, err := s.pgnear.HitShare(ctx, statements(script, 20))
	if err == nil && share < 0.8 {
		err = fmt.Errorf("only %s of a sample were hits (%s):\n%s", report.Percent(share), miss, script)
	}
	return err
}

// hitShareOf returns the share of the statements that pgnear answers from memory during work.
func (s *stack) hitShareOf(ctx context.Context, work func() error) (float64, error) {
	oldHits, oldForwards, err := s.pgnear.Counts(ctx)
	if err == nil {
		err = work()
	}
	if err != nil {
		return 0, err
	}
	hits, forwards, err := s.pgnear.Counts(ctx)
	return (hits - oldHits) / (hits - oldHits + forwards - oldForwards), err
}

func times(ratio float64) string { return report.Number(ratio) + "×" }

func megabytes(bytes float64) string { return report.Number(bytes/(1<<20)) + " MB" }

// latency formats the median and the 99th percentile.
func latency(r rig.Result) string { return report.Number(r.P50) + " / " + report.Number(r.P99) }
