package lex

import (
	"slices"
	"strings"
	"testing"
)

func TestTemplatesAndValues(t *testing.T) {
	for _, c := range []struct {
		sql, display string
		values       []string
	}{
		{"SELECT a1, t.b FROM t WHERE x=-1.5e3 AND y = $2", "SELECT a1, t.b FROM t WHERE x=-? AND y = $2", []string{"1.5e3"}},
		{"select 'it''s', E'a\\n''\\\\', $q$ $$ ' $q$", "select '?', '?', '?'", []string{"it's", "a\n'\\", " $$ ' "}},
		{"select /* a /* 'b */ 1 */ .5 -- 'x\n, \"a'1\"\"\"", `select ? , "a'1"""`, []string{".5"}},
		{`select '\x01'::bytea, a$1, ''`, `select '?'::bytea, a$1, '?'`, []string{`\x01`, ""}},
	} {
		var s Scanner
		if !s.Scan([]byte(c.sql)) {
			t.Fatalf("gave up on %q", c.sql)
		}
		var values []string
		for _, l := range s.Literals {
			values = append(values, string(l.AppendValue(nil, []byte(c.sql))))
		}
		if got := Display(string(s.Template)); got != c.display || !slices.Equal(values, c.values) {
			t.Errorf("%q: got %q with %q, want %q with %q", c.sql, got, values, c.display, c.values)
		}
	}
}

func TestNumbersOfDifferentTypesShareNoTemplate(t *testing.T) {
	groups := [][]string{
		{"1", "2147483647", "000000000000007"}, {"2147483648"}, {"2147483649", "9223372036854775807"},
		{"9223372036854775808"}, {"9223372036854775809", "1.", "1e3"}, {"'1'"},
	}
	seen := map[string]int{}
	for i, group := range groups {
		for _, number := range group {
			var s Scanner
			s.Scan([]byte("select -" + number))
			if other, ok := seen[string(s.Template)]; ok && other != i {
				t.Errorf("%s shares a template with %s", number, groups[other][0])
			}
			seen[string(s.Template)] = i
		}
	}
	if len(seen) != len(groups) {
		t.Errorf("got %d templates, want %d", len(seen), len(groups))
	}
}

func TestGivesUpOnUncertainSpellings(t *testing.T) {
	for _, sql := range []string{
		"'open", `"open`, "/* open", "$a$ open", "$", "B'01'", "x'1F'", "N'a'", `U&"d\0061t"`, "'a'\n'b'",
		"0x1F", "1_000", "1e", "1..2", `E'\x41'`, `E'\''`, "a \x01", `\d`,
	} {
		if _, ok := Literals([]byte("select " + sql)); ok {
			t.Errorf("accepted %q", sql)
		}
	}
}

func TestStatements(t *testing.T) {
	statements, _ := Statements([]byte(`;BEGIN; Select "A""b"*-1, x<->'p;' ` + strings.Repeat("é", 40) + ";;"))
	var got []string
	for _, tokens := range statements {
		var texts []string
		for _, token := range tokens {
			texts = append(texts, token.Text)
		}
		got = append(got, strings.Join(texts, " "))
	}
	if want := []string{"begin", `select A"b * - 1 , x <-> p; ` + strings.Repeat("é", 31)}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

const sample = "SELECT id, name, geom FROM places ORDER BY geom <-> " +
	"ST_SetSRID(ST_MakePoint(512345::float8 / 100000, 4512345::float8 / 100000), 4326) LIMIT 10;"

// FuzzScan checks that putting the constants back into a template gives the same tokens.
func FuzzScan(f *testing.F) {
	f.Add(sample)
	f.Add(`select E'a\n', $a$b$a$, "c""d", 'e''f' /* g /* h */ */ -- i` + "\n-.5e+3")
	f.Fuzz(func(t *testing.T, sql string) {
		var s Scanner
		if !s.Scan([]byte(sql)) || strings.ContainsAny(sql, "\x01\x02\x03\x04\x05") {
			return
		}
		var rebuilt []byte
		literals := s.Literals
		for _, c := range s.Template {
			if Int4 <= Kind(c) && Kind(c) <= String {
				rebuilt, literals = append(rebuilt, sql[literals[0].Start:literals[0].End]...), literals[1:]
			} else if c != edgeMark {
				rebuilt = append(rebuilt, c)
			}
		}
		want, _ := Statements([]byte(sql))
		got, _ := Statements(rebuilt)
		if !slices.EqualFunc(slices.Concat(got...), slices.Concat(want...), func(a, b Token) bool {
			return a.Kind == b.Kind && a.Text == b.Text
		}) {
			t.Errorf("%q and %q have different tokens", sql, rebuilt)
		}
	})
}

func BenchmarkScan(b *testing.B) {
	var s Scanner
	sql := []byte(sample)
	b.ReportAllocs()
	for b.Loop() {
		s.Scan(sql)
	}
}
