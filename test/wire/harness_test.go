package wire

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const schema = `
CREATE TABLE places (id int PRIMARY KEY, name text, geom geometry(Point, 4326));
INSERT INTO places SELECT i, 'place ' || i, ST_Point(i % 100, i / 100, 4326) FROM generate_series(1, 5000) i;
CREATE INDEX ON places USING gist (geom);
CREATE TABLE notes (id int PRIMARY KEY, body text);
CREATE FUNCTION drain(c refcursor) RETURNS int LANGUAGE plpgsql AS
  $$ DECLARE r record; BEGIN FETCH c INTO r; RETURN r.id; END $$`

// Queries that the cache answers, each with a single valid reply.
const (
	window    = "SELECT id, name, geom FROM places WHERE geom && ST_MakeEnvelope(1, 1, 5, 1, 4326) ORDER BY id"
	windowArg = "SELECT id, geom FROM places WHERE geom && ST_MakeEnvelope(1, 1, $1, 1, 4326) ORDER BY id"
	// derived has no column that a table's OID describes, which a cursor loses when it is handed over.
	derived = "SELECT id + 0 AS id, ST_X(geom) FROM places WHERE geom && ST_MakeEnvelope(1, 1, 5, 1, 4326) ORDER BY 1"
	nearest = "SELECT id FROM places ORDER BY geom <-> ST_Point(7.1, 7.3, 4326) LIMIT 3"
)

// world is a database with a pgnear in front of it.
type world struct {
	db *pgtest.Database
	*stacktest.Stack
}

func newWorld(t *testing.T, options stacktest.Options) world {
	t.Helper()
	return newWorldOn(t, pgtest.NewDatabase(t), options)
}

func newWorldOn(t *testing.T, db *pgtest.Database, options stacktest.Options) world {
	t.Helper()
	db.Exec(t, schema)
	options.Tables, options.NoMonitor = []string{"places"}, true
	if options.MaxStaleness == 0 {
		options.MaxStaleness = 20 * time.Second // so that a busy machine causes no forward
	}
	return world{db, stacktest.Start(t, db, options)}
}

type message = pgproto3.FrontendMessage

func query(sql string) message       { return &pgproto3.Query{String: sql} }
func parse(name, sql string) message { return &pgproto3.Parse{Name: name, Query: sql} }

func bind(portal, statement string, params ...string) *pgproto3.Bind {
	b := &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: statement}
	for _, p := range params {
		b.Parameters = append(b.Parameters, []byte(p))
	}
	return b
}

func describe(kind byte, name string) message {
	return &pgproto3.Describe{ObjectType: kind, Name: name}
}
func closing(kind byte, name string) message { return &pgproto3.Close{ObjectType: kind, Name: name} }
func execute(portal string, rows uint32) message {
	return &pgproto3.Execute{Portal: portal, MaxRows: rows}
}

var syncing, flushing message = &pgproto3.Sync{}, &pgproto3.Flush{}

// run is what a driver sends for one unnamed statement, without the Sync.
func run(sql string, params ...string) []message {
	return []message{parse("", sql), bind("", "", params...), describe('P', ""), execute("", 0)}
}

func queries(sqls ...string) (script []message) {
	for _, sql := range sqls {
		script = append(script, query(sql))
	}
	return script
}

func list(messages ...message) []message { return messages }

// peer is a logged-in connection that is driven by hand.
type peer struct {
	t    *testing.T
	conn net.Conn
	*pgproto3.Frontend
	pid    uint32
	secret []byte
	// traces are pgnear's notices so far, without their prefix.
	traces []string
}

func connect(t *testing.T, url string) *peer {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url+"&options=-c%20pgnear.trace%3Don")
	if err != nil {
		t.Fatal(err)
	}
	return hijack(t, conn)
}

func hijack(t *testing.T, conn *pgconn.PgConn) *peer {
	t.Helper()
	// Otherwise a read that pgconn began in the background may take the first reply.
	if err := conn.SyncConn(t.Context()); err != nil {
		t.Fatal(err)
	}
	raw, err := conn.Hijack()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = raw.Conn.Close() })
	_ = raw.Conn.SetDeadline(time.Now().Add(pgtest.Patience))
	return &peer{t: t, conn: raw.Conn, Frontend: pgproto3.NewFrontend(raw.Conn, raw.Conn), pid: raw.PID, secret: raw.SecretKey}
}

