package history

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	readerPause = 15 * time.Millisecond
	neighbours  = 25

	objectColumns = "o.id, o.stamp, ST_X(o.geom), ST_Y(o.geom)"
	inWindow      = " WHERE ST_Intersects(o.geom, ST_MakeEnvelope($1, $2, $3, $4))"
	windowQuery   = "SELECT " + objectColumns + ", 0, 0 FROM objects o" + inWindow
	nearestQuery  = "SELECT " + objectColumns + ", 0, 0 FROM objects o ORDER BY o.geom <-> ST_Point($1, $2) LIMIT $3"
	// Every clock covers the world, so the join shows each writer's stamp beside its objects.
	joinQuery = "SELECT " + objectColumns + ", c.writer, c.stamp FROM objects o JOIN clocks c ON ST_Intersects(c.geom, o.geom)" + inWindow
	// The same window, in a form that is always forwarded.
	forwardedQuery = windowQuery + " AND random() < 2"
)

// reader runs queries at one level, and has them judged by a rule that is normally the same.
type reader struct {
	*run
	level, rule level
	random      *rand.Rand
	conn        *pgx.Conn
	trace       string
	seen        versions
	// connectedIn is the value of run.outages when conn was opened.
	connectedIn int64
}

func (r *reader) loop(ctx context.Context) {
	for pause(ctx, r.random, readerPause) {
		if r.conn == nil && !r.connect(ctx) {
			continue
		}
		epoch := r.outages.Load()
		result, err := r.query(context.WithoutCancel(ctx))
		if err != nil {
			// Promise 7: only the loss of the database itself may fail a read.
			if epoch%2 == 0 && epoch == r.connectedIn && epoch == r.outages.Load() {
				r.report(fmt.Errorf("a read failed: %w", err))
			}
			_ = r.conn.Close(ctx)
			r.conn = nil
			continue
		}
		if r.seen, err = r.model.check(result, r.seen); err != nil {
			r.report(fmt.Errorf("%s read (%s): %w", r.level, r.trace, err))
		}
		r.count(r.level, r.trace)
	}
	if r.conn != nil {
		_ = r.conn.Close(ctx)
	}
}

func (r *reader) connect(ctx context.Context) bool {
	config, err := pgx.ParseConfig(r.stack.URLFor(r.owner.Name, r.owner.Password))
	if err != nil {
		r.report(err)
		return false
	}
	config.RuntimeParams["options"] = "-c pgnear.trace=on -c pgnear.consistency=" + string(r.level)
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
		r.trace = strings.TrimPrefix(notice.Message, "pgnear: ")
	}
	r.connectedIn, r.seen = r.outages.Load(), versions{}
	r.conn, err = pgx.ConnectConfig(ctx, config)
	return err == nil
}

func (r *reader) query(ctx context.Context) (read, error) {
	const side = 30
	x, y := somewhere(r.random)
	result := read{rule: r.rule, objects: map[int]object{}}
	result.within = func(o object) bool { return x <= o.x && o.x <= x+side && y <= o.y && o.y <= y+side }
	sql, arguments := windowQuery, []any{x, y, x + side, y + side}
	switch choice := r.random.IntN(20); {
	case choice < 9:
		sql = joinQuery
	case choice < 14:
		sql, arguments = nearestQuery, []any{x, y, neighbours}
	case choice < 15:
		sql = forwardedQuery
	}

	var id, writer, stamp, rowCount int
	var o object
	stamps := map[int]int{}
	result.began = time.Now()
	rows, _ := r.conn.Query(ctx, sql, arguments...)
	if _, err := pgx.ForEachRow(rows, []any{&id, &o.stamp, &o.x, &o.y, &writer, &stamp}, func() error {
		oldObject, hadObject := result.objects[id]
		if oldStamp, hadStamp := stamps[writer]; hadObject && oldObject != o || hadStamp && oldStamp != stamp {
			r.report(fmt.Errorf("one reply has two versions of object %d or clock %d", id, writer))
		}
		result.objects[id], stamps[writer] = o, stamp
		rowCount++
		return nil
	}); err != nil {
		return result, err
	}
	result.isHit = r.trace == "hit" || r.trace == "remainder"

	wantRows := len(result.objects)
	switch {
	case sql == joinQuery && rowCount > 0:
		result.stamps, wantRows = stamps, wantRows*writerCount
	case sql == nearestQuery:
		distance := func(o object) float64 { return math.Hypot(o.x-x, o.y-y) }
		var radius float64
		for _, o := range result.objects {
			radius = max(radius, distance(o))
		}
		result.within, wantRows = func(o object) bool { return distance(o) <= radius }, neighbours
	}
	if rowCount != wantRows || sql == nearestQuery && len(result.objects) != neighbours {
		r.report(fmt.Errorf("%s gave %d rows for %d objects", sql, rowCount, len(result.objects)))
	}
	return result, nil
}
