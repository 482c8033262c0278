package pgcluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// Superuser is the name of every cluster's superuser.
const Superuser = "postgres"

// Options adjust a cluster. The zero value gives a UTF8 cluster with logical
// WAL, SCRAM logins and no fsync.
type Options struct {
	// Settings are added to postgresql.conf, and override the defaults.
	Settings map[string]string
	// HBA lines come before the rule that asks every TCP client for a SCRAM password.
	HBA []string
	// Files are written into the data directory for the server alone, such as server.crt and server.key.
	Files map[string][]byte
	// Password is the superuser's. It is random if empty.
	Password string
	// Seed is a directory made by Export, which is copied instead of running initdb.
	Seed string
}

var defaultSettings = map[string]string{
	"listen_addresses":      "127.0.0.1",
	"wal_level":             "logical",
	"max_replication_slots": "64",
	"max_wal_senders":       "64",
	"max_connections":       "300",

	"max_prepared_transactions": "16",
	"fsync":                     "off",
	"full_page_writes":          "off",
	"timezone":                  "UTC",
	"lc_messages":               "C",
}

// Cluster is a private PostgreSQL server. Its methods are not for concurrent
// use, except for Stop and those that only describe it.
type Cluster struct {
	// Port is the TCP port on 127.0.0.1. It stays the same across restarts.
	Port int
	// Password is the superuser's.
	Password string
	// BinDir holds psql, pgbench, pg_dump and the server's other programs.
	BinDir string

	options Options
	dir     string
	owner   *syscall.Credential // nil unless we are root, which PostgreSQL refuses to run as
	janitor *janitor

	mu     sync.Mutex
	server *server // nil while shut down
}

// Start makes a cluster and waits until it accepts connections. It does not install anything: see Install.
func Start(ctx context.Context, options Options) (*Cluster, error) {
	c, err := prepare(options)
	if err != nil {
		return nil, err
	}
	if err := c.create(ctx); err != nil {
		return nil, errors.Join(err, c.Stop())
	}
	return c, nil
}

func prepare(options Options) (*Cluster, error) {
	binDir, err := Find()
	if err != nil {
		return nil, err
	}
	c := &Cluster{BinDir: binDir, Password: cmp.Or(options.Password, rand.Text()), options: options}
	if c.owner, err = unprivilegedOwner(); err != nil {
		return nil, err
	}
	// Not TMPDIR: it may be closed to the owner, or too long for a socket's path.
	if c.dir, err = os.MkdirTemp("/tmp", "pgnear-cluster-"); err != nil {
		return nil, err
	}
	if err = c.handOver(); err == nil {
		c.janitor, err = startJanitor(c)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(c.dir))
	}
	return c, nil
}

func (c *Cluster) create(ctx context.Context) error {
	if err := c.initialize(ctx); err != nil {
		return err
	}
	if err := c.launchOnFreePort(ctx); err != nil {
		return err
	}
	return c.exec(ctx, "SET synchronous_commit = local; ALTER ROLE "+Superuser+" PASSWORD "+quote(c.Password))
}

func (c *Cluster) initialize(ctx context.Context) error {
	if c.options.Seed != "" {
		if err := os.CopyFS(c.DataDir(), os.DirFS(c.options.Seed)); err != nil {
			return fmt.Errorf("copy the seed: %w", err)
		}
		return os.Chmod(c.DataDir(), 0o700)
	}
	var err error
	for _, locale := range []string{"C.UTF-8", "C"} {
		err = c.run(ctx, "initdb", "--pgdata", c.DataDir(), "--username", Superuser,
			"--encoding", "UTF8", "--locale", locale, "--auth", "trust", "--no-sync")
		if err == nil {
			break
		}
	}
	return err
}

