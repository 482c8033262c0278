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

// longJoin never repeats, or pgnear would keep its reply.
const longJoin = `\set n random(1, 1000000000)
SELECT z.id, count(*) + :n FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) GROUP BY z.id;`

// Interference measures what a write stream and a long join do to other readers. Part of that is
// only a shortage of cores, so the limit server is then measured in the same way, with pgnear
// stopped and the database doing the other work alone.
func (b *Bench) Interference(ctx context.Context) error {
	s, knn, err := b.startKNN(ctx)
	if err != nil {
		return err
	}
	defer b.stopStandard() // the writes leave the table out of order
	if err := s.requireHits(ctx, longJoin); err != nil {
		return err
	}
	ceiling, err := rig.StartLimit(ctx, s.pgnear.Server, statements(knn, 51))
	if err != nil {
		return err
	}
	defer ceiling.Stop()

	table := report.Table{Title: "Readers of knn beside other work", Columns: []string{"server", "other work", "queries/s", "p50 / p99, µs", "p99 against none"}}
	if err := b.disturb(ctx, s, s.pgnear.Server, s.pgnear.Server, &table); err != nil {
		return err
	}
	s.pgnear.Stop()
	if err := b.disturb(ctx, s, ceiling.Server, s.db.Server, &table); err != nil {
		return err
	}
	table.Print()
	return nil
}

// disturb measures the readers of one server alone, beside a join on another, and beside writes.
func (b *Bench) disturb(ctx context.Context, s *stack, server, joinServer rig.Server, table *report.Table) error {
	readers := s.trial(server, b.load(rig.Script{Text: b.script("knn", b.Rows)}))
	writer := b.load(rig.Script{Text: fmt.Sprintf(writeScript, b.Rows-rowsPerWrite, rowsPerWrite-1)})
	writer.Clients, writer.Rate = 1, writesPerSecond
	joiner := b.load(rig.Script{Text: longJoin})
	joiner.Clients = 1
	var writes, joins []rig.Result
	r, err := b.inTurns(ctx, "interference with "+server.Name, readers,
		beside(readers, s.trial(joinServer, joiner), &joins), beside(readers, s.trial(s.db.Server, writer), &writes))
	if err != nil {
		return err
	}
	for i, work := range []string{
		"none",
		fmt.Sprintf("%s joins both whole tables, %s times a second", joinServer.Name, report.Number(rig.Median(joins).Rate)),
		report.Number(rig.Median(writes).Rate*rowsPerWrite) + " changed rows a second",
	} {
		table.Add(server.Name, work, report.Number(r[i].Rate), latency(r[i]), times(r[i].P99/r[0].P99))
	}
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
