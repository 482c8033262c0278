package regions

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func column[T any](t *testing.T, conn *pgx.Conn, sql string, args ...any) []T {
	t.Helper()
	rows, _ := conn.Query(t.Context(), sql, args...)
	values, err := pgx.CollectRows(rows, pgx.RowTo[T])
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return values
}

func sync(t *testing.T, conn *pgx.Conn) {
	t.Helper()
	pgtest.Exec(t, conn, "CALL pgnear.sync('2 minutes')")
}

// site is where a fleet drives: a square, with the type of its column.
type site struct {
	name, columnType string
	x, y, side       float64
	srid             int
	meters           bool
}

type device struct {
	x, y, heading float64
	region        []float64 // nil until it has one
}

// fleet is the devices of the table taxis. Only the table truth knows where they are.
type fleet struct {
	site
	t       *testing.T
	conn    *pgx.Conn
	rng     *rand.Rand
	devices map[string]*device
	keys    []string
	lastKey int
	watches map[string]string // the query that each stands for

	lastRegion, lastEvent int64
	replayed              map[string]bool // "watch key other_key", by the events
	moves, reports        int
}

func newFleet(t *testing.T, conn *pgx.Conn, s site, size int) *fleet {
	f := &fleet{
		site: s, t: t, conn: conn, rng: rand.New(rand.NewPCG(11, 12)),
		devices: map[string]*device{}, watches: map[string]string{}, replayed: map[string]bool{},
	}
	f.exec(`CREATE TABLE taxis (id int PRIMARY KEY, free bool NOT NULL, geom %[1]s(Point, %[2]d));
		CREATE TABLE zones (id int PRIMARY KEY, geom %[1]s(Polygon, %[2]d));
		CREATE TABLE truth (id int PRIMARY KEY, geom geometry);
		CREATE VIEW real_taxis AS SELECT id, free, truth.geom FROM taxis JOIN truth USING (id)`, s.columnType, s.srid)
	for range size {
		f.insert()
	}
	return f
}

func (f *fleet) exec(format string, args ...any) {
	f.t.Helper()
	pgtest.Exec(f.t, f.conn, fmt.Sprintf(format, args...))
}

func (f *fleet) longitude(x float64) float64 {
	if f.meters {
		return math.Remainder(x, 360)
	}
	return x
}

// point is the SQL for a place given in shares of the square.
func (f *fleet) point(x, y float64) string {
	return fmt.Sprintf("ST_Point(%v, %v, %d)", f.longitude(f.x+x*f.side), f.y+y*f.side, f.srid)
}

func (f *fleet) triangle() string {
	x, y := 0.7*f.rng.Float64(), 0.7*f.rng.Float64()
	return fmt.Sprintf("ST_MakePolygon(ST_MakeLine(ARRAY[%[1]s, %s, %s, %[1]s]))", f.point(x, y), f.point(x+0.3, y+0.05), f.point(x+0.1, y+0.3))
}

func (f *fleet) insert() {
	f.lastKey++
	key, d := strconv.Itoa(f.lastKey), &device{x: f.rng.Float64(), y: f.rng.Float64(), heading: 7 * f.rng.Float64()}
	f.devices[key], f.keys = d, append(f.keys, key)
	f.exec("INSERT INTO taxis VALUES (%s, %v, %s)", key, f.rng.IntN(3) > 0, f.point(d.x, d.y))
}

func (f *fleet) anyKey() string { return f.keys[f.rng.IntN(len(f.keys))] }

func (f *fleet) delete() {
	key := f.anyKey()
	f.keys = slices.DeleteFunc(f.keys, func(other string) bool { return other == key })
	delete(f.devices, key)
	f.exec("DELETE FROM taxis WHERE id = %s", key)
}

func (f *fleet) drive(stride float64) {
	for _, key := range f.keys {
		d := f.devices[key]
		d.heading += 0.2 * f.rng.NormFloat64()
		d.x, d.y = d.x+stride*math.Cos(d.heading), d.y+stride*math.Sin(d.heading)
		f.moves++
	}
}

// speak fetches new regions and probes, and has the devices that must report do so.
// It returns how many did.
func (f *fleet) speak() int {
	f.t.Helper()
	rows, _ := f.conn.Query(f.t.Context(), `
		SELECT id, key, CASE WHEN region IS NOT NULL THEN ARRAY[ST_XMin(region), ST_YMin(region), ST_XMax(region), ST_YMax(region)] END
		FROM pgnear.regions('taxis', $1)`, f.lastRegion)
	var key string
	var region []float64
	if _, err := pgx.ForEachRow(rows, []any{&f.lastRegion, &key, &region}, func() error {
		if d := f.devices[key]; d != nil {
			d.region = slices.Clone(region)
		}
		return nil
	}); err != nil {
		f.t.Fatal(err)
	}
	probed := column[string](f.t, f.conn, "SELECT key FROM pgnear.probes('taxis')")
	var reports []string
	for _, key := range f.keys {
		d := f.devices[key]
		x, y, r := f.longitude(f.x+d.x*f.side), f.y+d.y*f.side, d.region
		if r == nil || x < r[0] || y < r[1] || x > r[2] || y > r[3] || slices.Contains(probed, key) {
			reports = append(reports, fmt.Sprintf("pgnear.report('taxis', '%s', %s)", key, f.point(d.x, d.y)))
			d.region = nil
		}
	}
	if len(reports) > 0 {
		f.exec("SELECT %s", strings.Join(reports, ", "))
	}
	f.reports += len(reports)
	return len(reports)
}

