package diff

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/difftest"
	"github.com/pgnear/pgnear/internal/pgtest"
)

// TestScripts runs each file in testdata on connections of its own. The scripts
// share the tables of schema.sql, and only writes.sql changes one.
func TestScripts(t *testing.T) {
	schema, err := os.ReadFile("schema.sql")
	if err != nil {
		t.Fatal(err)
	}
	scripts, err := filepath.Glob("testdata/*.sql")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	db := pgtest.NewDatabase(t)
	db.Exec(t, string(schema))
	stack := serve(t, db, 0, "places", "zones", "roads", "shapes", "world", "curves", "taxis")
	for _, script := range scripts {
		t.Run(strings.TrimSuffix(filepath.Base(script), ".sql"), func(t *testing.T) {
			difftest.New(t, db.URL, stack.URL).RunScript(t, script)
		})
	}
}
