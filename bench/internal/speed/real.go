package speed

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// realDataVariable names a directory whose load.sql makes the tables cities and counties.
const realDataVariable = "PGNEAR_REAL_DATA"

const realPoint = "ST_SetSRID(ST_MakePoint(:x::float8 / 100000, :y::float8 / 100000), 4326)"

// realQueries ask about a point near a city, in the United States if they need a county.
var realQueries = []struct {
	name     string
	counties bool
	sql      string
}{
	{"window", false, "SELECT id, name, geom FROM cities WHERE geom && ST_Expand(POINT, 0.25);"},
	{"knn", false, "SELECT id, name, geom FROM cities ORDER BY geom <-> POINT LIMIT 10;"},
	{"locator", false, `SELECT id, name, ST_Distance(geog, POINT::geography) AS metres FROM cities
WHERE ST_DWithin(geog, POINT::geography, 30000) ORDER BY metres LIMIT 20;`},
	{"contains", true, "SELECT fips, name FROM counties WHERE ST_Contains(geom, POINT);"},
	{"join", true, `SELECT k.fips, count(*) FROM counties k JOIN cities c ON ST_Contains(k.geom, c.geom)
WHERE k.geom && ST_Expand(POINT, 0.25) GROUP BY k.fips;`},
}

// Real measures on real cities and counties, since uniform data flatters.
func (b *Bench) Real(ctx context.Context) error {
	dir := os.Getenv(realDataVariable)
	if dir == "" {
		fmt.Fprintf(os.Stderr, "Skipping the real data: %s is not set.\n", realDataVariable)
		return nil
	}
	script, err := os.ReadFile(filepath.Join(dir, "load.sql"))
	if err != nil {
		return fmt.Errorf("%s: %w", realDataVariable, err)
	}
	b.stopStandard()
	s, err := b.start(ctx, rig.Data{Script: string(script), Dir: dir}, []string{"cities", "counties"})
	if err != nil {
		return err
	}
	defer s.stop()
	table := report.Table{
		Title:   "Real cities and counties, queries a second",
		Columns: []string{"workload", "PostGIS", "pgnear", "times PostGIS", "PostGIS CPU, µs", "pgnear CPU, µs", "from memory"},
	}
	for _, query := range realQueries {
		if !chosen(b.Workloads, query.name) {
			continue
		}
		cities, err := sampleCities(ctx, s.db.URL, query.counties)
		if err != nil {
			return err
		}
		sql := strings.ReplaceAll(query.sql, "POINT", realPoint)
		var sample []string
		for _, city := range cities {
			sample = append(sample, statements(nearCity(city)+sql, 2)...)
		}
		share, _, err := s.pgnear.HitShare(ctx, sample)
		if err != nil {
			return err
		}
		load := b.load(rig.Script{Text: nearAnyCity(cities) + sql})
		r, err := b.inTurns(ctx, "real "+query.name, s.trial(s.db.Server, load), s.trial(s.pgnear.Server, load))
		if err != nil {
			return err
		}
		table.Add(query.name, report.Number(r[0].Rate), report.Number(r[1].Rate), times(r[1].Rate/r[0].Rate),
			report.Number(r[0].CPU), report.Number(r[1].CPU), report.Percent(share))
	}
	table.Print()
	return nil
}

// city is a position in units of 1e-5 degrees.
type city struct{ X, Y int }

// jitter is how far from a city a query may be centred, in the same units.
const jitter = 20000

func sampleCities(ctx context.Context, url string, american bool) ([]city, error) {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	rows, _ := conn.Query(ctx, `SELECT (ST_X(geom) * 1e5)::int, (ST_Y(geom) * 1e5)::int FROM cities
		WHERE abs(ST_X(geom)) < 179 AND (country = 'US' OR NOT $1) ORDER BY md5(id::text) LIMIT 256`, american)
	cities, err := pgx.CollectRows(rows, pgx.RowToStructByPos[city])
	if err == nil && len(cities) == 0 {
		err = fmt.Errorf("%s: the table cities has no suitable rows", realDataVariable)
	}
	return cities, err
}

// nearCity sets x and y in a pgbench script.
func nearCity(c city) string {
	return fmt.Sprintf("\\set x random(%d, %d)\n\\set y random(%d, %d)\n", c.X-jitter, c.X+jitter, c.Y-jitter, c.Y+jitter)
}

// nearAnyCity does the same for a random city. pgbench has no arrays, so the
// script finds the city by binary search.
func nearAnyCity(cities []city) string {
	var search func(low, high int, coordinate func(city) int) string
	search = func(low, high int, coordinate func(city) int) string {
		if high-low == 1 {
			return fmt.Sprintf("(%d)", coordinate(cities[low]))
		}
		middle := (low + high) / 2
		return fmt.Sprintf("CASE WHEN :city < %d THEN %s ELSE %s END", middle, search(low, middle, coordinate), search(middle, high, coordinate))
	}
	return fmt.Sprintf("\\set city random(0, %d)\n\\set x random(-%[2]d, %[2]d) + %s\n\\set y random(-%[2]d, %[2]d) + %[4]s\n", len(cities)-1, jitter,
		search(0, len(cities), func(c city) int { return c.X }), search(0, len(cities), func(c city) int { return c.Y }))
}
