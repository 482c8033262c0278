// Package layout tests the shape of the repository.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	module = "github.com/pgnear/pgnear/"
	root   = "../.."
)

// layers lists the packages from the top down. A package may import only from
// lower layers. A sub-package is part of its parent.
var layers = [][]string{
	{"cmd", "bench", "examples", "test"},
	{"internal/difftest"},
	{"internal/demo", "internal/stacktest"},
	{"internal/server", "internal/pgtest"},
	{"internal/web", "internal/doctor", "internal/pgcluster"},
	{"proxy", "monitor"},
	{"internal/exec", "internal/engine", "migrations"},
	{"internal/plan", "cachemgr"},
	{"catalog", "internal/replication", "internal/scalar", "internal/shtree"},
	{"internal/rtree"},
	{"internal/spatial", "internal/lex", "internal/record", "pgwire", "sql"},
	{"internal/prefetch"},
}

// pure packages compute, and talk to nothing.
var (
	pure = []string{
		"internal/engine", "internal/exec", "internal/lex", "internal/plan", "internal/prefetch", "internal/record",
		"internal/rtree", "internal/scalar", "internal/shtree", "internal/spatial",
	}
	impure = []string{"net", "net/http", "os/exec", "database/sql", "github.com/jackc/pgx/v5", "github.com/jackc/pgx/v5/pgconn"}
)

// testOnly packages stay out of the program.
var testOnly = []string{"internal/difftest", "internal/pgtest", "internal/stacktest", "test"}

// place returns the listed package that dir is part of, and its layer.
func place(dir string) (owner string, layer int) {
	for ; dir != "."; dir = path.Dir(dir) {
		if layer := slices.IndexFunc(layers, func(l []string) bool { return slices.Contains(l, dir) }); layer >= 0 {
			return dir, layer
		}
	}
	return "", -1
}

func TestImportsPointDown(t *testing.T) {
	for file, imports := range importsByFile(t) {
		owner, layer := place(path.Dir(file))
		if layer < 0 {
			t.Errorf("%s: add its package to layers", file)
			continue
		}
		for _, imported := range imports {
			if slices.Contains(pure, owner) && slices.Contains(impure, imported) {
				t.Errorf("%s imports %s, but %s is pure", file, imported, owner)
			}
			dir, ours := strings.CutPrefix(imported, module)
			target, targetLayer := place(dir)
			switch {
			case !ours || target == owner:
			case targetLayer <= layer:
				t.Errorf("%s imports %s, which is not in a lower layer", file, dir)
			case slices.Contains(testOnly, target) && !slices.Contains(testOnly, owner):
				t.Errorf("%s imports %s, which is for tests", file, dir)
			}
		}
	}
}

// importsByFile leaves out tests, which may use the whole stack.
func importsByFile(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", "node_modules", "testdata"}, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		name := strings.TrimPrefix(filepath.ToSlash(file), root+"/")
		imports[name] = nil
		for _, spec := range parsed.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
			imports[name] = append(imports[name], imported)
		}
		return nil
	})
	if err != nil || imports["cmd/pgnear/main.go"] == nil {
		t.Fatalf("the sources were not found: %v", err)
	}
	return imports
}
