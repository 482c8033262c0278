package rig

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/pgnear/pgnear/internal/pgcluster"
)

const databaseName = "postgres"

// MaxClients is the most clients that the servers are set up for.
const MaxClients = 1000

// settings give PostGIS its best.
var settings = map[string]string{
	"shared_buffers":                  "1GB",
	"jit":                             "off",
	"random_page_cost":                "1.1",
	"max_parallel_workers_per_gather": "0",
	"fsync":                           "off",
	"shared_preload_libraries":        "postgis-3", // or each new backend spends its first query loading it
	"maintenance_work_mem":            "512MB",
	"max_wal_size":                    "8GB",
	"max_connections":                 strconv.Itoa(MaxClients + 100),
	"password_encryption":             "md5", // a thousand SCRAM logins would outweigh a short run
}

// Server is something that pgbench can be pointed at.
type Server struct {
	Name string
	URL  string
	// CPU returns the seconds used so far by every process behind URL.
	CPU func() float64
}

// Data is a psql script that fills a database, and the directory it runs in.
type Data struct{ Script, Dir string }

// Database is a private PostGIS, with a scratch directory for what runs beside it.
type Database struct {
	Server
	cluster *pgcluster.Cluster
	dir     string
}

// StartDatabase starts PostGIS with data loaded. If keep names a directory, the
// loaded files are saved there, and copied from there the next time.
func StartDatabase(ctx context.Context, data Data, keep string) (_ *Database, err error) {
	binDir, err := pgcluster.Install(ctx, os.Stderr)
	if err != nil {
		return nil, err
	}
	identity, err := pgcluster.Identity(binDir)
	if err != nil {
		return nil, err
	}
	options := pgcluster.Options{Settings: settings, HBA: []string{"host all all 127.0.0.1/32 md5"}}
	kept := filepath.Join(keep, fmt.Sprintf("%.8x", sha256.Sum256([]byte(identity+data.Dir+data.Script))))
	if _, err := os.Stat(kept); keep != "" && err == nil {
		options.Seed = kept
	}

	db := &Database{}
	if db.cluster, err = pgcluster.Start(ctx, options); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			db.Stop()
		}
	}()
	if db.dir, err = os.MkdirTemp("", "pgnear-bench-"); err != nil {
		return nil, err
	}
	db.Name, db.URL = "PostGIS", db.cluster.URL(databaseName)
	if options.Seed == "" {
		fmt.Fprintln(os.Stderr, "Loading the data...")
		if err := db.psql(ctx, data); err != nil {
			return nil, err
		}
		if keep != "" {
			if err := db.save(ctx, kept); err != nil {
				return nil, err
			}
		}
	}
	postmaster, err := db.postmaster()
	if err != nil {
		return nil, err
	}
	db.CPU = func() float64 { return familyCPU(postmaster) }
	return db, db.psql(ctx, Data{Script: warmUp})
}

const warmUp = `CHECKPOINT;
CREATE EXTENSION pg_prewarm;
SELECT pg_prewarm(oid) FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i');
DROP EXTENSION pg_prewarm;`

// save copies the data under another name first, so that half a copy is never used.
func (db *Database) save(ctx context.Context, dir string) error {
	partial := dir + ".partial"
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := db.cluster.Export(partial); err != nil {
		return err
	}
	if err := os.Rename(partial, dir); err != nil {
		return err
	}
	return db.cluster.Resume(ctx)
}

func (db *Database) postmaster() (int, error) {
	text, err := os.ReadFile(filepath.Join(db.cluster.DataDir(), "postmaster.pid"))
	if err != nil {
		return 0, err
	}
	pid, _, _ := strings.Cut(string(text), "\n")
	return strconv.Atoi(pid)
}

func (db *Database) psql(ctx context.Context, data Data) error {
	cmd := exec.CommandContext(ctx, filepath.Join(db.cluster.BinDir, "psql"), "-Xq", "-v", "ON_ERROR_STOP=1", db.URL)
	cmd.Dir, cmd.Stdin = data.Dir, strings.NewReader(data.Script)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("psql: %w\n%s", err, output)
	}
	return nil
}

// AwaitQuiet returns once the database uses next to no CPU time.
func (db *Database) AwaitQuiet(ctx context.Context) error {
	const interval, quietShare = 250 * time.Millisecond, 0.1
	for {
		before := db.CPU()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
		if used := db.CPU() - before; !(math.Abs(used) > quietShare*interval.Seconds()) { // NaN off Linux
			return nil
		}
	}
}

// urlAt returns the database's URL by way of a proxy.
func (db *Database) urlAt(address string) string {
	return strings.Replace(db.URL, db.cluster.Addr(), address, 1)
}

// Stop ends the server and removes its files.
func (db *Database) Stop() {
	if err := db.cluster.Stop(); err != nil {
		fmt.Fprintln(os.Stderr, "Stopping PostGIS:", err)
	}
	os.RemoveAll(db.dir)
}
