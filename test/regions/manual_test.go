package regions

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// The walk-through has a statement on each line, followed by its result if it has one.
func TestTheManualAndItsClient(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(stacktest.Root(t), "docs", "safe-regions.md"))
	if err != nil {
		t.Fatal(err)
	}
	stack := stacktest.Start(t, pgtest.NewDatabase(t), stacktest.Options{})
	conn := stack.Connect(t)
	_, script, _ := strings.Cut(string(page), "```sql\n")
	script, _, _ = strings.Cut(script, "```")
	for line := range strings.Lines(script) {
		statement, result, hasResult := strings.Cut(strings.TrimSpace(line), "; -- ")
		if hasResult {
			expect(t, conn, "SELECT v::text FROM ("+statement+") q(v)", result)
		} else {
			// A busy machine must not outlast the probe.
			pgtest.Exec(t, conn, strings.Replace(statement, "track('vans')", "track('vans', probe_timeout => '1 hour')", 1))
		}
	}

	binary := filepath.Join(t.TempDir(), "device")
	build := exec.Command("go", "build", "-o", binary, "./examples/device")
	build.Dir = stacktest.Root(t)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	command := exec.Command(binary, stack.URL, "vans", "1", "3857")
	gps, err := command.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	client := stacktest.StartProgram(t, command)
	member := func(watch string, want bool) {
		t.Helper()
		pgtest.Eventually(t, fmt.Sprintf("membership of %s is %v", watch, want), func() bool {
			return len(column[string](t, conn, "SELECT key FROM pgnear.results($1)", watch)) == 1 == want
		})
	}

	// It starts with the region around the gate, so two steps there are silent.
	fmt.Fprintln(gps, "9 50\n8 51\n500 50")
	member("depot", false)
	if got := client.Await(t, `(reported .*)\n`); got != "reported 500 50" {
		t.Errorf("the first report is %q", got)
	}

	fmt.Fprintln(gps, "600 50")
	pgtest.Exec(t, conn, "SELECT pgnear.watch_within('far', 'vans', ST_Point(600, 50, 3857), 1)")
	member("far", true)
}
