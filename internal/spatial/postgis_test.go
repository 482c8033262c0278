package spatial

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// oracle asks a real PostGIS.
type oracle struct {
	t       *testing.T
	conn    *pgx.Conn
	dialect Dialect
	rand    *rand.Rand
}

// newOracle seeds its generator from PGNEAR_SEED.
func newOracle(t *testing.T) *oracle {
	t.Helper()
	o := &oracle{t: t, conn: pgtest.NewDatabase(t).Connect(t), rand: rand.New(rand.NewPCG(uint64(setting("PGNEAR_SEED", 1)), 0))}
	var answer string
	if err := o.conn.QueryRow(t.Context(), ProbeSQL("public")).Scan(&answer); err != nil {
		t.Fatal(err)
	}
	o.dialect = JudgeProbe(answer)
	return o
}

func setting(name string, fallback int) int {
	if n, err := strconv.Atoi(os.Getenv(name)); err == nil {
		return n
	}
	return fallback
}

// scaled multiplies a number of random cases by PGNEAR_SCALE.
func scaled(n int) int { return n * setting("PGNEAR_SCALE", 1) }

// pair is two operands as EWKT, and a number to go with them.
type pair struct {
	a, b string
	n    float64
}

// ask evaluates an expression of the texts a and b and the number n for each
// pair. The result is nil for NULL, and for an error.
func ask[T any](o *oracle, sqlType, expression string, pairs []pair) []*T {
	o.t.Helper()
	pgtest.Exec(o.t, o.conn, `SET client_min_messages = error; DROP FUNCTION IF EXISTS attempt;
		CREATE FUNCTION attempt(a text, b text, n float8) RETURNS `+sqlType+` LANGUAGE plpgsql AS $$
		BEGIN RETURN `+expression+`; EXCEPTION WHEN internal_error OR data_exception OR feature_not_supported THEN RETURN NULL; END $$`)
	var a, b []string
	var n []float64
	for _, p := range pairs {
		a, b, n = append(a, p.a), append(b, p.b), append(n, p.n)
	}
	rows, _ := o.conn.Query(o.t.Context(), `SELECT attempt(a, b, n) FROM unnest($1::text[], $2::text[], $3::float8[]) p(a, b, n)`,
		pgx.QueryExecModeDescribeExec, a, b, n)
	results, err := pgx.CollectRows(rows, pgx.RowTo[*T])
	if err != nil {
		o.t.Fatal(err)
	}
	return results
}

// tally counts cases, and keeps a flood of failures readable.
type tally struct {
	t                   *testing.T
	name                string
	cases, sure, failed int
}

func (c *tally) fail(format string, args ...any) {
	c.t.Helper()
	if c.failed++; c.failed <= 3 {
		c.t.Errorf(c.name+": "+format, args...)
	}
}

// finish fails if too few cases were decided, since unsure is never wrong.
func (c *tally) finish(leastShare float64) {
	c.t.Helper()
	share := float64(c.sure) / float64(c.cases)
	c.t.Logf("%s: %d cases, %.1f%% decided, %d wrong", c.name, c.cases, 100*share, c.failed)
	if !(share >= leastShare) {
		c.t.Errorf("%s: decided %.1f%% of the cases, want %.1f%%", c.name, 100*share, 100*leastShare)
	}
}

func show[T any](v *T) any {
	if v == nil {
		return "NULL or an error"
	}
	return *v
}

// checkVerdicts compares a predicate with PostGIS wherever it is sure.
func (o *oracle) checkVerdicts(expression string, pairs []pair, leastShare float64, predicate func(a, b Geometry, n float64) Verdict) {
	o.t.Helper()
	c := tally{t: o.t, name: expression, cases: len(pairs)}
	var decided []pair
	var verdicts []Verdict
	for _, p := range pairs {
		if v := predicate(mustRead(p.a), mustRead(p.b), p.n); v != Unsure {
			decided, verdicts = append(decided, p), append(verdicts, v)
		}
	}
	c.sure = len(decided)
	for i, want := range ask[bool](o, "bool", expression, decided) {
		if p := decided[i]; want == nil || verdicts[i] != verdictOf(*want) {
			c.fail("got %v, want %v for\n'%s', '%s', %v", verdicts[i], show(want), p.a, p.b, p.n)
		}
	}
	c.finish(leastShare)
}

// checkNumbers compares a measure with PostGIS, within the margin that it claims.
func (o *oracle) checkNumbers(expression string, pairs []pair, leastShare float64, measure func(a, b Geometry) (v, margin float64, ok bool)) {
	o.t.Helper()
	c, worst := tally{t: o.t, name: expression, cases: len(pairs)}, 0.0
	for i, want := range ask[float64](o, "float8", expression, pairs) {
		p := pairs[i]
		got, margin, ok := measure(mustRead(p.a), mustRead(p.b))
		if !ok {
			continue
		}
		if c.sure++; want == nil || !(max(got-*want, *want-got) <= margin) {
			c.fail("got %v, want %v for\n'%s', '%s'", got, show(want), p.a, p.b)
			continue
		}
		worst = max(worst, got-*want, *want-got)
	}
	o.t.Logf("%s: largest difference %.2g", expression, worst)
	c.finish(leastShare)
}
