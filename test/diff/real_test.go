package diff

import (
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/difftest"
	"github.com/pgnear/pgnear/internal/pgtest"
)

// realKinds are asked about a random place near a city: {P} is the point, {G}
// the same as geography, {W} a window, {R} a radius in degrees and {M} in metres.
// Each query picks one of a kind's statements.
var realKinds = []struct {
	name       string
	american   bool // ask only where there are counties
	statements []string
}{
	{"windows of points", false, []string{
		"SELECT id, name, geom FROM cities WHERE geom && {W}",
		"SELECT c.* FROM cities c WHERE ST_Intersects(c.geom, {W}) AND population > 5000",
		"SELECT id, ST_X(geom), ST_Y(geom) FROM cities WHERE ST_Within(geom, {W})",
		"SELECT id, ST_AsText(geom) FROM cities WHERE ST_Contains({W}, geom) LIMIT 5",
		"SELECT id, ST_AsGeoJSON(geom) FROM cities WHERE ST_Covers({W}, geom) AND country <> 'FR'",
		"SELECT count(*) FROM cities WHERE ST_CoveredBy(geom, {W})",
	}},
	{"windows of polygons", true, []string{
		"SELECT fips, name, geom FROM counties WHERE geom && {W}",
		"SELECT fips, ST_AsBinary(geom) FROM counties WHERE ST_Intersects(geom, {W})",
		"SELECT fips, ST_AsGeoJSON(geom) FROM counties WHERE ST_Within(geom, ST_Expand({W}, 0.5))",
		"SELECT fips FROM counties WHERE ST_CoveredBy(geom, ST_Expand({W}, 0.5))",
		"SELECT fips FROM counties WHERE ST_Contains(geom, ST_Expand({P}, 0.02))",
	}},
	{"points in polygons", true, []string{
		"SELECT fips, name FROM counties WHERE ST_Contains(geom, {P})",
		"SELECT fips, ST_AsText(geom) FROM counties WHERE ST_Intersects({P}, geom)",
		"SELECT * FROM counties WHERE ST_Covers(geom, {P})",
	}},
	{"planar radii", true, []string{
		"SELECT id, ST_Distance(geom, {P}) FROM cities WHERE ST_DWithin(geom, {P}, {R})",
		"SELECT fips, ST_Distance(geom, {P}) AS d FROM counties WHERE ST_DWithin(geom, {P}, {R}) ORDER BY d",
	}},
	{"radii in metres", false, []string{
		"SELECT id, name, geog FROM cities WHERE ST_DWithin(geog, {G}, {M})",
		"SELECT id, ST_Distance(geog, {G}) AS metres FROM cities WHERE ST_DWithin(geog, {G}, {M}) ORDER BY metres LIMIT 20",
	}},
	{"nearest in the plane", true, []string{
		"SELECT id, name, geom <-> {P} FROM cities ORDER BY geom <-> {P} LIMIT 10",
		"SELECT id, name FROM cities WHERE population > 20000 ORDER BY geom <-> {P} LIMIT 5",
		"SELECT fips, geom <-> {P} AS d FROM counties ORDER BY d LIMIT 5",
	}},
	{"nearest on the earth", false, []string{
		"SELECT id, name, geog <-> {G} AS d FROM cities ORDER BY d LIMIT 10",
		"SELECT id, ST_Distance(geog, {G}) FROM cities ORDER BY geog <-> {G} LIMIT 3",
	}},
	{"joins of polygons and points", true, []string{
		"SELECT k.fips, count(*) FROM counties k JOIN cities c ON ST_Contains(k.geom, c.geom) WHERE k.geom && {W} GROUP BY k.fips",
		"SELECT c.id, k.name FROM cities c JOIN counties k ON ST_Within(c.geom, k.geom) WHERE c.geom && {W}",
		"SELECT count(*) FROM counties k, cities c WHERE ST_DWithin(k.geom, c.geom, 0.05) AND ST_Intersects(k.geom, {P})",
	}},
	{"joins of a table with itself", true, []string{
		"SELECT a.fips, b.fips FROM counties a JOIN counties b ON ST_Intersects(a.geom, b.geom) WHERE ST_Contains(a.geom, {P})",
		"SELECT a.id, count(*) FROM cities a JOIN cities b ON ST_DWithin(a.geog, b.geog, 5000) WHERE a.geom && ST_Expand({P}, 0.1) GROUP BY a.id",
	}},
}

