package monitor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
)

// notYet says why a table cannot be loaded now, though it may be soon.
type notYet string

func (e notYet) Error() string { return string(e) }

// unwatchable is a fault of one table. It fails that table's watches, where any
// other error ends the session.
type unwatchable struct{ error }

func unwatchablef(format string, args ...any) error { return unwatchable{fmt.Errorf(format, args...)} }

// need is what the waiting registrations lack of one source.
type need struct {
	conditions map[string]bool
	published  []catalog.OID // publication entries whose early writers are known to be gone
}

// openWriters are the transactions that were writing a table when it was first
// seen to be published. The stream may omit their rows, so a load waits for them.
type openWriters struct {
	published []catalog.OID
	xids      []string
}

// loader scans tables on a connection of its own, since the engine may ask the
// session's a question meanwhile.
type loader struct {
	*session
	reader   *pgx.Conn
	unfenced []*replication.LSN // the levelAt of all that was loaded
}

func (l *loader) close() {
	l.catalogIsNew = false
	if l.reader != nil {
		closeConn(l.reader)
	}
}

func (l *loader) load(ctx context.Context, key sourceKey, n *need) error {
	table, err := l.describe(ctx, l.conn, key)
	if err != nil {
		return err
	}
	if !table.Published {
		l.publisher.due = true
		if l.publisher.poll(ctx); l.publisher.err != nil {
			return notYet(fmt.Sprintf("table %s is not published yet: %v", table, l.publisher.err))
		}
		return notYet(fmt.Sprintf("table %s is being published", table))
	}
	var published []catalog.OID
	if l.sources[key] == nil {
		if published, err = l.awaitWriters(ctx, table, n.published); err != nil {
			return err
		}
	}
	if l.sources[key] == nil && !l.catalogIsNew {
		l.catalog = nil // the table may have a type that it lacks
	}
	if len(n.conditions) > 0 && l.catalog == nil {
		if l.catalog, err = catalog.Load(ctx, l.conn); err != nil {
			return err
		}
		l.catalogIsNew = true
	}
	if l.reader == nil || l.reader.IsClosed() {
		if l.reader, err = connect(ctx, l.config.URL); err != nil {
			return err
		}
	}

	err = l.loadLocked(ctx, key, table, published, n)
	_, _ = l.reader.Exec(ctx, "ROLLBACK") // if this fails, the connection is closed
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch code := pgErr.Code; {
		case code == "55P03" || code == "40P01" || code == "42P01" || code == "3F000": // locked, or renamed just now
			return notYet(fmt.Sprintf("table %s is locked", table))
		case strings.HasPrefix(code, "42") || strings.HasPrefix(code, "22"): // rights, or bad data
			return unwatchablef("pgnear cannot read table %s: %s", table, pgErr.Message)
		}
	}
	return err
}

// describe refuses a table that the stream cannot keep current.
func (l *loader) describe(ctx context.Context, conn *pgx.Conn, key sourceKey) (*catalog.Table, error) {
	table, err := catalog.Describe(ctx, conn, key.oid)
	if errors.Is(err, catalog.ErrNoTable) {
		return nil, unwatchablef("the table was dropped")
	} else if err != nil {
		return nil, err
	}
	column := table.ColumnIndex(key.column)
	switch {
	case column < 0 || table.Columns[column].Spatial == catalog.None:
		return nil, unwatchablef("table %s no longer has the spatial column %q", table, key.column)
	case table.Problem != "":
		return nil, unwatchablef("table %s cannot be watched: %s", table, table.Problem)
	}
	for _, i := range append([]int{column}, table.Key...) {
		if table.Columns[i].Generated != "" {
			return nil, unwatchablef("column %q of table %s is generated, and logical replication leaves such columns out", table.Columns[i].Name, table)
		}
	}
	return table, nil
}

// A writer that has no transaction id yet has written nothing.
const writersSQL = `WITH locks AS MATERIALIZED (SELECT * FROM pg_locks)
	SELECT pgnear._publication_entries($1), ARRAY(
		SELECT DISTINCT x.transactionid::text FROM locks x JOIN locks r USING (virtualtransaction)
		WHERE x.locktype = 'transactionid' AND x.mode = 'ExclusiveLock' AND x.granted
			AND r.relation = ANY ($2) AND r.mode = 'RowExclusiveLock'
			AND r.database = (SELECT oid FROM pg_database WHERE datname = current_database()))`

// awaitWriters returns the table's entries in the publication once no
// transaction is open that wrote before they were made.
func (l *loader) awaitWriters(ctx context.Context, table *catalog.Table, trusted []catalog.OID) ([]catalog.OID, error) {
	now := &openWriters{}
	if err := l.conn.QueryRow(ctx, writersSQL, table.OID, table.Leaves).Scan(&now.published, &now.xids); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(now.published, func(entry catalog.OID) bool { return !slices.Contains(trusted, entry) }) {
		return now.published, nil
	}
	if before := l.writers[table.OID]; before != nil && slices.Equal(before.published, now.published) {
		now.xids = slices.DeleteFunc(now.xids, func(xid string) bool { return !slices.Contains(before.xids, xid) })
	}
	if l.writers[table.OID] = now; len(now.xids) > 0 {
		return nil, notYet(fmt.Sprintf("transaction %s was writing table %s when its watch was registered, and is still open", now.xids[0], table))
	}
	return now.published, nil
}

