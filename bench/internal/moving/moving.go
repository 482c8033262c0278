// Package moving repeats the experiment of the paper on proactive caching: one moving client
// sends range, kNN and join queries about clustered objects, through a cache of 1% of them.
//
// pgnear's cache runs against a real database, and each of its answers is checked. The other
// caches are simulated.
package moving

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
	"github.com/pgnear/pgnear/migrations"
)

type scheme struct {
	name string
	run  func(queries []query) (score, error)
}

// Run prints what each cache saves a client that keeps its direction, and one that wanders.
func Run(ctx context.Context, outDir string, quick bool) error {
	count, length := 120_000, 10_000
	if quick {
		count, length = 20_000, 300
	}
	objects, memory := newObjects(count), 0
	for _, o := range objects {
		memory += o.bytes
	}
	memory /= 100
	db, err := rig.StartDatabase(ctx, rig.Data{Script: script(objects)}, "")
	if err != nil {
		return err
	}
	defer db.Stop()
	if err := migrations.Up(ctx, db.URL); err != nil {
		return err
	}
	if err := catalog.CacheTable(ctx, db.URL, "objects"); err != nil {
		return err
	}

	pgnear := func(policy shtree.Policy) func([]query) (score, error) {
		config := cachemgr.Config{URL: db.URL, Memory: int64(memory), Policy: policy, Logger: slog.New(slog.DiscardHandler)}
		return func(queries []query) (score, error) { return proactive(ctx, config, objects, queries) }
	}
	schemes := []scheme{
		{"exact text", func(queries []query) (score, error) { return exactText(objects, queries, memory), nil }},
		{"semantic", func(queries []query) (score, error) { return semantic(objects, queries, memory), nil }},
		{"pgnear", pgnear(shtree.Policy{})},
		{"pgnear with LRU", pgnear(shtree.Policy{Rank: func(h shtree.History) float64 { return -float64(h.Idle) }})},
		{"pgnear with depth 0", pgnear(shtree.Policy{Depth: new(0)})},
		{"pgnear with depth 8", pgnear(shtree.Policy{Depth: new(8)})},
	}
	chart := report.Chart{Title: "A moving client, with a cache of 1%", Unit: "result bytes from the cache, %"}
	for _, s := range schemes {
		chart.Labels = append(chart.Labels, s.name)
	}
	for _, movement := range []string{"directed", "wandering"} {
		queries, series := journey(objects, length, movement == "directed"), report.Series{Name: movement}
		table := report.Table{
			Title:   chart.Title + ": " + movement,
			Columns: []string{"cache", "result bytes from the cache", "queries that were hits", "bytes fetched for each result byte"},
		}
		for _, scheme := range schemes {
			s, err := scheme.run(queries)
			if err != nil {
				return fmt.Errorf("%s: %w", scheme.name, err)
			}
			share := float64(s.cached) / float64(s.bytes)
			table.Add(scheme.name, report.Percent(share), report.Percent(float64(s.hits)/float64(s.queries)), report.Number(float64(s.fetched)/float64(s.bytes)))
			series.Values = append(series.Values, 100*share)
		}
		table.Print()
		chart.Series = append(chart.Series, series)
	}
	return chart.WriteBars(outDir, "moving-client.svg")
}

// proactive runs a journey through a cold cache.
func proactive(ctx context.Context, config cachemgr.Config, objects []object, queries []query) (s score, err error) {
	cache := cachemgr.New(config)
	ctx, stop := context.WithTimeout(ctx, 10*time.Minute)
	var running sync.WaitGroup
	running.Go(func() { _ = cache.Run(ctx) }) // it ends only with ctx
	defer running.Wait()
	defer stop()
	for !cache.Ready() {
		if time.Sleep(10 * time.Millisecond); ctx.Err() != nil {
			return s, ctx.Err()
		}
	}

	var view cachemgr.View
	for i := range queries {
		q := &queries[i]
		// A forwarded query gets nothing from the cache. After a fill, the rows that were held before count.
		var held, answer []int
		fills := 0
		for ; ; fills++ {
			if err := cache.Open(&view, cache.Catalog().Tables); err != nil {
				return s, err
			}
			answer = q.run(objects, view.Table(0))
			view.Close()
			if fills == 0 {
				held = answer
			}
			if !errors.Is(view.Err(), cachemgr.ErrMissing) || fills == cachemgr.MaxFills || cache.Fill(ctx, &view) != nil {
				break
			}
		}
		answered := view.Err() == nil
		if answered && !slices.Equal(answer, q.answer) {
			return s, fmt.Errorf("query %d gave %v, want %v", i, answer, q.answer)
		}
		if missing := s.count(objects, q, answered && fills == 0, func(id int) bool { return answered && slices.Contains(held, id) }); !answered {
			s.fetched += missing
		}
	}
	s.fetched += int(cache.Stats().FillBytes)
	return s, nil
}

// run answers q from what the cache holds.
func (q *query) run(objects []object, table *cachemgr.TableView) (ids []int) {
	const geom = 1
	idOf := func(r cachemgr.Row) int {
		text, _ := r.Column(0)
		id, _ := strconv.Atoi(string(text))
		return id
	}
	if q.kind == nearestQuery {
		distance := func(id int) float64 { return objects[id].distance(q.x, q.y) }
		origin := cachemgr.Origin{Rect: spatial.Rect{MinX: q.x, MinY: q.y, MaxX: q.x, MaxY: q.y}, Expect: q.k}
		table.Nearest(geom, origin, func(r cachemgr.Row, _ float64) float64 {
			ids = append(ids, idOf(r))
			slices.SortFunc(ids, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
			if len(ids) < q.k {
				return math.Inf(1)
			}
			ids = ids[:q.k]
			return distance(ids[q.k-1])
		})
		return ids
	}
	table.Search(geom, q.window().Box(), func(r cachemgr.Row) bool {
		if id := idOf(r); q.window().ContainsPoint(objects[id].x, objects[id].y) {
			ids = append(ids, id)
		}
		return true
	})
	if slices.Sort(ids); q.kind == joinQuery {
		return paired(objects, ids)
	}
	return ids
}