// check waits until the fleet is silent, and compares results and events with what
// PostGIS makes of the true positions.
func (f *fleet) check(step int) {
	f.t.Helper()
	for round := 0; ; round++ {
		if sync(f.t, f.conn); f.speak() == 0 {
			break
		}
		if round > 30 {
			f.t.Fatalf("step %d: the devices never fall silent", step)
		}
	}
	var values []string
	for key, d := range f.devices {
		values = append(values, fmt.Sprintf("(%s, %s)", key, f.point(d.x, d.y)))
	}
	f.exec("DELETE FROM truth; INSERT INTO truth VALUES %s", strings.Join(values, ","))
	f.replayEvents(step)
	for name, query := range f.watches {
		got := column[string](f.t, f.conn, "SELECT concat_ws(' ', key, other_key, rank) FROM pgnear.results($1) ORDER BY 1", name)
		want := column[string](f.t, f.conn, "SELECT concat_ws(' ', a, b) FROM ("+query+") q(a, b) ORDER BY 1")
		if !slices.Equal(got, want) {
			f.t.Fatalf("step %d, watch %s:\n got %q\nwant %q", step, name, got, want)
		}
		members := column[string](f.t, f.conn, "SELECT concat_ws(' ', $1::text, key, other_key) FROM pgnear.results($1)", name)
		var replayed []string
		for member, in := range f.replayed {
			if in && strings.HasPrefix(member, name+" ") {
				replayed = append(replayed, member)
			}
		}
		slices.Sort(members)
		if slices.Sort(replayed); !slices.Equal(members, replayed) {
			f.t.Fatalf("step %d: promise 8: the events give %q, and the result is %q", step, replayed, members)
		}
	}
}

func (f *fleet) replayEvents(step int) {
	rows, _ := f.conn.Query(f.t.Context(), "SELECT id, kind, concat_ws(' ', watch, key, other_key) FROM pgnear.events($1)", f.lastEvent)
	var kind, member string
	if _, err := pgx.ForEachRow(rows, []any{&f.lastEvent, &kind, &member}, func() error {
		if f.replayed[member] == (kind == "enter") {
			return fmt.Errorf("promise 8: %s of %q does not follow from the events before it", kind, member)
		}
		f.replayed[member] = kind != "exit"
		return nil
	}); err != nil {
		f.t.Fatalf("step %d: %v", step, err)
	}
}

// measured casts to what the site's watches measure in.
func (f *fleet) measured(geometry string) string {
	if f.meters {
		return geometry + "::geography"
	}
	return geometry
}

func (f *fleet) length(share float64) float64 {
	if f.meters {
		share *= 111_000
	}
	return share * f.side
}

// watch registers a watch whose kind is its name's start, or moves it if it exists.
func (f *fleet) watch(name string) {
	shape := f.point(f.rng.Float64(), f.rng.Float64())
	if strings.HasPrefix(name, "range") {
		shape = f.triangle()
	}
	a, b, there := f.measured("a.geom"), f.measured("b.geom"), f.measured(shape)
	var call, query string
	switch strings.TrimRight(name, "0123456789") {
	case "range":
		call = "range($1, 'taxis', " + shape
		query = fmt.Sprintf("SELECT id, NULL FROM real_taxis a WHERE ST_Intersects(%s, %s)", a, there)
	case "within":
		call = fmt.Sprintf("within($1, 'taxis', %s, %v, filter => 'free'", shape, f.length(0.2))
		query = fmt.Sprintf("SELECT id, NULL FROM real_taxis a WHERE free AND ST_DWithin(%s, %s, %v)", a, there, f.length(0.2))
	case "ordered":
		call = "knn($1, 'taxis', " + shape + ", 3, filter => 'free'"
		query = fmt.Sprintf("SELECT id, row_number() OVER (ORDER BY %s <-> %s, id) FROM real_taxis a WHERE free ORDER BY 2 LIMIT 3", a, there)
	case "unordered":
		call = "knn($1, 'taxis', " + shape + ", 5, false"
		query = fmt.Sprintf("SELECT id, NULL FROM real_taxis a ORDER BY %s <-> %s, id LIMIT 5", a, there)
	case "join":
		call = "join($1, 'taxis', 'zones'"
		query = fmt.Sprintf("SELECT a.id, b.id FROM real_taxis a JOIN zones b ON ST_Intersects(%s, %s)", a, b)
	case "nearby":
		call = fmt.Sprintf("nearby($1, 'taxis', 'taxis', %v", f.length(0.04))
		query = fmt.Sprintf("SELECT a.id, b.id FROM real_taxis a JOIN real_taxis b ON a.id < b.id AND ST_DWithin(%s, %s, %v)", a, b, f.length(0.04))
	}
	if _, exists := f.watches[name]; exists {
		f.exec("SELECT pgnear.move_watch('%s', %s)", name, shape)
	} else {
		pgtest.Exec(f.t, f.conn, fmt.Sprintf("SELECT pgnear.watch_%s, meters => %v)", call, f.meters && f.columnType == "geometry"), name)
	}
	f.watches[name] = query
}
