package demo

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	fleetSize = 300
	tick      = 250 * time.Millisecond
	// Speeds are in metres a second, and faster than life so that the map moves.
	minSpeed, maxSpeed = 20.0, 40.0
	// maxTurns ends a trip whose goal lies behind a bend of the river.
	maxTurns = 80
)

// region is a safe region. The zero value holds no place in the city.
type region struct{ min, max point }

func (r region) holds(p point) bool {
	return r.min.lon <= p.lon && p.lon <= r.max.lon && r.min.lat <= p.lat && p.lat <= r.max.lat
}

type taxi struct {
	at             point
	from, to, goal point // it is between the corners from and to
	turns          int
	speed          float64
	busy           bool
	safe           region
}

// fleet is every taxi. A taxi's id is its index plus one.
type fleet struct {
	conn       *pgx.Conn
	streets    *streets
	random     *rand.Rand
	taxis      []taxi
	lastRegion int64
}

// newFleet puts the taxis on the streets, and in their table.
func newFleet(ctx context.Context, conn *pgx.Conn) (*fleet, error) {
	streets, err := loadStreets(ctx, conn)
	if err != nil {
		return nil, err
	}
	f := &fleet{conn: conn, streets: streets, random: rand.New(rand.NewPCG(1, 2))}
	var all positions
	for i := range fleetSize {
		at := streets.randomCorner(f.random)
		f.taxis = append(f.taxis, taxi{
			at: at, from: at, to: at, goal: streets.randomCorner(f.random),
			turns: f.random.IntN(maxTurns), speed: minSpeed + (maxSpeed-minSpeed)*f.random.Float64(), busy: i%3 == 0,
		})
		all.add(i, &f.taxis[i])
	}
	return f, all.send(ctx, conn, "INSERT INTO taxis SELECT id, status, ST_Point(lon, lat, 4326) FROM "+positionRows)
}

// drive moves a taxi on by one tick, and says whether it took up or set down a passenger.
func (f *fleet) drive(t *taxi) (changed bool) {
	metres := t.speed * tick.Seconds()
	for metres >= t.at.metresTo(t.to) {
		metres -= t.at.metresTo(t.to)
		t.at, t.from, t.to = t.to, t.to, f.streets.turn(f.random, t.from, t.to, t.goal)
		if t.turns++; t.turns > maxTurns || t.at == t.goal {
			t.goal, t.turns, t.busy = f.streets.randomCorner(f.random), 0, !t.busy
			changed = true
		}
	}
	share := metres / t.at.metresTo(t.to)
	t.at.lon += (t.to.lon - t.at.lon) * share
	t.at.lat += (t.to.lat - t.at.lat) * share
	return changed
}

const updatePositions = "UPDATE taxis SET status = p.status, geom = ST_Point(lon, lat, 4326) FROM " + positionRows + " WHERE taxis.id = p.id"

// stepReportingAll is a tick of a fleet that reports every move.
func (f *fleet) stepReportingAll(ctx context.Context) error {
	var all positions
	for i := range f.taxis {
		f.drive(&f.taxis[i])
		all.add(i, &f.taxis[i])
	}
	return all.send(ctx, f.conn, updatePositions)
}

// stepInSafeRegions is a tick of a fleet whose taxis speak only when they leave
// their region, are probed, or change their status.
func (f *fleet) stepInSafeRegions(ctx context.Context) error {
	if err := f.readRegions(ctx); err != nil {
		return err
	}
	rows, _ := f.conn.Query(ctx, "SELECT key FROM pgnear.probes('taxis')") // CollectRows reports the error
	probes, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return err
	}
	for _, key := range probes {
		if t := f.byKey(key); t != nil {
			t.safe = region{}
		}
	}
	var reports, changes positions
	for i := range f.taxis {
		t := &f.taxis[i]
		switch changed := f.drive(t); {
		case changed:
			changes.add(i, t) // a plain UPDATE of the position counts as a report
		case !t.safe.holds(t.at):
			reports.add(i, t)
		default:
			continue
		}
		t.safe = region{}
	}
	if err := changes.send(ctx, f.conn, updatePositions); err != nil {
		return err
	}
	return reports.send(ctx, f.conn,
		"SELECT pgnear.report('taxis', id::text, ST_Point(lon, lat, 4326)) FROM "+positionRows+" JOIN taxis USING (id)")
}

func (f *fleet) readRegions(ctx context.Context) error {
	rows, _ := f.conn.Query(ctx, `
		SELECT id, key, ST_XMin(region), ST_YMin(region), ST_XMax(region), ST_YMax(region)
		FROM pgnear.regions('taxis', $1) WHERE region IS NOT NULL ORDER BY id`, f.lastRegion) // ForEachRow reports the error
	var key string
	var r region
	_, err := pgx.ForEachRow(rows, []any{&f.lastRegion, &key, &r.min.lon, &r.min.lat, &r.max.lon, &r.max.lat}, func() error {
		if t := f.byKey(key); t != nil {
			t.safe = r
		}
		return nil
	})
	return err
}

// byKey is nil for a row that the user added.
func (f *fleet) byKey(key string) *taxi {
	id, err := strconv.Atoi(key)
	if err != nil || id < 1 || id > len(f.taxis) {
		return nil
	}
	return &f.taxis[id-1]
}

// positionRows is the FROM item that reads what positions.send sends.
const positionRows = "unnest($1::int[], $2::text[], $3::float8[], $4::float8[]) p (id, status, lon, lat)"

type positions struct {
	ids        []int32
	statuses   []string
	lons, lats []float64
}

func (p *positions) add(index int, t *taxi) {
	status := "free"
	if t.busy {
		status = "busy"
	}
	p.ids, p.statuses = append(p.ids, int32(index+1)), append(p.statuses, status)
	p.lons, p.lats = append(p.lons, t.at.lon), append(p.lats, t.at.lat)
}

func (p *positions) send(ctx context.Context, conn *pgx.Conn, sql string) error {
	if len(p.ids) == 0 {
		return nil
	}
	_, err := conn.Exec(ctx, sql, p.ids, p.statuses, p.lons, p.lats)
	return err
}