func (c *Cluster) configure() error {
	settings := maps.Clone(defaultSettings)
	maps.Copy(settings, c.options.Settings)
	settings["port"] = strconv.Itoa(c.Port)
	settings["unix_socket_directories"] = c.dir
	var conf strings.Builder
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&conf, "%s = %s\n", name, quote(settings[name]))
	}
	// Only the owner can enter the socket's directory.
	hba := slices.Concat([]string{"local all " + Superuser + " trust", "local replication " + Superuser + " trust"},
		c.options.HBA, []string{"host all all all scram-sha-256", "host replication all all scram-sha-256", ""})

	files := map[string][]byte{"postgresql.conf": []byte(conf.String()), "pg_hba.conf": []byte(strings.Join(hba, "\n"))}
	maps.Copy(files, c.options.Files)
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(c.DataDir(), name), content, 0o600); err != nil {
			return err
		}
	}
	return c.handOver()
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// Addr is the server's host and port.
func (c *Cluster) Addr() string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(c.Port)) }

// URL connects to a database as the superuser.
func (c *Cluster) URL(database string) string { return c.URLFor(Superuser, c.Password, database) }

// URLFor connects to a database as any role. The URL has a query, so more parameters follow an ampersand.
func (c *Cluster) URLFor(user, password, database string) string {
	u := url.URL{Scheme: "postgres", User: url.UserPassword(user, password), Host: c.Addr(), Path: "/" + database, RawQuery: "sslmode=disable"}
	if c.options.Settings["ssl"] == "on" {
		u.RawQuery = "sslmode=prefer"
	}
	return u.String()
}

// DataDir is the cluster's data directory.
func (c *Cluster) DataDir() string { return filepath.Join(c.dir, "data") }

func (c *Cluster) logFile() string { return filepath.Join(c.dir, "server.log") }

// Log returns the last 16 kB of the server's log.
func (c *Cluster) Log() string {
	const limit = 16 << 10
	file, err := os.Open(c.logFile())
	if err != nil {
		return err.Error()
	}
	defer file.Close()
	_, _ = file.Seek(-limit, io.SeekEnd) // a shorter log is read from its start
	tail, _ := io.ReadAll(file)
	return string(tail)
}

// Shutdown stops the server cleanly and keeps its data, for Resume.
func (c *Cluster) Shutdown() { c.halt(syscall.SIGINT) }

// Crash stops the server without a checkpoint, so that Resume runs crash recovery.
func (c *Cluster) Crash() { c.halt(syscall.SIGQUIT) }

// Resume starts the server again on the same port, after Shutdown or Crash.
func (c *Cluster) Resume(ctx context.Context) error { return c.launch(ctx) }

// Restart is Shutdown, then Resume.
func (c *Cluster) Restart(ctx context.Context) error {
	c.Shutdown()
	return c.Resume(ctx)
}

// Stop ends the server and removes its data. It may be called twice.
func (c *Cluster) Stop() error {
	c.Crash()
	err := os.RemoveAll(c.dir)
	c.janitor.dismiss()
	return err
}

// Export shuts the server down and copies its data to dir, for use as Options.Seed.
func (c *Cluster) Export(dir string) error {
	c.Shutdown()
	return os.CopyFS(dir, os.DirFS(c.DataDir()))
}

// StartStandby starts a physical standby that streams from c.
func (c *Cluster) StartStandby(ctx context.Context) (*Cluster, error) {
	options := c.options
	options.Password = c.Password
	standby, err := prepare(options)
	if err != nil {
		return nil, err
	}
	err = standby.run(ctx, "pg_basebackup", "--pgdata", standby.DataDir(), "--write-recovery-conf", "--checkpoint", "fast", "--no-sync",
		"--host", c.dir, "--port", strconv.Itoa(c.Port), "--username", Superuser)
	if err == nil {
		err = standby.launchOnFreePort(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, standby.Stop())
	}
	return standby, nil
}

// Promote turns a standby into a primary.
func (c *Cluster) Promote(ctx context.Context) error { return c.exec(ctx, "SELECT pg_promote()") }

// MoveTo restarts the server on another port, as a promoted standby takes over its primary's address.
func (c *Cluster) MoveTo(ctx context.Context, port int) error {
	c.Shutdown()
	c.Port = port
	if err := c.configure(); err != nil {
		return err
	}
	return c.launch(ctx)
}
