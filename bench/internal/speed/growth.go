package speed

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// growthData is the standard places without their order and their spatial
// indexes, which take PostGIS many minutes at the largest size.
const growthData = `CREATE EXTENSION postgis;
SELECT setseed(0.42);
CREATE TABLE places (id bigint, name text NOT NULL, kind text NOT NULL,
    geom geometry(Point, 4326) NOT NULL, geog geography(Point, 4326) NOT NULL);
INSERT INTO places
SELECT id, 'place ' || id, (ARRAY['cafe', 'shop', 'bank', 'park'])[1 + id %% 4], geom, geom
FROM (SELECT id, ST_Point(random() * 10, 40 + random() * 10, 4326) AS geom FROM generate_series(1, %d) id) p;
ALTER TABLE places ADD PRIMARY KEY (id);
VACUUM ANALYZE places;`

// standardWindow is half the side of the box in window.sql.
const standardWindow = 0.035

// GrowRows measures pgnear on ever more places. The window shrinks, so that it
// always holds about 50 of them.
func (b *Bench) GrowRows(ctx context.Context) error {
	b.stopStandard()
	table := report.Table{
		Title:   "Growth with rows",
		Columns: []string{"places", "load time", "resident", "window, queries/s", "window CPU, µs", "knn, queries/s", "knn CPU, µs"},
	}
	chart := report.Chart{Title: table.Title, Unit: "server CPU time for a query, µs", Axis: "places", Series: []report.Series{{Name: "window"}, {Name: "knn"}}}
	for _, rows := range b.Growth {
		cells, results, err := b.measureSize(ctx, rows)
		if err != nil {
			return err
		}
		for i, r := range results {
			cells = append(cells, report.Number(r.Rate), report.Number(r.CPU))
			chart.Series[i].Values = append(chart.Series[i].Values, r.CPU)
		}
		table.Add(cells...)
		chart.Labels = append(chart.Labels, cells[0])
	}
	table.Print()
	return chart.WriteLines(b.OutDir, "growth.svg")
}

// measureSize returns the first cells of a row of the table, and the results for window and knn.
func (b *Bench) measureSize(ctx context.Context, rows int) ([]string, []rig.Result, error) {
	memory := fmt.Sprintf("%dGB", 1+rows/StandardRows)
	s, err := b.start(ctx, rig.Data{Script: fmt.Sprintf(growthData, rows)}, []string{"places"}, "--memory", memory)
	if err != nil {
		return nil, nil, err
	}
	defer s.stop()
	side := standardWindow * math.Sqrt(StandardRows/float64(rows))
	window := strings.Replace(b.script("window", rows), fmt.Sprint(standardWindow), fmt.Sprintf("%.5f", side), 1)
	var trials []trial
	for _, script := range []string{window, b.script("knn", rows)} {
		if err := s.requireHits(ctx, script); err != nil {
			return nil, nil, err
		}
		trials = append(trials, s.trial(s.pgnear.Server, b.load(rig.Script{Text: script})))
	}
	size := report.Number(float64(rows))
	results, err := b.inTurns(ctx, size+" places", trials...)
	return []string{size, report.Number(s.pgnear.LoadTime.Seconds()) + " s", megabytes(s.pgnear.Resident())}, results, err
}

// GrowClients measures the memory that an idle client costs, and knn with ever more clients.
func (b *Bench) GrowClients(ctx context.Context) error {
	b.stopStandard() // memory freed by an earlier experiment would hide the clients'
	s, knn, err := b.startKNN(ctx)
	if err != nil {
		return err
	}
	most := min(rig.MaxClients, max(100, b.Rows/1000))
	began := time.Now()
	idle, err := s.idleClientBytes(ctx, statements(knn, most))
	if err != nil {
		return err
	}
	login := time.Since(began).Seconds() / float64(most)
	ceiling, err := rig.StartLimit(ctx, s.pgnear.Server, statements(knn, 51))
	if err != nil {
		return err
	}
	defer ceiling.Stop()
	table := report.Table{Title: "Growth with clients, on knn", Columns: []string{"clients", "queries/s", "p50 / p99, µs", "limit", "share of limit"}}
	for _, clients := range []int{8, 100, rig.MaxClients} {
		if clients > most {
			break
		}
		load := b.load(rig.Script{Text: knn})
		load.Clients = clients
		// pgbench's clock runs while it connects, and each login starts a backend.
		withLogins := load
		withLogins.Seconds += int(1.25 * login * float64(clients))
		r, err := b.inTurns(ctx, strconv.Itoa(clients)+" clients",
			s.settled(s.trial(s.pgnear.Server, withLogins)), s.settled(s.trial(ceiling.Server, load)))
		if err != nil {
			return err
		}
		table.Add(report.Number(float64(clients)), report.Number(r[0].Rate), latency(r[0]), report.Number(r[1].Rate), report.Percent(r[0].Rate/r[1].Rate))
	}
	table.Print()
	fmt.Printf("Each of %d idle clients added %s KB to pgnear's resident memory.\n\n", most, report.Number(idle/1024))
	return nil
}

// settled returns a trial that first waits for the backends of earlier clients to end, which
// takes a thousand of them several seconds of both cores.
func (s *stack) settled(run trial) trial {
	return func(ctx context.Context) (rig.Result, error) {
		if err := s.db.AwaitQuiet(ctx); err != nil {
			return rig.Result{}, err
		}
		return run(ctx)
	}
}

// idleClientBytes opens a connection for each statement, runs it, and returns
// the growth of resident memory for each connection left open.
func (s *stack) idleClientBytes(ctx context.Context, statements []string) (float64, error) {
	// The process gives back the garbage of its load soon after its first hit.
	before := math.Inf(1)
	for s.pgnear.Resident() < before {
		before = s.pgnear.Resident()
		time.Sleep(time.Second)
	}
	for _, sql := range statements {
		conn, err := pgconn.Connect(ctx, s.pgnear.URL)
		if err != nil {
			return 0, err
		}
		defer conn.Close(ctx)
		if err := conn.Exec(ctx, sql).Close(); err != nil {
			return 0, err
		}
	}
	return (s.pgnear.Resident() - before) / float64(len(statements)), nil
}
