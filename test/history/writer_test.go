package history

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

const writerPause = 30 * time.Millisecond

// writer commits transactions on its own objects. Even ones go through pgnear.
type writer struct {
	*run
	index   int
	random  *rand.Rand
	conn    *pgx.Conn
	stamp   int
	objects map[int]object
}

func (w *writer) proxied() bool { return w.index%2 == 0 }

func (w *writer) loop(ctx context.Context) {
	url := w.owner.URL
	if w.proxied() {
		url = w.stack.URLFor(w.owner.Name, w.owner.Password)
	}
	for pause(ctx, w.random, writerPause) {
		if w.conn == nil {
			if w.conn, _ = pgx.Connect(ctx, url); w.conn == nil {
				continue
			}
		}
		if err := w.transact(context.WithoutCancel(ctx)); err != nil {
			_ = w.conn.Close(ctx)
			w.conn = nil
		}
	}
	if w.conn != nil {
		_ = w.conn.Close(ctx)
	}
}

func (w *writer) transact(ctx context.Context) error {
	w.stamp++
	next := maps.Clone(w.objects)
	script := []string{"BEGIN", fmt.Sprintf("UPDATE clocks SET stamp = %d WHERE writer = %d", w.stamp, w.index)}
	if w.random.IntN(4) == 0 && w.mayLoseCommits.TryRLock() {
		defer w.mayLoseCommits.RUnlock()
		script = append(script, "SET LOCAL synchronous_commit = off")
	}
	for range 1 + w.random.IntN(6) {
		script = append(script, w.change(next))
	}
	if _, err := w.conn.Exec(ctx, strings.Join(script, ";")); err != nil {
		return err
	}
	pause(ctx, w.random, writerPause/4) // so that transactions interleave in the WAL
	if w.random.IntN(10) == 0 {
		_, err := w.conn.Exec(ctx, "ROLLBACK")
		return err
	}

	w.model.propose(w.index, w.stamp, next)
	_, err := w.conn.Exec(ctx, "COMMIT")
	committed := err == nil || w.didCommit(ctx)
	w.report(w.model.resolve(w.index, committed, w.proxied() && err == nil))
	if committed {
		w.objects = next
		w.commits.Add(1)
	}
	return err
}

// change makes one random change to objects, and returns its SQL.
func (w *writer) change(objects map[int]object) string {
	pick := func() int { return w.index*idsPerWriter + w.random.IntN(idsPerWriter) }
	id, otherID := pick(), pick()
	old, exists := objects[id]
	_, otherExists := objects[otherID]
	moved := object{stamp: w.stamp}
	moved.x, moved.y = somewhere(w.random)
	point := fmt.Sprintf("ST_Point(%v, %v)", moved.x, moved.y)
	switch choice := w.random.IntN(10); {
	case !exists:
		objects[id] = moved
		return fmt.Sprintf("INSERT INTO objects (id, stamp, geom) VALUES (%d, %d, %s)", id, w.stamp, point)
	case choice < 2:
		delete(objects, id)
		return fmt.Sprintf("DELETE FROM objects WHERE id = %d", id)
	case choice < 4 && !otherExists:
		delete(objects, id)
		objects[otherID] = object{old.x, old.y, w.stamp}
		return fmt.Sprintf("UPDATE objects SET id = %d, stamp = %d WHERE id = %d", otherID, w.stamp, id)
	default:
		objects[id] = moved
		return fmt.Sprintf("UPDATE objects SET stamp = %d, geom = %s WHERE id = %d", w.stamp, point, id)
	}
}

// didCommit finds out what became of a COMMIT that got no answer. The row lock waits for it, if it is still under way.
func (w *writer) didCommit(ctx context.Context) bool {
	_ = w.conn.Close(ctx)
	for ; ; time.Sleep(writerPause) {
		conn, err := pgx.Connect(ctx, w.owner.URL)
		if err != nil {
			continue
		}
		var stamp int
		err = conn.QueryRow(ctx, "SELECT stamp FROM clocks WHERE writer = $1 FOR UPDATE", w.index).Scan(&stamp)
		_ = conn.Close(ctx)
		if err == nil {
			return stamp == w.stamp
		}
	}
}

// somewhere is usually in one busy corner, so that most reads meet objects that move.
func somewhere(random *rand.Rand) (x, y float64) {
	size := worldSize
	if random.IntN(4) > 0 {
		size /= 10
	}
	return random.Float64() * size, random.Float64() * size
}

// pause sleeps for a random time with the given mean, and reports whether the run goes on.
func pause(ctx context.Context, random *rand.Rand, mean time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(time.Duration(random.Int64N(int64(2 * mean)))):
		return true
	}
}
