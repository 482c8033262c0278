package stacktest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// Process is the real program, running "pgnear serve".
type Process struct {
	Endpoint
	*Program
}

// StartProcess runs pgnear until the test ends, and waits until it is ready.
func StartProcess(t testing.TB, db *pgtest.Database, options Options) *Process {
	t.Helper()
	if options.TLS != nil || options.NoMonitor {
		t.Fatal("the program has no flag for Options.TLS or Options.NoMonitor")
	}
	if options.Binary == "" {
		options.Binary = Binary(t)
	}
	args := []string{"serve", "--upstream", cmp.Or(options.Upstream, db.URL),
		"--listen", cmp.Or(options.Listen, anyPort), "--http", anyPort, "--http-token", Token}
	program := StartProgram(t, exec.Command(options.Binary, append(args, options.flags()...)...))
	p := &Process{Program: program, Endpoint: Endpoint{db: db, log: program.Output}}
	p.locate(p.Await(t, `msg=listening address=(\S+) `), p.Await(t, `Status page: http://([^/]+)/`))
	if !options.NoWait {
		p.WaitReady(t)
	}
	return p
}

// WaitReady waits until /readyz answers 200.
func (p *Process) WaitReady(t testing.TB) {
	t.Helper()
	pgtest.Eventually(t, "pgnear is ready", func() bool {
		if p.Exited() {
			t.Fatalf("pgnear exited with code %d", p.Wait())
		}
		return p.Ready()
	})
}

// Binary returns the path of the program, built from the test's checkout.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Root returns the checkout's directory.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := root()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

var root = sync.OnceValues(func() (string, error) {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(goMod))), err
})

// binary builds into the checkout's bin directory, where go build skips a file that is up to date.
// Each test binary has its own copy, so that packages tested at once do not replace each other's.
var binary = sync.OnceValues(func() (string, error) {
	dir, err := root()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "bin", "test", filepath.Base(os.Args[0]), "pgnear")
	build := exec.Command("go", "build", "-o", path, "./cmd/pgnear")
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build pgnear: %w\n%s", err, out)
	}
	return path, nil
})
