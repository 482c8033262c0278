package demo

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/jackc/pgx/v5"
)

// The city's centre and the length of a degree there, as in city.sql.
const (
	centreLon, centreLat       = 2.35, 48.85
	metresPerLon, metresPerLat = 73380.0, 111210.0
)

type point struct{ lon, lat float64 }

// fromCentre is the point so many metres east and north of the centre.
func fromCentre(east, north float64) point {
	return point{centreLon + east/metresPerLon, centreLat + north/metresPerLat}
}

func (p point) metresTo(q point) float64 {
	return math.Hypot((q.lon-p.lon)*metresPerLon, (q.lat-p.lat)*metresPerLat)
}

// streets is the graph that taxis drive on.
type streets struct {
	corners []point
	next    map[point][]point
}

func loadStreets(ctx context.Context, conn *pgx.Conn) (*streets, error) {
	rows, _ := conn.Query(ctx, `
		SELECT ST_X(a), ST_Y(a), ST_X(b), ST_Y(b)
		FROM streets, generate_series(2, ST_NPoints(geom)) i, ST_PointN(geom, i - 1) a, ST_PointN(geom, i) b
		ORDER BY id, i`) // ForEachRow reports the error
	s := &streets{next: map[point][]point{}}
	var a, b point
	_, err := pgx.ForEachRow(rows, []any{&a.lon, &a.lat, &b.lon, &b.lat}, func() error {
		s.link(a, b)
		s.link(b, a)
		return nil
	})
	return s, err
}

func (s *streets) link(from, to point) {
	if s.next[from] == nil {
		s.corners = append(s.corners, from)
	}
	s.next[from] = append(s.next[from], to)
}

func (s *streets) randomCorner(random *rand.Rand) point {
	return s.corners[random.IntN(len(s.corners))]
}

// turn picks the way on from a corner: roughly towards the goal, and back only out of a dead end.
func (s *streets) turn(random *rand.Rand, came, at, goal point) point {
	best, bestGain := came, math.Inf(-1)
	for _, way := range s.next[at] {
		gain := (at.metresTo(goal)-way.metresTo(goal))/at.metresTo(way) + random.Float64()
		if way != came && gain > bestGain {
			best, bestGain = way, gain
		}
	}
	return best
}
