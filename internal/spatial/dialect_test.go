package spatial

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestProbes(t *testing.T) {
	db := pgtest.NewDatabase(t)
	conn := db.Connect(t)
	pgtest.Exec(t, conn, "SET search_path = pg_catalog")
	var answer string
	if err := conn.QueryRow(t.Context(), ProbeSQL("public")).Scan(&answer); err != nil {
		t.Fatal(err)
	}
	if d := JudgeProbe(answer); d.Differences() != nil {
		t.Fatalf("this server differs in %q; it answered %s", d.Differences(), answer)
	}

	first := 0
	for _, f := range features {
		answers := strings.Split(answer, "|")
		answers[first] += "1e9"
		d := JudgeProbe(strings.Join(answers, "|"))
		if !slices.Equal(d.Differences(), []string{f.name}) || !d.Differs(f.functions[0]) || d.Differs("st_x") {
			t.Errorf("with a wrong answer about %s, got differences %q", f.name, d.Differences())
		}
		if f.name == "planar distances" {
			testOtherForms(t, f, strings.Split(answer, "|"), first)
		}
		first += len(f.probes)
	}
	if got := JudgeProbe("").Differences(); len(got) != len(features) {
		t.Errorf("with no answer, only %q differ", got)
	}
}

// testOtherForms stands in for the releases that measure to a segment otherwise.
func testOtherForms(t *testing.T, f feature, answers []string, first int) {
	for _, want := range []Dialect{{segment: byProjection}, {segment: byArea}, {segment: byAreaIfSlanted}} {
		for i, p := range f.probes {
			operands := strings.Split(p.sql, "'")
			d, _ := want.Distance(mustRead(operands[1]), mustRead(operands[3]))
			answers[first+i] = strconv.FormatFloat(d, 'g', -1, 64)
		}
		if got := JudgeProbe(strings.Join(answers, "|")); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
