package safety

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// protocol is a way to send a statement.
type protocol string

const (
	simple  protocol = "simple"
	unnamed protocol = "unnamed statement, binary results"
	// prepared keeps its statement across whatever the test changes.
	prepared protocol = "prepared statement"
)

var protocols = []protocol{prepared, unnamed, simple}

// session is one connection, with the trace on.
type session struct {
	t          *testing.T
	conn       *pgconn.PgConn
	trace      string
	statements map[string]string
	serial     int
}

func connect(t *testing.T, url string, settings []string) *session {
	t.Helper()
	config, err := pgconn.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	s := &session{t: t, statements: map[string]string{}}
	config.RuntimeParams["options"] = "-c " + strings.Join(append([]string{"pgnear.trace=on"}, settings...), " -c ")
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
		if trace, ok := strings.CutPrefix(notice.Message, "pgnear: "); ok {
			s.trace = trace
		}
	}
	if s.conn, err = pgconn.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.conn.Close(context.Background()) })
	return s
}

// outcome is what a statement gave.
type outcome struct {
	columns []string
	rows    [][]string
	// code is an error's SQLSTATE, or its text if it did not come from a server.
	code, message string
	trace         string
}

func (o outcome) fromMemory() bool { return o.trace == "hit" || o.trace == "remainder" }

func (o outcome) String() string {
	if o.code != "" {
		return "error " + o.code + ": " + o.message
	}
	return fmt.Sprintf("%v %q", o.columns, o.rows)
}

func (s *session) send(how protocol, sql string) outcome {
	ctx, cancel := context.WithTimeout(context.Background(), pgtest.Patience)
	defer cancel()
	s.trace = ""
	var o outcome
	var err error
	switch how {
	case simple:
		results := s.conn.Exec(ctx, sql)
		for results.NextResult() {
			o, _ = collect(results.ResultReader()) // Close repeats the error
		}
		err = results.Close()
	case unnamed:
		o, err = collect(s.conn.ExecParams(ctx, sql, nil, nil, nil, []int16{1}))
	case prepared:
		o, err = s.sendPrepared(ctx, sql)
	}
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		o = outcome{code: failure.Code, message: failure.Message}
	} else if err != nil {
		o = outcome{code: err.Error()}
	}
	o.trace = s.trace
	return o
}

// sendPrepared prepares again once a statement is gone or its result type has changed, as drivers do.
func (s *session) sendPrepared(ctx context.Context, sql string) (outcome, error) {
	if s.statements[sql] == "" {
		s.serial++
		name := fmt.Sprint("statement_", s.serial)
		if _, err := s.conn.Prepare(ctx, name, sql, nil); err != nil {
			return outcome{}, err
		}
		s.statements[sql] = name
	}
	o, err := collect(s.conn.ExecPrepared(ctx, s.statements[sql], nil, nil, nil))
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && (failure.Code == "0A000" || failure.Code == "26000") {
		delete(s.statements, sql)
	}
	return o, err
}

func collect(result *pgconn.ResultReader) (o outcome, err error) {
	for _, field := range result.FieldDescriptions() {
		o.columns = append(o.columns, fmt.Sprint(field.Name, ":", field.DataTypeOID, ":", field.TypeModifier))
	}
	for result.NextRow() {
		var row []string
		for _, value := range result.Values() {
			if value == nil {
				value = []byte("<null>")
			}
			row = append(row, string(value))
		}
		o.rows = append(o.rows, row)
	}
	_, err = result.Close()
	return o, err
}

// run sends each text by itself, and fails the test on an error.
func (s *session) run(texts ...string) {
	s.t.Helper()
	for _, sql := range texts {
		if o := s.send(simple, sql); o.code != "" {
			s.t.Fatalf("%s: %v", sql, o)
		}
	}
}

// twins are a session through pgnear and a direct one, which must behave alike.
type twins struct {
	t               *testing.T
	proxied, direct *session
}

// both sends each text to both sessions. It may fail, if it fails alike.
func (p *twins) both(texts ...string) {
	p.t.Helper()
	for _, sql := range texts {
		if got, want := p.proxied.send(simple, sql), p.direct.send(simple, sql); got.code != want.code {
			p.t.Fatalf("%s\npgnear:   %v\ndatabase: %v", sql, got, want)
		}
	}
}

// compare asks pgnear first, so that it has no time to catch up.
func (p *twins) compare(how protocol, sql string) outcome {
	p.t.Helper()
	got, want := p.proxied.send(how, sql), p.direct.send(how, sql)
	if got.String() != want.String() {
		p.t.Fatalf("%s (%s; %s)\npgnear:   %.1500v\ndatabase: %.1500v", sql, how, got.trace, got, want)
	}
	return got
}

// same requires the database's answer, from memory or not.
func (p *twins) same(sql string) {
	p.t.Helper()
	for _, how := range protocols {
		p.compare(how, sql)
	}
}

// hits requires the database's answer at once, and from memory before long.
func (p *twins) hits(sql string) {
	p.t.Helper()
	for _, how := range protocols {
		var last outcome
		defer func() {
			if !last.fromMemory() {
				p.t.Logf("%s (%s) last gave %s: %.200v", sql, how, last.trace, last)
			}
		}()
		pgtest.Eventually(p.t, "a hit", func() bool {
			last = p.compare(how, sql)
			return last.fromMemory()
		})
	}
}

// forwards requires the database's answer, from the database, also when asked again.
func (p *twins) forwards(sql string) {
	p.t.Helper()
	for range 2 {
		for _, how := range protocols {
			if o := p.compare(how, sql); o.fromMemory() {
				p.t.Fatalf("%s (%s) was answered from memory", sql, how)
			}
		}
	}
}

// denied requires that both refuse for lack of a privilege.
func (p *twins) denied(sql string) {
	p.t.Helper()
	for _, how := range protocols {
		if o := p.compare(how, sql); o.code != "42501" {
			p.t.Fatalf("%s (%s) gave %v", sql, how, o)
		}
	}
}
