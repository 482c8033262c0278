package difftest

import (
	"os"
	"slices"
	"strings"
	"testing"
)

var expectations = map[string]Expectation{"any": Any, "hit": Hit, "forward": Forward, "complain": Complain}

// RunScript runs a file in the format that the package's comment gives.
func (p *Pair) RunScript(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var directive, statement []string
	for i, line := range strings.Split(string(text), "\n") {
		comment, isComment := strings.CutPrefix(line, "--")
		switch words := strings.Fields(comment); {
		case len(statement) == 0 && isComment && isDirective(words):
			directive = words
		case len(statement) == 0 && (isComment || len(words) == 0):
		case !strings.HasSuffix(line, ";"):
			statement = append(statement, line)
		case directive == nil:
			t.Fatalf("%s:%d: a directive such as \"-- hit\" must come first", path, i+1)
		default:
			if problem := p.runStatement(t, directive, strings.Join(append(statement, line), "\n")); problem != "" {
				t.Errorf("%s:%d: %s", path, i+1-len(statement), problem)
			}
			statement = nil
		}
	}
	if len(statement) > 0 {
		t.Fatalf("%s: the last statement has no semicolon", path)
	}
}

// isDirective tells a directive from a comment, which starts with a capital.
func isDirective(words []string) bool {
	return len(words) > 0 && words[0][0] >= 'a' && words[0][0] <= 'z'
}

func (p *Pair) runStatement(t *testing.T, directive []string, sql string) (problem string) {
	t.Helper()
	switch directive[0] {
	case "write":
		p.Write(t, sql)
		return ""
	case "session":
		p.Session(t, sql)
		return ""
	}
	expect, known := expectations[directive[0]]
	c, modes := Case{SQL: sql, Expect: expect}, Modes
	for _, option := range directive[1:] {
		switch i := slices.IndexFunc(Modes, func(m Mode) bool { return m.String() == option }); {
		case i >= 0:
			modes = Modes[i : i+1]
		case option == "earth":
			c.Earth = true
		default:
			known = false
		}
	}
	if !known {
		t.Fatalf("unknown directive %q; a comment must start with a capital", directive)
	}
	for _, mode := range modes {
		if r := p.Compare(t, c, mode); r.Problem != "" {
			return r.Problem
		}
	}
	return ""
}
