// Command bench runs pgnear's benchmarks. It prints Markdown tables and writes
// the charts that the documentation shows. Run it from the repository's root;
// bench/README.md describes the experiments.
package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/pgnear/pgnear/bench/internal/chunks"
	"github.com/pgnear/pgnear/bench/internal/knn"
	"github.com/pgnear/pgnear/bench/internal/moving"
	"github.com/pgnear/pgnear/bench/internal/partial"
	"github.com/pgnear/pgnear/bench/internal/popular"
	"github.com/pgnear/pgnear/bench/internal/regions"
	"github.com/pgnear/pgnear/bench/internal/rig"
	"github.com/pgnear/pgnear/bench/internal/speed"
	"github.com/pgnear/pgnear/bench/internal/watches"
)

//go:embed *.sql
var scripts embed.FS

type experiment struct {
	name string
	run  func(context.Context) error
}

// hold runs only when it is asked for, since it never ends.
const hold = "hold"

func experiments(b *speed.Bench, quick *bool) []experiment {
	// The experiments that start their own servers get the machine to themselves.
	alone := func(run func(ctx context.Context, outDir string, quick bool) error) func(context.Context) error {
		return func(ctx context.Context) error {
			b.Close()
			return run(ctx, b.OutDir, *quick)
		}
	}
	return []experiment{
		{"standard", b.Standard},
		{"prepared", b.Prepared},
		{"clients", b.GrowClients},
		{"interference", b.Interference},
		{"fences", b.Fences},
		{"rows", b.GrowRows},
		{"real", b.Real},
		{"watches", alone(watches.Run)},
		{"knn", alone(knn.Run)},
		{"regions", alone(regions.Run)},
		{"partial", alone(func(ctx context.Context, _ string, _ bool) error { return partial.Run(ctx, b.Options) })},
		{"partial-rows", alone(func(ctx context.Context, _ string, _ bool) error { return partial.Grow(ctx, b.Options) })},
		{"moving", alone(moving.Run)},
		{"chunks", alone(chunks.Run)},
		{"popular", alone(popular.Run)},
		{hold, b.Hold},
	}
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() error {
	b := &speed.Bench{Options: speed.Options{Scripts: scripts}}
	quick := flag.Bool("quick", false, "small sizes and one short turn, to check that everything runs; charts go to a temporary directory")
	all := experiments(b, quick)
	var names, only []string
	for _, e := range all {
		names = append(names, e.name)
	}
	listFlag(&only, "only", "the experiments to run", names)
	listFlag(&b.Workloads, "workloads", "the workloads to run", speed.Workloads())
	listFlag(&b.Sides, "sides", "the servers of the standard experiment", speed.Sides)
	flag.StringVar(&b.OutDir, "out", "", "the `directory` for charts (default docs)")
	flag.StringVar(&b.Keep, "keep", "", "a `directory` in which loaded databases are kept for the next run")
	flag.StringVar(&b.Binary, "pgnear", "", "the `program` to measure (default: built from this tree)")
	flag.IntVar(&b.Rows, "rows", 0, "places in the standard data (default 1000000)")
	flag.IntVar(&b.Clients, "clients", 8, "concurrent clients")
	flag.IntVar(&b.Seconds, "seconds", 0, "the length of a turn (default 3)")
	flag.IntVar(&b.Turns, "turns", 0, "turns for each server (default 3)")
	flag.Func("growth", "the `sizes` for the rows experiment (default 100000,1000000,10000000)", func(list string) error {
		for field := range strings.SplitSeq(list, ",") {
			rows, err := strconv.Atoi(field)
			if err != nil || rows < minRows {
				return fmt.Errorf("%q is not a number of at least %d", field, minRows)
			}
			b.Growth = append(b.Growth, rows)
		}
		return nil
	})
	flag.Parse()
	if err := complete(&b.Options, *quick); err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer b.Close()
	fmt.Printf("%s/%s, %d CPUs, %s; turns: %d of %d s.\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), b.Turns, b.Seconds)
	for _, e := range all {
		if slices.Contains(only, e.name) || len(only) == 0 && e.name != hold {
			if err := e.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", e.name, err)
			}
		}
	}
	return nil
}

const minRows = 1000

// complete fills in the defaults that depend on quick, and checks the options.
func complete(o *speed.Options, quick bool) (err error) {
	defaults := speed.Options{OutDir: "docs", Rows: speed.StandardRows, Seconds: 3, Turns: 3, Growth: []int{100_000, 1_000_000, 10_000_000}}
	if quick {
		defaults = speed.Options{Rows: 20_000, Seconds: 1, Turns: 1, Growth: []int{10_000, 30_000}}
	}
	o.Rows, o.Seconds, o.Turns = cmp.Or(o.Rows, defaults.Rows), cmp.Or(o.Seconds, defaults.Seconds), cmp.Or(o.Turns, defaults.Turns)
	if o.Growth == nil {
		o.Growth = defaults.Growth
	}
	switch {
	case flag.NArg() > 0:
		return errors.New("there are no arguments: choose experiments with -only")
	case o.Rows < minRows || o.Seconds < 1 || o.Turns < 1 || o.Clients < 1 || o.Clients > rig.MaxClients:
		return fmt.Errorf("-rows must be at least %d, -seconds and -turns at least 1, and -clients from 1 to %d", minRows, rig.MaxClients)
	}
	if o.OutDir = cmp.Or(o.OutDir, defaults.OutDir); o.OutDir == "" {
		o.OutDir, err = os.MkdirTemp("", "pgnear-charts-")
		fmt.Fprintln(os.Stderr, "Charts go to", o.OutDir)
	}
	return err
}

// listFlag defines a flag that takes some of the choices, separated by commas.
func listFlag(list *[]string, name, usage string, choices []string) {
	flag.Func(name, usage+": a `list` out of "+strings.Join(choices, ","), func(value string) error {
		*list = strings.Split(value, ",")
		for _, item := range *list {
			if !slices.Contains(choices, item) {
				return fmt.Errorf("%q is not one of %s", item, strings.Join(choices, ", "))
			}
		}
		return nil
	})
}
