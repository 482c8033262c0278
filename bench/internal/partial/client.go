package partial

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/bench/internal/rig"
)

// client sends statements through pgnear, and counts those that reach the database.
type client struct {
	pgnear *rig.Pgnear
	conn   *pgconn.PgConn
	trace  string
}

func connect(ctx context.Context, pgnear *rig.Pgnear) (*client, error) {
	config, err := pgconn.ParseConfig(pgnear.URL)
	if err != nil {
		return nil, err
	}
	c := &client{pgnear: pgnear}
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { c.trace = notice.Message }
	if c.conn, err = pgconn.ConnectConfig(ctx, config); err != nil {
		return nil, err
	}
	return c, c.conn.Exec(ctx, "SET pgnear.trace = on").Close()
}

func (c *client) fills(ctx context.Context) (int, error) {
	results, err := c.conn.Exec(ctx, "SHOW pgnear.stats").ReadAll()
	if err != nil {
		return 0, err
	}
	for _, row := range results[0].Rows {
		if string(row[0]) == "fills" {
			return strconv.Atoi(string(row[1]))
		}
	}
	return 0, fmt.Errorf("SHOW pgnear.stats has no fills")
}

// hitRate runs statements from..to of a workload. Each read that is forwarded is a miss, and so is
// each fill, so one read may count as several. Writes are not counted.
func (c *client) hitRate(ctx context.Context, from, to int, statement func(i int) string) (float64, error) {
	before, err := c.fills(ctx)
	if err != nil {
		return 0, err
	}
	reads, forwards := 0, 0
	for i := from; i < to; i++ {
		sql := statement(i)
		if err := c.conn.Exec(ctx, sql).Close(); err != nil {
			return 0, err
		}
		if strings.HasPrefix(sql, "SELECT") {
			reads++
			if strings.HasPrefix(c.trace, "pgnear: forward") {
				forwards++
			}
		}
	}
	after, err := c.fills(ctx)
	return 1 - float64(forwards+after-before)/float64(reads), err
}
