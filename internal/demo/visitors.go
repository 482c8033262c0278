package demo

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"
)

const visitorsPerTick = 60

// visitors stand for an application's users. They crowd around a few spots that wander through the city.
type visitors struct {
	conn    *pgx.Conn
	started time.Time
}

func (v *visitors) step(ctx context.Context) error {
	minutes := time.Since(v.started).Minutes()
	for range int(visitorsPerTick * (1 + 0.2*math.Sin(7*minutes) + 0.1*math.Sin(23*minutes))) {
		spot := float64(rand.IntN(3))
		angle := minutes/3 + spot*2.1
		at := fromCentre((900+1500*spot)*math.Cos(angle)+350*rand.NormFloat64(), (600+700*spot)*math.Sin(angle)+350*rand.NormFloat64())
		if err := v.ask(ctx, at); err != nil {
			return err
		}
	}
	return nil
}

func (v *visitors) ask(ctx context.Context, at point) (err error) {
	switch n := rand.IntN(200); {
	case n < 80:
		_, err = v.conn.Exec(ctx, "SELECT id, name, geom FROM places WHERE geom && ST_MakeEnvelope($1, $2, $3, $4, 4326)",
			at.lon, at.lat, at.lon+0.0015, at.lat+0.001)
	case n < 150:
		_, err = v.conn.Exec(ctx, "SELECT name, rating FROM places WHERE kind = 'cafe' ORDER BY geom <-> ST_Point($1, $2, 4326) LIMIT 5", at.lon, at.lat)
	case n < 175:
		_, err = v.conn.Exec(ctx, "SELECT id FROM taxis WHERE status = 'free' ORDER BY geom <-> ST_Point($1, $2, 4326) LIMIT 3", at.lon, at.lat)
	case n < 195:
		_, err = v.conn.Exec(ctx, "SELECT name FROM zones WHERE ST_Contains(geom, ST_Point($1, $2, 4326))", at.lon, at.lat)
	case n < 198:
		_, err = v.conn.Exec(ctx, "SELECT name FROM accounts WHERE id = $1", 1+rand.IntN(1000))
	case n < 199:
		_, err = v.conn.Exec(ctx, "SELECT name, rank() OVER (ORDER BY rating DESC) FROM places WHERE ST_DWithin(geom, ST_Point($1, $2, 4326), 0.001)", at.lon, at.lat)
	default:
		_, err = v.conn.Exec(ctx, "SELECT name FROM places WHERE ST_DWithin(geom, ST_Point($1, $2, 4326), 0.001) ORDER BY random() LIMIT 1", at.lon, at.lat)
	}
	return err
}