// loadLocked reads a new source, or new filters of an old one, from one snapshot.
// The lock comes first, or a table rewritten after the snapshot would look empty.
func (l *loader) loadLocked(ctx context.Context, key sourceKey, named *catalog.Table, published []catalog.OID, n *need) error {
	if _, err := l.reader.Exec(ctx, `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL lock_timeout = '20ms';
		LOCK TABLE `+named.QualifiedName()+` IN ACCESS SHARE MODE`); err != nil {
		return err
	}
	table, err := l.describe(ctx, l.reader, key)
	if err != nil {
		return err
	}
	var snapshot, version string
	var entries []catalog.OID
	var leaves []string
	if err := l.reader.QueryRow(ctx, `SELECT pg_current_snapshot()::text, pgnear._table_version($1),
		pgnear._publication_entries($1), ARRAY(SELECT unnest($2::oid[])::regclass::text)`,
		table.OID, table.Leaves).Scan(&snapshot, &version, &entries, &leaves); err != nil {
		return err
	}
	src, fresh := l.sources[key], l.sources[key] == nil
	if table.QualifiedName() != named.QualifiedName() || !table.Published ||
		fresh && !slices.Equal(entries, published) || !fresh && version != src.version {
		return notYet(fmt.Sprintf("table %s is being altered", table))
	}

	if fresh {
		compare, err := l.oracle.keyOrder(table)
		if err != nil {
			return err
		}
		src = newSource(key, table, l.engine.NewSet(compare))
		src.version, src.published = version, published
		if src.snapshot, err = replication.ParseSnapshot(snapshot); err != nil {
			return err
		}
	}
	var filters []*filter
	for condition := range n.conditions {
		f := src.addFilter(l.config.Parser, l.catalog, condition)
		if l.unfenced = append(l.unfenced, &f.levelAt); f.err == nil {
			filters = append(filters, f)
		}
	}
	if fresh || len(filters) > 0 {
		if err := l.scan(ctx, src, leaves, fresh, filters); err != nil {
			for condition := range n.conditions {
				src.dropFilter(condition)
			}
			if fresh {
				src.set.Drop()
			}
			return err
		}
	}
	if fresh {
		l.sources[key] = src
		l.indexLeaves()
		l.unfenced = append(l.unfenced, &src.levelAt)
		l.log.Info("a watched table was loaded", "table", table.String(), "rows", src.set.Len(), "bytes", src.bytes())
	}
	return nil
}

// scan uses COPY, which unlike a query is not planned. Planning evaluates index
// expressions, which may call a user's function (promise 5).
func (l *loader) scan(ctx context.Context, src *source, leaves []string, objects bool, filters []*filter) error {
	var names []string
	for _, i := range src.columns {
		names = append(names, pgx.Identifier{src.table.Columns[i].Name}.Sanitize())
	}
	before := l.bytes()
	var held, skipped int64
	over := func() bool { return objects && l.bytes()+src.extraBytes() > l.config.Memory }
	tooLarge := func(rows int64) error {
		perRow := float64(l.bytes()+src.extraBytes()-before) / float64(held)
		return unwatchable{l.tooLarge(src.table, before+int64(perRow*float64(rows)))}
	}
	w := &copyWriter{columns: src.columns, row: src.row, visit: func() error {
		if skipped > 0 || held%256 == 255 && over() {
			// The rest is only counted, to say how much memory it would take.
			if skipped++; skipped > 1<<20 && src.table.EstimatedRows > held+skipped {
				return tooLarge(src.table.EstimatedRows)
			}
			return nil
		}
		held++
		return src.loadRow(objects, filters)
	}}
	for _, leaf := range leaves {
		if _, err := l.reader.PgConn().CopyTo(ctx, w, fmt.Sprintf("COPY %s (%s) TO STDOUT", leaf, strings.Join(names, ", "))); err != nil {
			return err
		}
	}
	if held > 0 && over() {
		return tooLarge(held + skipped)
	}
	return nil
}

// copyWriter decodes COPY's text format. The server sends a row a message, and
// pgconn writes a message at a time.
type copyWriter struct {
	columns []int
	row     [][]byte // filled at columns; nil is NULL
	visit   func() error
}

func (w *copyWriter) Write(line []byte) (int, error) {
	rest, whole := bytes.CutSuffix(line, []byte{'\n'})
	for n, i := range w.columns {
		var more bool
		w.row[i], rest, more = bytes.Cut(rest, []byte{'\t'})
		if !whole || more != (n < len(w.columns)-1) {
			return 0, errors.New("malformed COPY row")
		}
		w.row[i] = unescape(w.row[i])
	}
	return len(line), w.visit()
}

func unescape(field []byte) []byte {
	if bytes.IndexByte(field, '\\') < 0 {
		return field
	}
	if string(field) == `\N` {
		return nil
	}
	text := make([]byte, 0, len(field))
	for i := 0; i < len(field); i++ {
		c := field[i]
		if c == '\\' && i+1 < len(field) {
			i++
			c = field[i]
			if control := strings.IndexByte("bfnrtv", c); control >= 0 {
				c = "\b\f\n\r\t\v"[control]
			}
		}
		text = append(text, c)
	}
	return text
}
