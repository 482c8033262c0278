//go:build e2e

package clients

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	// rounds is more than the five uses after which psycopg and JDBC prepare a statement.
	rounds = 8
	// excused rounds may be forwarded: a fence can time out on a busy machine.
	excused = 2
	// tolerance is promise 1's, for distances on the earth.
	tolerance = 1e-7
)

// client runs named cases against one server.
type client interface {
	cases() []string
	run(t *testing.T, name string) []json.RawMessage
}

// city is the sample database with pgnear in front.
type city struct {
	db    *pgtest.Database
	stack *stacktest.Stack
}

func newCity(t *testing.T) city {
	schema, err := os.ReadFile("testdata/schema.sql")
	if err != nil {
		t.Fatal(err)
	}
	db := pgtest.NewDatabase(t)
	db.Exec(t, string(schema))
	return city{db, stacktest.Start(t, db, stacktest.Options{Tables: []string{"places", "zones"}})}
}

var namesCachedTable = regexp.MustCompile(`\b(places|zones)\b`)

// fromMemory runs work, and returns an error unless it had hits and no read of a
// cached table was forwarded.
func (c city) fromMemory(work func()) error {
	hits, forwards := c.stack.Proxy.Stats().Hits, map[string]uint64{}
	for _, q := range c.stack.Proxy.Queries() {
		forwards[q.Template] += q.Forwards
	}
	work()
	for _, q := range c.stack.Proxy.Queries() {
		if q.Forwards > forwards[q.Template] && namesCachedTable.MatchString(q.Template) {
			return fmt.Errorf("forwarded (%s): %s", q.Reason, q.Template)
		}
	}
	if c.stack.Proxy.Stats().Hits == hits {
		return fmt.Errorf("no hit")
	}
	return nil
}

// compare runs every case of a client against both sides.
func (c city) compare(t *testing.T, start func(t *testing.T, url string) client) {
	direct, proxied := start(t, c.db.URL), start(t, c.stack.URL)
	for _, name := range direct.cases() {
		t.Run(name, func(t *testing.T) {
			var misses []error
			for round := range rounds {
				var got []json.RawMessage
				if err := c.fromMemory(func() { got = proxied.run(t, name) }); err != nil {
					misses = append(misses, err)
				}
				want := direct.run(t, name)
				if len(want) == 0 {
					t.Fatal("PostGIS returns no rows, so the case shows nothing")
				}
				if difference := compareRows(name, got, want); difference != "" {
					t.Fatalf("round %d: %s", round, difference)
				}
			}
			if len(misses) > excused && !strings.Contains(name, "forwarded") {
				t.Errorf("%d of %d rounds were not from memory: %v", len(misses), rounds, misses[len(misses)-1])
			}
		})
	}
}

func compareRows(name string, got, want []json.RawMessage) (difference string) {
	if len(got) != len(want) {
		return fmt.Sprintf("%d rows, want %d", len(got), len(want))
	}
	if !strings.Contains(name, "nearest") {
		for _, rows := range [][]json.RawMessage{got, want} {
			slices.SortFunc(rows, func(a, b json.RawMessage) int { return bytes.Compare(a, b) })
		}
	}
	for i := range want {
		if !bytes.Equal(got[i], want[i]) && (!strings.Contains(name, "metres") || !nearlyEqual(got[i], want[i])) {
			return fmt.Sprintf("row %d is\n%s, want\n%s", i, got[i], want[i])
		}
	}
	return ""
}

// nearlyEqual compares two rows, with tolerance for numbers.
func nearlyEqual(a, b json.RawMessage) bool {
	var aColumns, bColumns []json.RawMessage
	if json.Unmarshal(a, &aColumns) != nil || json.Unmarshal(b, &bColumns) != nil {
		return false
	}
	return slices.EqualFunc(aColumns, bColumns, func(a, b json.RawMessage) bool {
		var x, y *float64
		return bytes.Equal(a, b) ||
			json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && x != nil && y != nil && math.Abs(*x-*y) <= tolerance
	})
}

// program is a client in another language.
type program struct {
	names  []string
	in     io.Writer
	out    *bufio.Reader
	stderr string // a file
}

func startProgram(command ...string) func(t *testing.T, url string) client {
	return func(t *testing.T, url string) client {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute) // so that a hang fails
		cmd := exec.CommandContext(ctx, command[0], command[1:]...)
		cmd.Dir, cmd.Env = "testdata", append(os.Environ(), "DATABASE_URL="+url, "PYTHONDONTWRITEBYTECODE=1")
		stderr, err := os.CreateTemp(t.TempDir(), "stderr")
		must(t, err)
		defer stderr.Close()
		cmd.Stderr = stderr
		in, err := cmd.StdinPipe()
		must(t, err)
		out, err := cmd.StdoutPipe()
		must(t, err)
		if err := cmd.Start(); err != nil {
			t.Fatalf("%v: run test/e2e/clients/install.sh", err)
		}
		t.Cleanup(func() {
			cancel()
			_ = cmd.Wait() // it was just killed
		})
		p := &program{in: in, out: bufio.NewReader(out), stderr: stderr.Name()}
		must(t, json.Unmarshal(p.readLine(t), &p.names))
		return p
	}
}

func (p *program) readLine(t *testing.T) []byte {
	line, err := p.out.ReadBytes('\n')
	if err != nil {
		stderr, _ := os.ReadFile(p.stderr)
		t.Fatalf("the client ended (was test/e2e/clients/install.sh run?):\n%s", stderr)
	}
	return line
}

func (p *program) cases() []string { return p.names }

func (p *program) run(t *testing.T, name string) (rows []json.RawMessage) {
	_, err := fmt.Fprintln(p.in, name)
	must(t, err)
	must(t, json.Unmarshal(p.readLine(t), &rows))
	return rows
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
