package monitor

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/engine"
)

// statementRows bounds the rows of one statement, and so the memory that a large
// first result takes on its way out.
const statementRows = 10_000

// writer pipelines the statements of one transaction. It keeps its first error.
type writer struct {
	ctx   context.Context
	conn  *pgx.Conn
	batch pgx.Batch
	rows  int
	err   error
}

func (w *writer) queue(rows int, sql string, args ...any) {
	w.batch.Queue(sql, args...)
	if w.rows += rows; w.rows >= statementRows {
		w.send()
	}
}

func (w *writer) send() {
	if w.err == nil {
		w.err = w.conn.SendBatch(w.ctx, &w.batch).Close()
	}
	w.batch, w.rows = pgx.Batch{}, 0
}

// column collects one field of some rows, as an argument of unnest.
func column[Row, Field any](rows []Row, field func(*Row) Field) []Field {
	fields := make([]Field, len(rows))
	for i := range rows {
		fields[i] = field(&rows[i])
	}
	return fields
}

func where[Row any](rows []Row, keep func(*Row) bool) (kept []Row) {
	for i := range rows {
		if keep(&rows[i]) {
			kept = append(kept, rows[i])
		}
	}
	return kept
}

func (w *writer) events(events []engine.Event, last *int64) {
	type row = engine.Event
	for rows := range slices.Chunk(events, statementRows) {
		w.queue(len(rows), `INSERT INTO pgnear.event (id, watch, lsn, at, stored_at, rank, kind, key, other_key)
			SELECT $1 + n, watch, '0/0'::pg_lsn + lsn, at, now(), nullif(rank, 0), kind,
				CASE WHEN kind <> 'gap' THEN key END, CASE WHEN pair THEN other_key END
			FROM ROWS FROM (unnest($2::bigint[]), unnest($3::numeric[]), unnest($4::timestamptz[]), unnest($5::int[]),
				unnest($6::text[]), unnest($7::text[]), unnest($8::boolean[]), unnest($9::text[]))
				WITH ORDINALITY e (watch, lsn, at, rank, kind, key, pair, other_key, n)`,
			*last,
			column(rows, func(e *row) int64 { return e.Watch }),
			column(rows, func(e *row) uint64 { return e.LSN }),
			column(rows, func(e *row) time.Time { return e.At }),
			column(rows, func(e *row) int32 { return int32(e.Rank) }),
			column(rows, kindName),
			column(rows, func(e *row) string { return e.Key }),
			column(rows, func(e *row) bool { return e.Pair }),
			column(rows, func(e *row) string { return e.OtherKey }))
		*last += int64(len(rows))
	}
}

func kindName(e *engine.Event) string {
	if e.Kind == gapEvent {
		return "gap"
	}
	return e.Kind.String()
}

func (w *writer) members(changes []engine.Change) {
	type row = engine.Change
	watch := func(c *row) int64 { return c.Watch }
	key := func(c *row) string { return c.Key }
	otherKey := func(c *row) string { return c.OtherKey }
	for chunk := range slices.Chunk(changes, statementRows) {
		if rows := where(chunk, func(c *row) bool { return c.Removed }); len(rows) > 0 {
			w.queue(len(rows), `DELETE FROM pgnear.member m
				USING ROWS FROM (unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[])) c (watch, key, other_key)
				WHERE (m.watch, m.key, m.other_key) = (c.watch, c.key, c.other_key)`,
				column(rows, watch), column(rows, key), column(rows, otherKey))
		}
		if rows := where(chunk, func(c *row) bool { return !c.Removed }); len(rows) > 0 {
			w.queue(len(rows), `INSERT INTO pgnear.member (watch, key, other_key, since, dwelled, rank, distance)
				SELECT watch, key, other_key, since, dwelled, nullif(rank, 0), CASE WHEN knn THEN distance END
				FROM ROWS FROM (unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[]), unnest($4::timestamptz[]),
					unnest($5::boolean[]), unnest($6::int[]), unnest($7::boolean[]), unnest($8::float8[]))
					c (watch, key, other_key, since, dwelled, rank, knn, distance)
				ON CONFLICT (watch, key, other_key) DO UPDATE
				SET since = excluded.since, dwelled = excluded.dwelled, rank = excluded.rank, distance = excluded.distance`,
				column(rows, watch), column(rows, key), column(rows, otherKey),
				column(rows, func(c *row) time.Time { return c.Since }),
				column(rows, func(c *row) bool { return c.Dwelled }),
				column(rows, func(c *row) int32 { return int32(c.Rank) }),
				column(rows, func(c *row) bool { return c.Kind == engine.KNN }),
				column(rows, func(c *row) float64 { return c.Distance }))
		}
	}
}

