package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"os/exec"
	"path/filepath"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/server"
)

var (
	//go:embed city.sql
	citySQL string
	//go:embed watches.sql
	watchesSQL string
)

const database = "city"

// Options adjust the demo.
type Options struct {
	// Server is pgnear's configuration, but for the upstream and the tables.
	// Without addresses, the usual ports are taken if they are free, and any others if not.
	Server server.Config
	// SafeRegions makes the taxis stay silent inside their safe regions.
	SafeRegions bool
	// NoVisitors leaves out the background queries.
	NoVisitors bool
	// Out gets the instructions, and Progress what happens before them.
	Out, Progress io.Writer
}

// Run runs the demo until ctx ends, and then removes all of it.
func Run(ctx context.Context, options Options) error {
	err := run(ctx, options)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func run(ctx context.Context, options Options) (err error) {
	if _, err := pgcluster.Install(ctx, options.Progress); err != nil {
		return err
	}
	fmt.Fprintln(options.Progress, "Starting a private PostgreSQL and building a city in it...")
	options.Server.Parser = plan.NewParser()
	go options.Server.Parser.Warm() // it takes as long as the city does
	cluster, err := pgcluster.Start(ctx, pgcluster.Options{Settings: map[string]string{"jit": "off"}})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Stop()) }()

	direct, err := buildCity(ctx, cluster)
	if err != nil {
		return fmt.Errorf("build the city: %w", err)
	}
	defer direct.Close(ctx)
	// The taxis write to the database directly, as another service would.
	fleet, err := newFleet(ctx, direct)
	if err != nil {
		return fmt.Errorf("place the taxis: %w", err)
	}

	pgnear, err := startPgnear(ctx, options.Server, cluster.URL(database))
	if err != nil {
		return err
	}
	defer pgnear.Close()
	if err := pgnear.WaitServed(ctx); err != nil {
		return err
	}
	if err := addWatches(ctx, direct, options.SafeRegions); err != nil {
		return fmt.Errorf("add the watches: %w", err)
	}
	proxyURL := (&url.URL{Scheme: "postgres", User: url.UserPassword(pgcluster.Superuser, cluster.Password), Host: pgnear.Addr(), Path: "/" + database}).String()

	steps := []func(context.Context) error{fleet.stepReportingAll}
	if options.SafeRegions {
		steps[0] = fleet.stepInSafeRegions
	}
	if !options.NoVisitors {
		conn, err := pgx.Connect(ctx, proxyURL)
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		steps = append(steps, (&visitors{conn: conn, started: time.Now()}).step)
	}

	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	for _, step := range steps {
		running.Go(func() { everyTick(ctx, options.Server.Logger, step) })
	}
	printInstructions(options.Out, psqlPath(cluster), proxyURL, pgnear.StatusURL())
	return pgnear.Wait(ctx)
}

func buildCity(ctx context.Context, cluster *pgcluster.Cluster) (*pgx.Conn, error) {
	admin, err := pgx.Connect(ctx, cluster.URL("postgres"))
	if err != nil {
		return nil, err
	}
	defer admin.Close(ctx)
	if _, err := admin.Exec(ctx, "CREATE DATABASE "+database); err != nil {
		return nil, err
	}
	conn, err := pgx.Connect(ctx, cluster.URL(database))
	if err != nil {
		return nil, err
	}
	if _, err := conn.Exec(ctx, citySQL); err != nil {
		return nil, errors.Join(err, conn.Close(ctx))
	}
	return conn, nil
}

func startPgnear(ctx context.Context, config server.Config, upstream string) (*server.Server, error) {
	config.Upstream = upstream
	config.Tables = []string{"places", "streets", "taxis", "zones"}
	if config.Listen == "" {
		config.Listen = freeOr(server.DefaultListen)
	}
	if config.HTTP == "" {
		config.HTTP = freeOr(server.DefaultHTTP)
	}
	return server.Start(ctx, config)
}

// freeOr returns the address if it is free, and otherwise one that stands for any free port.
func freeOr(address string) string {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "127.0.0.1:0"
	}
	listener.Close()
	return address
}

func addWatches(ctx context.Context, conn *pgx.Conn, safeRegions bool) error {
	if safeRegions {
		// Twice the top speed leaves room for ticks that come late.
		if _, err := conn.Exec(ctx, "SELECT pgnear.track('taxis', max_speed => $1, meters => true)", 2*maxSpeed); err != nil {
			return err
		}
	}
	if _, err := conn.Exec(ctx, watchesSQL); err != nil {
		return err
	}
	_, err := conn.Exec(ctx, "CALL pgnear.sync()")
	return err
}

// everyTick goes on after an error, which it logs once: the user is free to lock, alter or drop the tables.
func everyTick(ctx context.Context, logger *slog.Logger, step func(context.Context) error) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := step(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			logger.Warn("the demo's own traffic is failing", "error", err)
		}
		failing = err != nil
	}
}

func psqlPath(cluster *pgcluster.Cluster) string {
	if _, err := exec.LookPath("psql"); err == nil {
		return "psql"
	}
	return filepath.Join(cluster.BinDir, "psql")
}
