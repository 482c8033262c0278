package cachemgr

import (
	"fmt"
	"log/slog"
	"math"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/shtree"
)

// NewStatic returns a Cache that holds the given rows and follows no database, for tests and
// benchmarks. Do not call Run; Await always succeeds. Build rows with AppendRow.
func NewStatic(snapshot *catalog.Snapshot, rows map[*catalog.Table][]Row) (*Cache, error) {
	c := New(Config{Logger: slog.New(slog.DiscardHandler)})
	c.fences.pass(math.MaxInt64, catalog.Everything)
	c.adopt(snapshot)

	c.mu.Lock()
	defer c.mu.Unlock()
	for def, rows := range rows {
		t := c.tables[def.OID]
		if t == nil || len(t.shape.spatial) == 0 {
			return nil, fmt.Errorf("%s is not a cached table with a spatial column", def)
		}
		b := c.newBuilder(t.shape, make([][]shtree.Box, len(t.shape.spatial)), 1)
		for _, r := range rows {
			b.add(r)
		}
		c.replace(t, b.finish())
	}
	c.publish()
	return c, nil
}