func (w *writer) regions(src *source, regions []engine.Region, last *int64) {
	type row = engine.Region
	for rows := range slices.Chunk(where(regions, func(r *row) bool { return r.Set == src.set }), statementRows) {
		side := func(of func(engine.Rect) float64) []*float64 {
			return column(rows, func(r *row) *float64 {
				if r.Removed {
					return nil
				}
				return new(of(r.Rect))
			})
		}
		w.queue(len(rows), `INSERT INTO pgnear.region (tracking, id, stored_at, key, srid, min_x, min_y, max_x, max_y)
			SELECT $1, $2 + n, now(), key, srid, min_x, min_y, max_x, max_y
			FROM ROWS FROM (unnest($3::text[]), unnest($4::int[]), unnest($5::float8[]), unnest($6::float8[]), unnest($7::float8[]), unnest($8::float8[]))
				WITH ORDINALITY r (key, srid, min_x, min_y, max_x, max_y, n)
			ON CONFLICT (tracking, key) DO UPDATE SET id = excluded.id, stored_at = excluded.stored_at, srid = excluded.srid,
				min_x = excluded.min_x, min_y = excluded.min_y, max_x = excluded.max_x, max_y = excluded.max_y`,
			src.devices.id, *last,
			column(rows, func(r *row) string { return r.Key }),
			column(rows, func(r *row) int32 { return r.SRID }),
			side(func(r engine.Rect) float64 { return r.MinX }), side(func(r engine.Rect) float64 { return r.MinY }),
			side(func(r engine.Rect) float64 { return r.MaxX }), side(func(r engine.Rect) float64 { return r.MaxY }))
		*last += int64(len(rows))
	}
}

// probes reports whether it opened any.
func (w *writer) probes(src *source, probes []engine.Probe) bool {
	type row = engine.Probe
	key := func(p *row) string { return p.Key }
	var opened, closed []row
	for _, p := range probes {
		switch {
		case p.Set != src.set:
		case p.Open:
			opened, src.devices.probed[p.Key] = append(opened, p), true
		default:
			closed = append(closed, p)
			delete(src.devices.probed, p.Key)
		}
	}
	for rows := range slices.Chunk(closed, statementRows) {
		w.queue(len(rows), `DELETE FROM pgnear.probe WHERE tracking = $1 AND key = ANY ($2)`, src.devices.id, column(rows, key))
	}
	for rows := range slices.Chunk(opened, statementRows) {
		w.queue(len(rows), `INSERT INTO pgnear.probe (tracking, key, opened) SELECT $1, unnest($2::text[]), unnest($3::timestamptz[])
			ON CONFLICT (tracking, key) DO UPDATE SET opened = excluded.opened`,
			src.devices.id, column(rows, key), column(rows, func(p *row) time.Time { return p.At }))
	}
	return len(opened) > 0
}

// statuses comes after the results, so that those of an ended registration all go.
func (w *writer) statuses(out *output) {
	for _, r := range out.touched {
		var shape []byte
		if r.replays() {
			shape = r.spec.Shape
		}
		w.queue(1, `INSERT INTO pgnear.status (id, shape, fence_digest, published) VALUES ($1, $2, $3, $4) ON CONFLICT (id)
			DO UPDATE SET shape = excluded.shape, fence_digest = excluded.fence_digest, published = excluded.published`,
			r.id, shape, r.fenceDigest, r.published)
	}
	for _, f := range out.failures {
		w.queue(1, `INSERT INTO pgnear.status (id, error) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET error = excluded.error, shape = NULL`,
			f.id, strings.ToValidUTF8(strings.ReplaceAll(f.err.Error(), "\x00", ""), "?"))
	}
	if ids := slices.Concat(out.ended, out.removed); len(ids) > 0 {
		w.queue(len(ids), `SELECT pgnear._delete_results($1)`, ids)
	}
	if len(out.removed) > 0 {
		w.queue(len(out.removed), `DELETE FROM pgnear.status WHERE id = ANY ($1)`, out.removed)
	}
}
