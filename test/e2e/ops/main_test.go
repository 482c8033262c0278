//go:build e2e

// Package ops tests pgnear as an operator meets it: installed from a package or
// with go install, behind other programs, and in a browser.
package ops

import (
	"context"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) {
	// HAProxy and PgBouncer are here, which is not on an ordinary user's path.
	if err := os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin"); err != nil {
		panic(err)
	}
	pgtest.Main(m)
}

const nearest = "SELECT id FROM places ORDER BY geom <-> ST_Point($1, 0, 4326) LIMIT 1"

// newPlaces makes a database whose place n lies at (n, 0).
func newPlaces(t *testing.T) *pgtest.Database {
	db := pgtest.NewDatabase(t)
	db.Exec(t, `
		CREATE TABLE places (id int PRIMARY KEY, visits int NOT NULL DEFAULT 0, geom geometry(Point, 4326));
		INSERT INTO places SELECT n, 0, ST_Point(n, 0, 4326) FROM generate_series(1, 100) n;
		CREATE INDEX ON places USING gist (geom)`)
	return db
}

// traced is a connection that remembers the last notice, which is the last statement's trace.
type traced struct {
	*pgx.Conn
	notice string
}

func connectTraced(t *testing.T, url string) *traced {
	t.Helper()
	config, err := pgx.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	c := new(traced)
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { c.notice = notice.Message }
	if c.Conn, err = pgx.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close(context.Background()) })
	pgtest.Exec(t, c.Conn, "SET pgnear.trace = on")
	return c
}

func (c *traced) hit() bool { return c.notice == "pgnear: hit" }

// awaitHit wants the right answer every time, and at last from memory.
func (c *traced) awaitHit(t *testing.T) {
	t.Helper()
	pgtest.Eventually(t, "a hit", func() bool {
		var id int
		if err := c.QueryRow(t.Context(), nearest, 7.2).Scan(&id); err != nil || id != 7 {
			t.Fatalf("the nearest place is %d (%v), want 7", id, err)
		}
		return c.hit()
	})
}

// freeAddress is for programs that cannot listen on port 0. It lies below the ports of outgoing connections.
func freeAddress(t *testing.T) string {
	for range 100 {
		if listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(10000+rand.IntN(5000))); err == nil {
			defer listener.Close()
			return listener.Addr().String()
		}
	}
	t.Fatal("no port is free")
	return ""
}

func portOf(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func listening(address string) bool {
	conn, err := net.Dial("tcp", address)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// output runs a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, out)
	}
	return string(out)
}

// openDir is a temporary directory that any user may read, unlike t.TempDir.
func openDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/tmp", "pgnear-e2e-")
	if err == nil {
		err = os.Chmod(dir, 0o755)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func writeFile(t *testing.T, dir, name, content string) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// unprivileged makes a command run as nobody, if the tests run as root.
func unprivileged(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	if os.Geteuid() != 0 {
		return cmd
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		t.Fatal(err)
	}
	uid, _ := strconv.Atoi(nobody.Uid) // numbers on every Unix
	gid, _ := strconv.Atoi(nobody.Gid)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	return cmd
}
