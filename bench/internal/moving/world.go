package moving

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// object is a point with a payload. Its id is its index.
type object struct {
	x, y  float64
	bytes int
}

// newObjects returns clustered objects in a square of side 1. Their sizes are skewed, with a
// mean of about 2 KB.
func newObjects(count int) []object {
	random := rand.New(rand.NewPCG(1, 1))
	var towns [40][3]float64
	for i := range towns {
		towns[i] = [3]float64{random.Float64(), random.Float64(), 0.02 + 0.05*random.Float64()}
	}
	objects := make([]object, count)
	for i := range objects {
		town := towns[random.IntN(len(towns))]
		objects[i] = object{
			x: town[0] + town[2]*random.NormFloat64(), y: town[1] + town[2]*random.NormFloat64(),
			bytes: int(400 * math.Pow(0.001+random.Float64(), -0.85)),
		}
		objects[i].bytes = min(objects[i].bytes, 40_000)
	}
	return objects
}

func script(objects []object) string {
	var s strings.Builder
	s.WriteString("CREATE EXTENSION IF NOT EXISTS postgis;\nCREATE TEMP TABLE raw (id int, x float8, y float8, bytes int);\nCOPY raw FROM stdin;\n")
	for id, o := range objects {
		fmt.Fprintf(&s, "%d\t%v\t%v\t%d\n", id, o.x, o.y, o.bytes)
	}
	s.WriteString(`\.
CREATE TABLE objects (id int PRIMARY KEY, geom geometry(Point) NOT NULL, payload text NOT NULL);
INSERT INTO objects SELECT id, ST_Point(x, y), repeat('x', bytes) FROM raw;
CREATE INDEX ON objects USING gist (geom);
ANALYZE objects;`)
	return s.String()
}

type kind int

const (
	rangeQuery kind = iota
	nearestQuery
	joinQuery // the objects in the window that have another within joinDistance
)

// These are the paper's, from its Table 6.1. Its client moves 0.0001 a second, and thinks for 50 s.
const (
	windowHalf   = 0.0005
	joinDistance = 0.00005
	maxK         = 5
	stepLength   = 0.005 // on average, between two queries
)

type query struct {
	kind kind
	x, y float64
	k    int

	answer []int // ids; nearest first for nearestQuery
}

func (q *query) window() spatial.Rect {
	return spatial.Rect{MinX: q.x - windowHalf, MinY: q.y - windowHalf, MaxX: q.x + windowHalf, MaxY: q.y + windowHalf}
}

func (o object) distance(x, y float64) float64 { return spatial.PointDistance(o.x, o.y, x, y) }

// solve finds the answer by looking at every object.
func (q *query) solve(objects []object) {
	window := q.window()
	for id, o := range objects {
		switch {
		case q.kind != nearestQuery:
			if window.ContainsPoint(o.x, o.y) {
				q.answer = append(q.answer, id)
			}
		case len(q.answer) < q.k || o.distance(q.x, q.y) < objects[q.answer[q.k-1]].distance(q.x, q.y):
			q.answer = append(q.answer, id)
			slices.SortFunc(q.answer, func(a, b int) int { return cmp.Compare(objects[a].distance(q.x, q.y), objects[b].distance(q.x, q.y)) })
			q.answer = q.answer[:min(len(q.answer), q.k)]
		}
	}
	if q.kind == joinQuery {
		q.answer = paired(objects, q.answer)
	}
}

func paired(objects []object, ids []int) []int {
	return slices.DeleteFunc(slices.Clone(ids), func(a int) bool {
		return !slices.ContainsFunc(ids, func(b int) bool { return a != b && objects[a].distance(objects[b].x, objects[b].y) <= joinDistance })
	})
}

// journey returns the queries of a client that goes from waypoint to waypoint, and pauses at each.
// A directed one keeps roughly to its heading; the other wanders, and so often comes back.
func journey(objects []object, count int, directed bool) []query {
	random := rand.New(rand.NewPCG(2, 2))
	x, y, heading, steps := objects[0].x, objects[0].y, 0.0, 0
	queries := make([]query, count)
	for i := range queries {
		if steps--; steps < -random.IntN(3) {
			steps = 2 + random.IntN(10)
			switch {
			case math.Abs(x-0.5) > 0.5 || math.Abs(y-0.5) > 0.5:
				heading = math.Atan2(0.5-y, 0.5-x)
			case directed:
				heading += (random.Float64() - 0.5) * math.Pi / 3
			default:
				heading = 2 * math.Pi * random.Float64()
			}
		}
		if steps > 0 {
			length := stepLength * random.ExpFloat64()
			x, y = x+length*math.Cos(heading), y+length*math.Sin(heading)
		}
		queries[i] = query{kind: kind(random.IntN(3)), x: x, y: y, k: 1 + random.IntN(maxK)}
		queries[i].solve(objects)
	}
	return queries
}

// score is what a cache did for a journey.
type score struct {
	queries, hits int
	bytes, cached int // of the answers, and how many of those the cache had and could vouch for
	fetched       int // from the database
}

// count adds one query. held says which objects came from the cache.
func (s *score) count(objects []object, q *query, hit bool, held func(id int) bool) (missing int) {
	s.queries++
	if hit {
		s.hits++
	}
	for _, id := range q.answer {
		if s.bytes += objects[id].bytes; hit || held(id) {
			s.cached += objects[id].bytes
		} else {
			missing += objects[id].bytes
		}
	}
	return missing
}
