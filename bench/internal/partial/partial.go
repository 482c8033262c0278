// Package partial measures the real program on the standard data, with far less memory than
// the data needs.
package partial

import (
	"context"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
	"github.com/pgnear/pgnear/bench/internal/speed"
)

// experiment is a database, in front of which each measurement starts a cold pgnear.
type experiment struct {
	speed.Options
	db    *rig.Database
	table report.Table
}

func start(ctx context.Context, options speed.Options, rows int, edit *strings.Replacer, run func(*experiment) error) (err error) {
	e := &experiment{Options: options}
	e.Rows = rows
	if e.Binary == "" {
		dir, err := os.MkdirTemp("", "pgnear-build-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		if e.Binary, err = rig.BuildPgnear(ctx, dir); err != nil {
			return err
		}
	}
	data, err := fs.ReadFile(e.Scripts, "data.sql")
	if err != nil {
		return err
	}
	script := strings.ReplaceAll(edit.Replace(string(data)), strconv.Itoa(speed.StandardRows), strconv.Itoa(rows))
	if e.db, err = rig.StartDatabase(ctx, rig.Data{Script: script}, e.Keep); err != nil {
		return err
	}
	defer e.db.Stop()
	return run(e)
}

func (e *experiment) with(ctx context.Context, memory string, measure func(*client) error) error {
	pgnear, err := e.db.StartPgnear(ctx, e.Binary, []string{"places", "zones"}, "--memory", memory)
	if err != nil {
		return err
	}
	defer pgnear.Stop()
	pgnear.ResetPeak()
	c, err := connect(ctx, pgnear)
	if err != nil {
		return err
	}
	defer c.conn.Close(ctx)
	return measure(c)
}

// peak is the most memory that the process has held since its first load.
func (c *client) peak() string { return report.Number(c.pgnear.Peak()/(1<<20)) + " MB" }

// Run measures hit rates, and what the cache costs when it cannot help.
func Run(ctx context.Context, options speed.Options) error {
	return start(ctx, options, options.Rows, strings.NewReplacer(), func(e *experiment) error {
		e.table = report.Table{Title: "Tables larger than memory", Columns: []string{"workload", "--memory", "result", "goal", "peak resident"}}
		for _, part := range []func(context.Context) error{e.hotSpots, e.panning, e.noLocality, e.heavy, e.region} {
			if err := part(ctx); err != nil {
				return err
			}
		}
		e.table.Print()
		return nil
	})
}

func (e *experiment) hotSpots(ctx context.Context) error {
	const step = 500
	chart := report.Chart{Title: "Hot spots that move every 5,000 queries", Unit: "hit rate, %", Axis: "thousands of queries"}
	for _, deviation := range []float64{0.05, 0.2} {
		if err := e.with(ctx, "32MB", func(c *client) error {
			series, statement, sum := report.Series{Name: fmt.Sprintf("σ = %v°", deviation)}, newWorld().hotSpots(deviation), 0.0
			chart.Labels = nil
			for i := 0; i < e.Turns*hotSpotLife; i += step {
				rate, err := c.hitRate(ctx, i, i+step, statement)
				if err != nil {
					return err
				}
				sum, series.Values = sum+rate, append(series.Values, 100*rate)
				label := ""
				if (i+step)%2500 == 0 {
					label = fmt.Sprint(float64(i+step) / 1000)
				}
				chart.Labels = append(chart.Labels, label)
			}
			chart.Series = append(chart.Series, series)
			e.table.Add("90% around ten moving hot spots, "+series.Name, "32MB", report.Percent(sum/float64(len(series.Values))), "80%", c.peak())
			return nil
		}); err != nil {
			return err
		}
	}
	return chart.WriteLines(e.OutDir, "hot-spots.svg")
}

// region changes the data, so it goes last.
func (e *experiment) region(ctx context.Context) error {
	return e.with(ctx, "32MB", func(c *client) error {
		w := newWorld()
		windows := func(int) string {
			x, y := w.inRegion()
			return window(x, y, standardHalf)
		}
		neighbours, move := func(int) string { return nearest(w.inRegion()) }, w.move(e.Rows)
		withWrites := func(i int) string {
			if i%10 == 0 {
				return move()
			}
			return neighbours(i)
		}
		if _, err := c.hitRate(ctx, 0, 500, windows); err != nil {
			return err
		}
		rate, err := c.hitRate(ctx, 0, 1000, neighbours)
		if err != nil {
			return err
		}
		e.table.Add("kNN in a region warmed by 500 windows", "32MB", report.Percent(rate), "90%", c.peak())
		rate, err = c.hitRate(ctx, 0, 2000, withWrites)
		e.table.Add("the same, with 10% writes in and out of it", "32MB", report.Percent(rate), "85%", c.peak())
		return err
	})
}

