package watches

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/jackc/pgx/v5"
)

const (
	clusters  = 50
	step      = 30.0 // the most that an ordinary move goes along each axis
	jumpShare = 0.01 // of moves, which go anywhere
)

// world is a square with an object to each 20,000 square metres. Half of the
// objects, fences and kNN watches are in clusters.
type world struct {
	size
	side    float64
	centres [clusters][2]float64
	places  [][2]float64 // by object; each writer moves its own
}

func newWorld(s size) *world {
	w := &world{size: s, side: math.Sqrt(float64(s.objects) * 20_000)}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range w.centres {
		w.centres[i] = [2]float64{random.Float64() * w.side, random.Float64() * w.side}
	}
	return w
}

func (w *world) anywhere(random *rand.Rand) [2]float64 {
	if random.IntN(2) == 0 {
		return [2]float64{random.Float64() * w.side, random.Float64() * w.side}
	}
	centre, spread := w.centres[random.IntN(clusters)], w.side/40
	return [2]float64{centre[0] + random.NormFloat64()*spread, centre[1] + random.NormFloat64()*spread}
}

// The objects have no spatial index, which a watched table does not need.
const (
	objectsSQL = `CREATE TABLE objects (id int PRIMARY KEY, geom geometry(Point, 3857)) WITH (fillfactor = 80);
		INSERT INTO objects SELECT id, ST_Point(x, y, 3857) FROM places`
	fencesSQL = `CREATE TABLE fences (id int PRIMARY KEY, geom geometry(Polygon, 3857));
		INSERT INTO fences SELECT id, ST_Translate(shape, x, y) FROM places
		JOIN (SELECT n, ST_Buffer(ST_Point(0, 0, 3857), 50 + n, 4) AS shape FROM generate_series(0, 99) n) shapes ON n = id % 100`
	centresSQL = `CREATE TABLE centres AS SELECT 'near' || id AS name, ST_Point(x, y, 3857) AS geom FROM places`

	registerSQL = `SELECT pgnear.watch_join('fences', 'objects', 'fences'); SELECT count(pgnear.watch_knn(name, 'objects', geom, 10)) FROM centres`
)

func (w *world) load(ctx context.Context, conn *pgx.Conn) error {
	random := rand.New(rand.NewPCG(2, 2))
	if err := execEach(ctx, conn, `CREATE EXTENSION IF NOT EXISTS postgis; CREATE TEMP TABLE places (id int, x float8, y float8)`); err != nil {
		return err
	}
	for _, table := range []struct {
		rows int
		sql  string
	}{{w.knn, centresSQL}, {w.fences, fencesSQL}, {w.objects, objectsSQL}} {
		w.places = make([][2]float64, table.rows)
		if _, err := conn.CopyFrom(ctx, pgx.Identifier{"places"}, []string{"id", "x", "y"}, pgx.CopyFromSlice(table.rows, func(i int) ([]any, error) {
			w.places[i] = w.anywhere(random)
			return []any{i, w.places[i][0], w.places[i][1]}, nil
		})); err != nil {
			return err
		}
		if err := execEach(ctx, conn, table.sql, "TRUNCATE places"); err != nil {
			return err
		}
	}
	return nil
}

// move commits one transaction of a writer's own objects.
func (w *world) move(ctx context.Context, conn *pgx.Conn, random *rand.Rand, writer int) error {
	var ids []int32
	var xs, ys []float64
	for range movesPerTransaction {
		id := random.IntN(w.objects/writers)*writers + writer
		place := &w.places[id]
		place[0] += (2*random.Float64() - 1) * step
		place[1] += (2*random.Float64() - 1) * step
		if random.Float64() < jumpShare {
			*place = w.anywhere(random)
		}
		ids, xs, ys = append(ids, int32(id)), append(xs, place[0]), append(ys, place[1])
	}
	_, err := conn.Exec(ctx, `UPDATE objects o SET geom = ST_Point(m.x, m.y, 3857)
		FROM unnest($1::int[], $2::float8[], $3::float8[]) m (id, x, y) WHERE o.id = m.id`, ids, xs, ys)
	return err
}

// verify compares the results for a fiftieth of the objects, and of five kNN
// watches, with PostGIS's.
func (w *world) verify(ctx context.Context, conn *pgx.Conn) error {
	if err := execEach(ctx, conn, `CREATE INDEX ON fences USING gist (geom)`); err != nil {
		return err
	}
	var wrongPairs, wrongWatches int
	if err := conn.QueryRow(ctx, `SELECT
		(SELECT count(*) FROM (SELECT key::int, other_key::int FROM pgnear.results('fences') WHERE key::int % 50 = 0) got
			FULL JOIN (SELECT o.id AS key, f.id AS other_key FROM objects o JOIN fences f ON ST_Intersects(o.geom, f.geom) WHERE o.id % 50 = 0) want
			USING (key, other_key) WHERE got.key IS NULL OR want.key IS NULL),
		(SELECT count(*) FROM (TABLE centres LIMIT 5) c WHERE ARRAY(SELECT key::int FROM pgnear.results(c.name) ORDER BY rank)
			<> ARRAY(SELECT id FROM objects o ORDER BY o.geom <-> c.geom, id LIMIT 10))`).Scan(&wrongPairs, &wrongWatches); err != nil {
		return err
	}
	if wrongPairs+wrongWatches > 0 {
		return fmt.Errorf("%d pairs and %d kNN results differ from PostGIS's", wrongPairs, wrongWatches)
	}
	return nil
}
