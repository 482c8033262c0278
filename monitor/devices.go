package monitor

import (
	"context"
	"hash/maphash"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/replication"
)

// devices tells which updates of a tracked table are reports. The engine sees
// that for itself when the position changes. When it does not, the stream shows
// no difference between a device that stands still and a dispatcher who sets
// its status, so pgnear.report sends a signal as well.
type devices struct {
	*registration
	started bool

	updated []string        // by the transaction at hand, since its last signal
	early   map[string]bool // reports that came before the start
	probed  map[string]bool
	digests map[string]uint64 // of each row, as last updated
	hash    maphash.Hash
}

func (src *source) track(r *registration) {
	src.devices = &devices{registration: r, early: map[string]bool{}, probed: map[string]bool{}, digests: map[string]uint64{}}
}

func (src *source) untrack() {
	if src.devices != nil && src.devices.started {
		src.set.Untrack()
	}
	src.devices = nil
}

// startTracking restores what the devices were last told, since they rely on it.
func (src *source) startTracking(ctx context.Context, conn *pgx.Conn) error {
	d := src.devices
	src.set.Track(d.tracking)
	var key string
	var r engine.Rect
	rows, _ := conn.Query(ctx, `SELECT key, min_x, min_y, max_x, max_y FROM pgnear.region WHERE tracking = $1 AND min_x IS NOT NULL`, d.id)
	if _, err := pgx.ForEachRow(rows, []any{&key, &r.MinX, &r.MinY, &r.MaxX, &r.MaxY}, func() error {
		src.set.RestoreRegion(key, r)
		return nil
	}); err != nil {
		return err
	}
	var opened time.Time
	rows, _ = conn.Query(ctx, `SELECT key, opened FROM pgnear.probe WHERE tracking = $1`, d.id)
	if _, err := pgx.ForEachRow(rows, []any{&key, &opened}, func() error {
		src.set.RestoreProbe(key, opened)
		d.probed[key] = true
		return nil
	}); err != nil {
		return err
	}
	for key := range d.early {
		src.set.Report(key)
	}
	d.started, d.early = true, nil
	return nil
}

// noteUpdate also takes an update that changes nothing at all as the answer to an
// open probe: that is how a plain UPDATE from a device that stands still looks.
func (src *source) noteUpdate(key string, row []replication.Value) {
	d := src.devices
	d.updated = append(d.updated, key)
	d.hash.Reset()
	for _, v := range row {
		maphash.WriteComparable(&d.hash, [2]bool{v.Null, v.Unchanged})
		maphash.WriteComparable(&d.hash, len(v.Text))
		_, _ = d.hash.Write(v.Text) // never fails
	}
	if d.probed[key] && d.digests[key] == d.hash.Sum64() {
		src.set.Report(key)
	}
	d.digests[key] = d.hash.Sum64()
}

// noteReport takes report's signal. Any role can send one, so it counts only for
// a row that its transaction updated. The key is as the caller spelled it.
func (src *source) noteReport(key string) {
	d := src.devices
	if len(d.updated) == 0 {
		return
	}
	if !slices.Contains(d.updated, key) {
		key = d.updated[len(d.updated)-1]
	}
	if d.updated = d.updated[:0]; d.started {
		src.set.Report(key)
	} else {
		d.early[key] = true
	}
}