func (e *experiment) panning(ctx context.Context) error {
	return e.with(ctx, "2MB", func(c *client) error {
		for _, places := range []float64{50, 500} {
			rate, err := c.hitRate(ctx, 0, 500*e.Turns, newWorld().pan(standardHalf*math.Sqrt(places/50)))
			if err != nil {
				return err
			}
			e.table.Add(fmt.Sprintf("panning, %v places to a window", places), "2MB", report.Percent(rate), "60%", c.peak())
		}
		return nil
	})
}

// noLocality compares random windows with the same proxy forwarding them all.
func (e *experiment) noLocality(ctx context.Context) error {
	script, err := fs.ReadFile(e.Scripts, "window.sql")
	if err != nil {
		return err
	}
	for _, memory := range []string{"32MB", "2MB"} {
		if err := e.with(ctx, memory, func(c *client) error {
			off := c.pgnear.Server
			off.URL += "&options=-cpgnear.consistency%3Doff"
			var ratios []float64
			for range e.Turns {
				var rates [2]float64
				for i, server := range []rig.Server{c.pgnear.Server, off} {
					result, err := e.db.Pgbench(ctx, server, rig.Load{Scripts: []rig.Script{{Text: string(script)}}, Clients: e.Clients, Seconds: e.Seconds})
					if err != nil {
						return err
					}
					rates[i] = result.Rate
				}
				ratios = append(ratios, rates[0]/rates[1])
			}
			e.table.Add("no locality: speed, against forwarding", memory, report.Number(report.Median(ratios))+"×", "0.85×", c.peak())
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// heavyQueries each read up to 70,000 places, in a region that only just fits.
var heavyQueries = []string{
	"SELECT id, name, geom FROM places WHERE %s",
	"SELECT id, geom FROM places WHERE %s ORDER BY id",
	"SELECT name, count(*) FROM places WHERE %s GROUP BY 1 ORDER BY 2, 1 LIMIT 5",
}

// heavy looks for the most memory that queries can make the process use.
func (e *experiment) heavy(ctx context.Context) error {
	load := rig.Load{Clients: 4 * e.Clients, Seconds: 5 * e.Seconds}
	for _, query := range heavyQueries {
		load.Scripts = append(load.Scripts, rig.Script{
			Text: "\\set half random(100000, 1300000)\n" + fmt.Sprintf(query, "geom && ST_Expand(ST_Point(5, 45, 4326), :half * 0.000001)"),
		})
	}
	return e.with(ctx, "32MB", func(c *client) error {
		result, err := e.db.Pgbench(ctx, c.pgnear.Server, load)
		e.table.Add(fmt.Sprintf("%d clients with large replies, sorts and groups", load.Clients), "32MB", report.Number(result.Rate)+" queries/s", "", c.peak())
		return err
	})
}

// hitScript asks for windows of about 50 places in a region of about 10,000.
const hitScript = `\set x random(0, %[1]d)
\set y random(0, %[1]d)
SELECT id, name, geom FROM places WHERE geom && ST_Expand(ST_SetSRID(ST_MakePoint(4 + :x::float8 / 100000, 44 + :y::float8 / 100000), 4326), %.5[2]f);
`

// No query here uses that index, which takes PostGIS many minutes to build at the larger size.
var withoutGeographyIndex = strings.NewReplacer("CREATE INDEX ON places USING gist (geog);", "")

// Grow measures hits and memory with the same budget on the standard data, and on ten times as much.
func Grow(ctx context.Context, options speed.Options) error {
	table := report.Table{
		Title:   "Growth with --memory 32MB",
		Columns: []string{"places", "first load", "hits/s", "CPU for a hit, µs", "hit rate around hot spots", "peak resident"},
	}
	for _, rows := range []int{options.Rows, 10 * options.Rows} {
		// Everything shrinks with the spacing of the places, so that it holds as many.
		shrink := math.Sqrt(float64(options.Rows) / float64(rows))
		if err := start(ctx, options, rows, withoutGeographyIndex, func(e *experiment) error {
			return e.with(ctx, "32MB", func(c *client) error {
				load := rig.Load{Scripts: []rig.Script{{Text: fmt.Sprintf(hitScript, int(100_000*shrink), standardHalf*shrink)}}, Clients: e.Clients, Seconds: e.Seconds}
				var results []rig.Result
				for range 1 + e.Turns {
					result, err := e.db.Pgbench(ctx, c.pgnear.Server, load)
					if err != nil {
						return err
					}
					results = append(results, result)
				}
				hits := rig.Median(results[1:]) // the first turn warms the region
				rate, err := c.hitRate(ctx, 0, hotSpotLife, newWorld().hotSpots(0.05*shrink))
				table.Add(report.Number(float64(rows)), report.Number(c.pgnear.LoadTime.Seconds())+" s",
					report.Number(hits.Rate), report.Number(hits.CPU), report.Percent(rate), c.peak())
				return err
			})
		}); err != nil {
			return err
		}
	}
	table.Print()
	return nil
}
