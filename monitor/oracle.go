package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/engine"
)

// oracle asks PostGIS what the engine is unsure of. Only geometries are sent,
// never a user's text.
type oracle struct {
	ctx     context.Context // the session's: the engine's calls carry none
	conn    *pgx.Conn
	postgis string // its schema, quoted
	// err is the first failure that was not PostGIS's verdict on a geometry.
	// What the engine has concluded since must not be stored.
	err error
}

func newOracle(ctx context.Context, conn *pgx.Conn, postgisSchema string) *oracle {
	return &oracle{ctx: ctx, conn: conn, postgis: pgx.Identifier{postgisSchema}.Sanitize()}
}

func (o *oracle) operand(n int, geodetic bool) string {
	geometry := fmt.Sprintf("%s.st_geomfromewkb($%d::bytea)", o.postgis, n)
	if geodetic {
		return geometry + "::" + o.postgis + ".geography"
	}
	return geometry
}

func (o *oracle) Intersects(a, b []byte, geodetic bool) (yes bool, err error) {
	sql := fmt.Sprintf("SELECT %s.st_intersects(%s, %s)", o.postgis, o.operand(1, geodetic), o.operand(2, geodetic))
	err = o.conn.QueryRow(o.ctx, sql, a, b).Scan(&yes)
	return yes, o.judge(err)
}

func (o *oracle) DWithin(a, b []byte, radius float64, geodetic bool) (yes bool, err error) {
	spheroid := ""
	if geodetic {
		spheroid = ", true" // spelled out, so that no user's overload matches better
	}
	sql := fmt.Sprintf("SELECT %s.st_dwithin(%s, %s, $3::float8%s)", o.postgis, o.operand(1, geodetic), o.operand(2, geodetic), spheroid)
	err = o.conn.QueryRow(o.ctx, sql, a, b, radius).Scan(&yes)
	return yes, o.judge(err)
}

func (o *oracle) Distance(a, b []byte, geodetic bool) (distance float64, err error) {
	sql := fmt.Sprintf("SELECT coalesce(%s OPERATOR(%s.<->) %s, 'NaN')", o.operand(1, geodetic), o.postgis, o.operand(2, geodetic))
	err = o.conn.QueryRow(o.ctx, sql, a, b).Scan(&distance)
	return distance, o.judge(err)
}

func (o *oracle) Envelope(g []byte) (r engine.Rect, err error) {
	sql := fmt.Sprintf(`SELECT coalesce(%[1]s.st_xmin(b), 'NaN'), coalesce(%[1]s.st_ymin(b), 'NaN'),
		coalesce(%[1]s.st_xmax(b), 'NaN'), coalesce(%[1]s.st_ymax(b), 'NaN') FROM %[1]s.box3d(%s) b`, o.postgis, o.operand(1, false))
	err = o.conn.QueryRow(o.ctx, sql, g).Scan(&r.MinX, &r.MinY, &r.MaxX, &r.MaxY)
	return r, o.judge(err)
}

// judge tells PostGIS's refusal of a value, which fails one watch, from the rest.
func (o *oracle) judge(err error) error {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && slices.Contains([]string{"XX", "22", "0A"}, pgErr.Code[:2]) {
		return fmt.Errorf("PostGIS says: %s", strings.TrimSpace(pgErr.Message))
	}
	if err != nil && o.err == nil {
		o.err = fmt.Errorf("ask PostGIS: %w", err)
	}
	return err
}
