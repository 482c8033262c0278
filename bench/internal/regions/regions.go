// Package regions simulates fleets with safe regions, beside periodic reporting and
// the optimum, and counts the messages. It drives the monitor's evaluator directly:
// counts do not depend on a database.
package regions

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/internal/engine"
)

var (
	// paper is table 7.1 of "A Generic Framework for Monitoring Continuous Spatial
	// Queries over Moving Objects". Its devices turn 200 times in a time unit.
	paper = scenario{
		devices: 100_000, watches: 1000, side: 1, rangeSide: 0.005,
		speed: 0.01, varySpeed: true, legTime: 0.005, ticks: 10, warmUp: 2, measured: 2,
	}
	// sparse is a fleet that drives straight. Its time unit is one tick.
	sparse = scenario{devices: 5000, watches: 30, side: 1000, rangeSide: 50, speed: 0.3, ticks: 1, warmUp: 200, measured: 200}

	safeRegions = variant{name: "safe regions"}
	refinements = []variant{
		safeRegions,
		{name: "with max_speed", maxSpeed: true},
		{name: "with steadiness 0.5", steadiness: 0.5},
		{name: "with both", maxSpeed: true, steadiness: 0.5},
		{name: "ranges one by one", without: engine.BatchRanges},
		{name: "no slack left to neighbours", without: engine.SharedSlack},
		{name: "no limit to keeping clear", without: engine.CrowdLimit},
		{name: "by mean distance to the edge", without: engine.NearEdges},
		{name: "by perimeter", without: engine.EdgeDistance},
		{name: "by weighted perimeter", without: engine.EdgeDistance, steadiness: 0.5},
	}
)

// scaled keeps the densities of devices and watches, on a share of the area.
func (s scenario) scaled(share float64) scenario {
	s.devices, s.watches, s.side = int(float64(s.devices)*share), int(float64(s.watches)*share), s.side*math.Sqrt(share)
	return s
}

// Run prints the tables and writes their charts, and the picture of the manual, to outDir.
func Run(ctx context.Context, outDir string, quick bool) error {
	dense, thin := paper, sparse
	if quick {
		dense, thin.warmUp, thin.measured = paper.scaled(0.05), 20, 40
	}
	finer := dense.scaled(0.1)
	finer.ticks = 100
	for _, experiment := range []struct {
		title, unit, chart string
		scenario
		variants []variant
	}{
		{"The paper's simulation", "time unit", "regions-paper.svg", dense, []variant{
			safeRegions, {name: "reporting every time unit", period: 1}, {name: "reporting every 0.1", period: 0.1},
		}},
		{"The same on a tenth of the area, with 100 fixes a time unit", "time unit", "", finer, []variant{safeRegions}},
		{"Each refinement, on a tenth of the paper's area", "time unit", "regions-refinements.svg", dense.scaled(0.1), refinements},
		{"A sparse fleet", "tick", "regions-sparse.svg", thin, append([]variant{{name: "reporting every tick", period: 1}}, refinements...)},
	} {
		s := experiment.scenario
		outcomes, optimum, err := simulate(ctx, s, experiment.variants)
		if err != nil {
			return fmt.Errorf("%s: %w", experiment.title, err)
		}
		title := fmt.Sprintf("%s: %s devices, %s watches", experiment.title, report.Number(float64(s.devices)), report.Number(float64(s.watches)))
		table := report.Table{Title: title, Columns: []string{
			"", "accuracy", "reports", "probes", "messages", "times the optimum", "CPU ms a " + experiment.unit,
		}}
		chart := report.Chart{
			Title: title, Unit: "messages a device a " + experiment.unit, Series: []report.Series{{Name: "messages"}},
		}
		perDevice := func(count float64) float64 { return count / float64(s.devices*s.measured) }
		for i, o := range outcomes {
			v := experiment.variants[i]
			if v.period == 0 && o.right != o.checked {
				return fmt.Errorf("%s, %s: %d of %d results were wrong", experiment.title, v.name, o.checked-o.right, o.checked)
			}
			table.Add(v.name, report.Percent(float64(o.right)/float64(o.checked)),
				report.Number(perDevice(float64(o.reports))), report.Number(perDevice(float64(o.probes))), report.Number(perDevice(o.cost())),
				report.Number(o.cost()/optimum), report.Number(o.cpu.Seconds()*1000/float64(s.measured)))
			chart.Labels, chart.Series[0].Values = append(chart.Labels, v.name), append(chart.Series[0].Values, perDevice(o.cost()))
			chart.Log = chart.Log || v.period > 0
		}
		table.Add("the optimum", report.Percent(1), report.Number(perDevice(optimum)), "0", report.Number(perDevice(optimum)), "1", "")
		chart.Labels, chart.Series[0].Values = append(chart.Labels, "the optimum"), append(chart.Series[0].Values, perDevice(optimum))
		table.Print()
		if experiment.chart == "" {
			continue
		}
		if err := chart.WriteBars(outDir, experiment.chart); err != nil {
			return err
		}
	}
	return writePicture(outDir)
}

// simulate runs the variants side by side on the same tracks. It returns what each
// did after the warm-up, and the optimum's messages in that time.
func simulate(ctx context.Context, s scenario, variants []variant) (outcomes []outcome, optimum float64, err error) {
	w, now := newWorld(s), time.Unix(1e9, 0)
	schemes := make([]*scheme, len(variants))
	for i, v := range variants {
		if schemes[i], err = newScheme(v, w, now); err != nil {
			return nil, 0, err
		}
	}
	for tick := 1; tick <= (s.warmUp+s.measured)*s.ticks; tick++ {
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		now = now.Add(timeUnit / time.Duration(s.ticks))
		optimum += float64(w.tick())
		untilMeasured := s.warmUp*s.ticks - tick
		for _, scheme := range schemes {
			if scheme.period > 0 && untilMeasured > 0 {
				continue // it has no memory to warm
			}
			if err := scheme.step(tick, now); err != nil {
				return nil, 0, err
			}
			if untilMeasured == 0 {
				scheme.outcome, optimum = outcome{}, 0
			}
		}
	}
	for _, scheme := range schemes {
		outcomes = append(outcomes, scheme.outcome)
	}
	return outcomes, optimum, nil
}
