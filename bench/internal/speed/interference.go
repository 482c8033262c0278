package speed

import (
	"context"
	"errors"
	"fmt"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/bench/internal/rig"
)

// The write stream: 10,000 rows a second, made directly on the database.
const (
	rowsPerWrite    = 100
	writesPerSecond = 100

	writeScript = `\set id random(1, %d)
UPDATE places SET geom = ST_Translate(geom, 0.00001, 0), geog = ST_Translate(geom, 0.00001, 0) WHERE id BETWEEN :id AND :id + %d;`
)

const longJoin = `SELECT z.id, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) GROUP BY z.id;`

// Interference measures what a write stream and a long join do to other readers.
func (b *Bench) Interference(ctx context.Context) error {
	s, err := b.startStandard(ctx)
	if err != nil {
		return err
	}
	defer b.stopStandard() // the writes leave the table out of order
	knn := b.script("knn", b.Rows)
	if err := s.requireHits(ctx, knn); err != nil {
		return err
	}
	joinShare, joinMiss, err := s.pgnear.HitShare(ctx, []string{longJoin})
	if err != nil {
		return err
	}
	if joinShare == 1 {
		joinMiss = "pgnear: hit"
	}

	readers := s.trial(s.pgnear.Server, b.load(rig.Script{Text: knn}))
	writer := b.load(rig.Script{Text: fmt.Sprintf(writeScript, b.Rows-rowsPerWrite, rowsPerWrite-1)})
	writer.Clients, writer.Rate = 1, writesPerSecond
	joiner := b.load(rig.Script{Text: longJoin})
	joiner.Clients = 1
	var writes, joins []rig.Result
	r, err := b.inTurns(ctx, "interference", readers,
		beside(readers, s.trial(s.pgnear.Server, joiner), &joins), beside(readers, s.trial(s.db.Server, writer), &writes))
	if err != nil {
		return err
	}
	table := report.Table{Title: "Readers of knn beside other work", Columns: []string{"other work", "queries/s", "p50 / p99, µs", "p99 against none"}}
	for i, work := range []string{
		"none",
		fmt.Sprintf("a join of both whole tables, %s a second (%s)", report.Number(rig.Median(joins).Rate), joinMiss),
		report.Number(rig.Median(writes).Rate*rowsPerWrite) + " changed rows a second",
	} {
		table.Add(work, report.Number(r[i].Rate), latency(r[i]), times(r[i].P99/r[0].P99))
	}
	table.Print()
	return nil
}

// beside returns a trial that measures main while other runs, and collects other's results.
func beside(main, other trial, results *[]rig.Result) trial {
	return func(ctx context.Context) (rig.Result, error) {
		done := make(chan error)
		go func() {
			result, err := other(ctx)
			*results = append(*results, result)
			done <- err
		}()
		result, err := main(ctx)
		return result, errors.Join(err, <-done)
	}
}
