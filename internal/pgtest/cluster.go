package pgtest

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgcluster"
)

const template = "template_postgis"

// Cluster is a server for tests, with a template database that has PostGIS.
type Cluster struct {
	*pgcluster.Cluster
}

var shared struct {
	once    sync.Once
	cluster *Cluster
	err     error
}

// Main runs a package's tests, stops the shared cluster if they started it, and exits.
func Main(m *testing.M) {
	code := m.Run()
	if shared.cluster != nil {
		if err := shared.cluster.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, "stop the test cluster:", err)
		}
	}
	os.Exit(code)
}

// Shared returns the cluster that the package's tests share, and starts it on first use.
func Shared(t testing.TB) *Cluster {
	t.Helper()
	shared.once.Do(func() { shared.cluster, shared.err = start(pgcluster.Options{}) })
	if shared.err != nil {
		t.Fatalf("start the test cluster: %v", shared.err)
	}
	return shared.cluster
}

// NewCluster starts a cluster for this test alone.
func NewCluster(t testing.TB, options pgcluster.Options) *Cluster {
	t.Helper()
	c, err := start(options)
	if err != nil {
		t.Fatalf("start a cluster: %v", err)
	}
	c.stopAfter(t)
	return c
}

// NewStandby starts a physical standby of c for this test.
func (c *Cluster) NewStandby(t testing.TB) *Cluster {
	t.Helper()
	started, err := c.StartStandby(t.Context())
	if err != nil {
		t.Fatalf("start a standby: %v", err)
	}
	standby := &Cluster{started}
	standby.stopAfter(t)
	return standby
}

func (c *Cluster) stopAfter(t testing.TB) {
	t.Cleanup(func() {
		if err := c.Stop(); err != nil {
			t.Errorf("stop the cluster: %v", err)
		}
	})
}

func start(options pgcluster.Options) (*Cluster, error) {
	var err error
	if options.Seed, err = seed(); err != nil {
		return nil, err
	}
	c, err := pgcluster.Start(context.Background(), options)
	if err != nil {
		return nil, err
	}
	return &Cluster{c}, nil
}

// seed returns a data directory that holds the template. It is kept between
// runs, because initdb and CREATE EXTENSION take seconds and a copy does not.
var seed = sync.OnceValues(func() (string, error) {
	binDir, err := pgcluster.Find()
	if err != nil {
		return "", err
	}
	identity, err := pgcluster.Identity(binDir)
	if err != nil {
		return "", err
	}
	cacheDir, err := os.UserCacheDir()
	if err != nil {
		cacheDir = os.TempDir()
	}
	dir := filepath.Join(cacheDir, "pgnear", fmt.Sprintf("seed-%.8x", sha256.Sum256([]byte(identity))))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	return dir, buildSeed(context.Background(), dir)
})

func buildSeed(ctx context.Context, dir string) (err error) {
	c, err := pgcluster.Start(ctx, pgcluster.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Stop()) }()
	if err := execOnce(ctx, c.URL("postgres"), "CREATE DATABASE "+template); err != nil {
		return err
	}
	if err := execOnce(ctx, c.URL(template), "CREATE EXTENSION postgis", "VACUUM (FREEZE, ANALYZE)",
		"ALTER DATABASE "+template+" IS_TEMPLATE true"); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(dir), "partial-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(partial)) }()
	if err := c.Export(partial); err != nil {
		return err
	}
	// Several test binaries may build it at once. The first rename wins.
	if err := os.Rename(partial, dir); err != nil && !errors.Is(err, os.ErrExist) {
		return err
	}
	return nil
}

func execOnce(ctx context.Context, url string, statements ...string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, statement := range statements {
		if _, err := conn.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}
