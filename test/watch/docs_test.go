package watch

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// The manual's SQL goes through the proxy, and must print what the manual shows.
func TestWalkThrough(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/continuous-queries.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := map[string][]string{}
	for _, block := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		blocks[block[1]] = append(blocks[block[1]], block[2])
	}
	db := pgtest.NewDatabase(t)
	stack := stacktest.Start(t, db, stacktest.Options{})
	psql := exec.CommandContext(t.Context(), filepath.Join(db.Cluster.BinDir, "psql"), "-X", "-v", "ON_ERROR_STOP=1", stack.URL)
	psql.Stdin = strings.NewReader(strings.Join(blocks["sql"], ""))
	output, err := psql.CombinedOutput()
	if err != nil || len(blocks["text"]) == 0 {
		t.Fatalf("%v\n%s", err, output)
	}
	rest := regexp.MustCompile(" +\n").ReplaceAllString(string(output), "\n")
	for _, want := range blocks["text"] {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("missing:\n%s\nfrom:\n%s", want, output)
		}
	}
}
