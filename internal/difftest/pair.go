package difftest

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// patience bounds one comparison, on a busy machine.
const patience = 2 * time.Minute

// Pair is a connection to PostGIS and one to pgnear, as the same role. It is
// for one goroutine.
type Pair struct {
	direct, proxied *pgconn.PgConn
	helper          *pgconn.PgConn // to PostGIS, for questions of the harness's own
	types           map[string]uint32
	tieFailure      string // why PostGIS could not list the current case's ties
}

// New connects to both servers, until the end of the test.
func New(t testing.TB, directURL, proxyURL string) *Pair {
	t.Helper()
	connect := func(url, options string) *pgconn.PgConn {
		config, err := pgconn.ParseConfig(url)
		if err != nil {
			t.Fatal(err)
		}
		// As a start-up option, the trace survives RESET ALL. JIT only costs time.
		config.RuntimeParams["options"] += " -c jit=off" + options
		conn, err := pgconn.ConnectConfig(t.Context(), config)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close(context.Background()) })
		return conn
	}
	return &Pair{
		direct: connect(directURL, ""), helper: connect(directURL, ""),
		proxied: connect(proxyURL, " -c pgnear.trace=on"), types: map[string]uint32{},
	}
}

// Expectation is how a statement must be answered.
type Expectation uint8

// The expectations, which the package's comment explains.
const (
	Any Expectation = iota
	Hit
	Forward
	Complain
)

// Case is a statement that only reads.
type Case struct {
	SQL    string
	Expect Expectation
	// Earth allows float8 columns the tolerance of distances on the earth.
	Earth bool
}

// Result is the outcome of one comparison.
type Result struct {
	// Trace is "hit", "remainder" or "forward (reason)".
	Trace string
	Rows  int
	// Failure is the error that PostGIS gave, if any.
	Failure string
	// Problem says how the replies differ or the expectation was missed. It is
	// empty if all is well.
	Problem string
}

// Local reports whether pgnear answered from memory, at once or after a fill.
func (r Result) Local() bool { return r.Trace == "hit" || r.Trace == "remainder" }

// Hit requires the same reply, from memory, in every mode.
func (p *Pair) Hit(t testing.TB, sql string) {
	t.Helper()
	p.Check(t, Case{SQL: sql, Expect: Hit}, Modes...)
}

// Forward requires the same reply, forwarded, in every mode.
func (p *Pair) Forward(t testing.TB, sql string) {
	t.Helper()
	p.Check(t, Case{SQL: sql, Expect: Forward}, Modes...)
}

// Check compares a case in the given modes, and reports the first problem.
func (p *Pair) Check(t testing.TB, c Case, modes ...Mode) {
	t.Helper()
	for _, mode := range modes {
		if r := p.Compare(t, c, mode); r.Problem != "" {
			t.Error(r.Problem)
			return
		}
	}
}

// Compare sends a case to both servers. It fails the test only if a connection
// breaks.
func (p *Pair) Compare(t testing.TB, c Case, mode Mode) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	r, err := p.compare(ctx, c, mode)
	if err != nil {
		t.Fatalf("%s\n  (%s) %v", c.SQL, mode, err)
	}
	if r.Problem != "" {
		r.Problem = fmt.Sprintf("%s\n  (%s; %s) %s", c.SQL, mode, r.Trace, r.Problem)
	}
	return r
}

func (p *Pair) compare(ctx context.Context, c Case, mode Mode) (Result, error) {
	messages, err := p.request(ctx, c.SQL, mode)
	if err != nil {
		return Result{}, err
	}
	want, err := exchange(ctx, p.direct, messages...)
	if err != nil {
		return Result{}, fmt.Errorf("PostGIS: %w", err)
	}
	got, err := exchange(ctx, p.proxied, messages...)
	if err != nil {
		return Result{}, fmt.Errorf("pgnear: %w", err)
	}
	r := Result{Trace: got.trace, Rows: len(got.rows), Failure: want.failure}
	p.tieFailure = ""
	same, err := p.agrees(ctx, c, mode, got, want)
	if err == nil && !same && p.direct.TxStatus() == 'I' {
		same, err = p.anotherPlanAgrees(ctx, c, mode, messages, got)
	}
	switch {
	case !same:
		r.Problem = "the replies differ:" + describeDifference(got, want, c.Earth)
		if p.tieFailure != "" {
			r.Problem += "\n  they may be ties, but listing those failed: " + p.tieFailure
		}
	case c.Expect == Complain && want.failure == "" && !want.noticed:
		r.Problem = "want an error or a notice"
	case (c.Expect == Hit || c.Expect == Forward) && want.failure != "":
		r.Problem = "PostGIS refuses it: " + want.failure
	case c.Expect == Hit && !r.Local():
		r.Problem = "want a hit"
	case c.Expect == Forward && !strings.HasPrefix(r.Trace, "forward ("):
		r.Problem = "want a forward, with its reason"
	}
	return r, err
}

// anotherPlanAgrees asks PostGIS again, made to use its indexes and then not to.
func (p *Pair) anotherPlanAgrees(ctx context.Context, c Case, mode Mode, messages []pgproto3.FrontendMessage, got *reply) (bool, error) {
	for _, switches := range [][]string{{"enable_seqscan"}, {"enable_indexscan", "enable_bitmapscan"}} {
		var set, reset string
		for _, name := range switches {
			set, reset = set+"SET "+name+" = off;", reset+"RESET "+name+";"
		}
		if err := run(ctx, p.direct, set); err != nil {
			return false, err
		}
		want, err := exchange(ctx, p.direct, messages...)
		if err != nil {
			return false, err
		}
		same, err := p.agrees(ctx, c, mode, got, want)
		if err == nil {
			err = run(ctx, p.direct, reset)
		}
		if same || err != nil {
			return same, err
		}
	}
	return false, nil
}

func run(ctx context.Context, conn *pgconn.PgConn, sql string) error {
	r, err := exchange(ctx, conn, &pgproto3.Query{String: Inline(sql)})
	if err == nil && r.failure != "" {
		return fmt.Errorf("%.2000s: %s", sql, r.failure)
	}
	return err
}

// Write runs SQL once, through pgnear, so the next read must show its effect
// (promise 4).
func (p *Pair) Write(t testing.TB, sql string) {
	t.Helper()
	mustRun(t, sql, p.proxied)
}

// Session runs SQL that changes a connection's state on both connections.
func (p *Pair) Session(t testing.TB, sql string) {
	t.Helper()
	mustRun(t, sql, p.direct, p.proxied)
}

func mustRun(t testing.TB, sql string, conns ...*pgconn.PgConn) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, conn := range conns {
		if err := run(ctx, conn, sql); err != nil {
			t.Fatal(err)
		}
	}
}
