package speed

import (
	"context"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// Fences measures the mixes in which hits wait for a check of the catalog: after a forwarded
// read of a cached table, and under strict consistency. Writes keep that check from being skipped.
func (b *Bench) Fences(ctx context.Context) error {
	s, knn, err := b.startKNN(ctx)
	if err != nil {
		return err
	}
	defer b.stopStandard() // the writes leave the table out of order
	table := report.Table{
		Title:   "Hits that wait for a fence, queries a second",
		Columns: []string{"consistency", "forwarded reads of a cached table", "writes", "PostGIS", "pgnear", "times PostGIS"},
	}
	for _, mix := range []struct {
		level           string
		refused, writes int // in a hundred statements
	}{
		{"read_your_writes", 10, 0}, {"read_your_writes", 10, 1}, {"read_your_writes", 45, 10}, {"strict", 0, 0}, {"strict", 0, 10},
	} {
		load := b.load(rig.Script{Text: knn, Weight: 100 - mix.refused - mix.writes})
		for name, weight := range map[string]int{"refused": mix.refused, "move": mix.writes} {
			if weight > 0 {
				load.Scripts = append(load.Scripts, rig.Script{Text: b.script(name, b.Rows), Weight: weight})
			}
		}
		proxy := s.pgnear.Server
		proxy.URL += "&options=-c%20pgnear.consistency%3D" + mix.level
		r, err := b.inTurns(ctx, mix.level, s.trial(s.db.Server, load), s.trial(proxy, load))
		if err != nil {
			return err
		}
		table.Add(mix.level, report.Percent(float64(mix.refused)/100), report.Percent(float64(mix.writes)/100),
			report.Number(r[postgis].Rate), report.Number(r[pgnear].Rate), times(r[pgnear].Rate/r[postgis].Rate))
	}
	table.Print()
	return nil
}