func connectUntraced(t *testing.T, url string) *peer {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	return hijack(t, conn)
}

func (p *peer) send(script ...message) {
	p.t.Helper()
	for _, m := range script {
		p.Send(m)
	}
	if err := p.Flush(); err != nil {
		p.t.Fatal(err)
	}
}

// next returns the next reply as a line, or "" once the connection has ended.
func (p *peer) next() string {
	p.t.Helper()
	for {
		m, err := p.Receive()
		if err != nil {
			if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // pgproto3 does not wrap
				p.t.Fatal("no reply")
			}
			return ""
		}
		switch m := m.(type) {
		case *pgproto3.NoticeResponse:
			if trace, ok := strings.CutPrefix(m.Message, "pgnear: "); ok {
				p.traces = append(p.traces, trace)
				continue
			}
			return fmt.Sprintf("Notice %s at %d", m.Message, m.Position)
		case *pgproto3.ErrorResponse:
			return fmt.Sprintf("Error %s %s at %d", m.Code, m.Message, m.Position)
		case *pgproto3.DataRow:
			return fmt.Sprintf("DataRow %q", m.Values)
		case *pgproto3.RowDescription:
			return fmt.Sprintf("RowDescription %q", must(m.Encode(nil))[7:])
		case *pgproto3.CommandComplete:
			return "Complete " + string(m.CommandTag)
		case *pgproto3.ReadyForQuery:
			return "Ready " + string(m.TxStatus)
		case *pgproto3.NotificationResponse:
			return "Notification " + m.Payload
		default:
			return strings.TrimPrefix(fmt.Sprintf("%T %+v", m, m), "*pgproto3.")
		}
	}
}

// until returns the replies up to and including the first with the given prefix.
func (p *peer) until(prefix string) (lines []string) {
	p.t.Helper()
	for {
		line := p.next()
		if lines = append(lines, line); strings.HasPrefix(line, prefix) {
			return lines
		}
		if line == "" {
			p.t.Fatalf("the connection ended before %q:\n%s", prefix, strings.Join(lines, "\n"))
		}
	}
}

// ask sends one Query, and returns its replies as one text.
func (p *peer) ask(sql string) string {
	p.t.Helper()
	p.send(query(sql))
	return strings.Join(p.until("Ready"), "\n")
}

// play sends a whole script unread, and returns every reply.
func (p *peer) play(script []message) (lines []string) {
	p.t.Helper()
	p.send(append(slices.Clone(script), syncing, &pgproto3.Terminate{})...)
	for line := p.next(); line != ""; line = p.next() {
		lines = append(lines, line)
	}
	return lines
}

// outcomes abbreviates the traces: h for a hit, and f for a forward.
func (p *peer) outcomes() string {
	var letters []byte
	for _, trace := range p.traces {
		letters = append(letters, trace[0])
	}
	return string(letters)
}

func (p *peer) wantOutcomes(want string) {
	p.t.Helper()
	if got := p.outcomes(); got != want {
		p.t.Errorf("outcomes are %s, want %s: %q", got, want, p.traces)
	}
	p.traces = nil
}

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("no %q in:\n%s", want, text)
	}
}

// same plays a script directly, and through pgnear with tracing and without, which waits
// less for the backend. It returns the traced connection.
func (w world) same(t *testing.T, parts ...[]message) *peer {
	t.Helper()
	script := slices.Concat(parts...)
	want := connect(t, w.db.URL).play(script)
	traced := connect(t, w.URL)
	for _, p := range []*peer{traced, connectUntraced(t, w.URL)} {
		got := p.play(script)
		if slices.Equal(got, want) {
			continue
		}
		at := 0
		for at < min(len(got), len(want)) && got[at] == want[at] {
			at++
		}
		var sent strings.Builder
		for _, m := range script {
			fmt.Fprintf(&sent, "  %.90s\n", strings.TrimPrefix(fmt.Sprintf("%T%[1]v", m), "*pgproto3."))
		}
		excerpt := func(lines []string) string { return strings.Join(lines[max(0, at-6):min(len(lines), at+3)], "\n  ") }
		t.Fatalf("reply %d differs (traces %q).\nsent:\n%spgnear:\n  %s\nPostGIS:\n  %s",
			at, p.traces, &sent, excerpt(got), excerpt(want))
	}
	return traced
}