func TestRealData(t *testing.T) {
	folder := os.Getenv("PGNEAR_REAL_DATA")
	if folder == "" {
		t.Skip("PGNEAR_REAL_DATA does not name the folder of cities.csv.gz and counties.csv.gz")
	}
	db := pgtest.NewDatabase(t)
	conn := db.Connect(t)
	loadRealData(t, conn, folder)
	pair := difftest.New(t, db.URL, serve(t, db, 0, "cities", "counties").URL)
	pair.Session(t, "SET max_parallel_workers_per_gather = 0")
	centres := map[bool][]centre{false: cityCentres(t, conn, "true"), true: cityCentres(t, conn, "country = 'US'")}

	for _, kind := range realKinds {
		t.Run(kind.name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(uint64(setting(t, "PGNEAR_SEED", 1)), 0))
			var s score
			for i, problems := 0, 0; i < 1000 && problems < maxProblems; i++ {
				near := centres[kind.american]
				sql := near[r.IntN(len(near))].ask(r, kind.statements[r.IntN(len(kind.statements))])
				result := pair.Compare(t, difftest.Case{SQL: sql, Earth: strings.Contains(sql, "geog")}, difftest.Modes[i%len(difftest.Modes)])
				if s.add(result); result.Problem != "" {
					problems++
					t.Error(result.Problem)
				}
			}
			t.Log(&s)
			if s.share() < 0.95 || s.refused > 0 || s.withRows < 300 {
				t.Error("want no errors, 95% from memory, and rows in many of those")
			}
		})
	}
}

type centre struct{ X, Y float64 }

func cityCentres(t *testing.T, conn *pgx.Conn, condition string) []centre {
	rows, _ := conn.Query(t.Context(), "SELECT ST_X(geom), ST_Y(geom) FROM cities WHERE "+condition+" ORDER BY id")
	centres, err := pgx.CollectRows(rows, pgx.RowToStructByPos[centre])
	if err != nil {
		t.Fatal(err)
	}
	return centres
}

// ask fills in a statement. One in five is about the very place of the city.
func (c centre) ask(r *rand.Rand, statement string) string {
	if r.IntN(5) > 0 {
		c = centre{max(-180, min(180, c.X+r.NormFloat64()/10)), c.Y + r.NormFloat64()/10}
	}
	point, size := fmt.Sprintf("ST_SetSRID(ST_MakePoint($<float8:%v>, $<float8:%v>), 4326)", c.X, c.Y), r.Float64()*0.3
	return strings.NewReplacer(
		"{P}", point, "{G}", point+"::geography", "{R}", fmt.Sprint(size), "{M}", fmt.Sprintf("$<:%.0f>", size*1e5),
		"{W}", fmt.Sprintf("ST_MakeEnvelope(%v, %v, %v, %v, 4326)", c.X-size, c.Y-size, c.X+size, c.Y+size),
	).Replace(statement)
}

func loadRealData(t *testing.T, conn *pgx.Conn, folder string) {
	pgtest.Exec(t, conn, `
		CREATE TEMP TABLE raw_cities (id bigint, name text, country text, kind text, population int, lon float8, lat float8);
		CREATE TEMP TABLE raw_counties (wkt text, fips text, name text)`)
	for _, table := range []string{"cities", "counties"} {
		file, err := os.Open(filepath.Join(folder, table+".csv.gz"))
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		csv, err := gzip.NewReader(file)
		if err == nil {
			_, err = conn.PgConn().CopyFrom(t.Context(), csv, "COPY raw_"+table+" FROM STDIN CSV HEADER")
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	pgtest.Exec(t, conn, `
		CREATE TABLE cities AS SELECT id, name, country, kind, population,
			ST_Point(lon, lat, 4326)::geometry(Point, 4326) AS geom, ST_Point(lon, lat, 4326)::geography(Point, 4326) AS geog FROM raw_cities;
		CREATE TABLE counties AS SELECT fips, name, ST_GeomFromText(wkt, 4326)::geometry(MultiPolygon, 4326) AS geom FROM raw_counties;
		ALTER TABLE cities ADD PRIMARY KEY (id);
		ALTER TABLE counties ADD PRIMARY KEY (fips);
		CREATE INDEX ON cities USING gist (geom);
		CREATE INDEX ON cities USING gist (geog);
		CREATE INDEX ON counties USING gist (geom);
		ANALYZE cities, counties`)
}
