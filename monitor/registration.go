package monitor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/replication"
)

// watchKinds names the engine's kinds as pgnear.watch does.
var watchKinds = map[string]engine.Kind{
	"range": engine.Range, "within": engine.Within, "knn": engine.KNN, "join": engine.Join, "nearby": engine.Nearby,
}

// registration is a watch or a tracking. The two wait for their tables, start,
// fail and are removed in the same way.
type registration struct {
	id       int64
	owner    catalog.OID
	name     string
	kind     string
	srid     *int32
	sides    []side // the table, and for a join or nearby watch the other
	spec     engine.Spec
	tracking engine.Tracking

	// newestShape is ahead of spec.Shape while moves are still to be replayed.
	newestShape []byte

	// From pgnear.status.
	active      bool
	fenceDigest int64
	published   []catalog.OID // the tables' entries in the publication

	watch   *engine.Watch
	startAt replication.LSN
	gapped  bool // it has had a gap event since it last ran
	running bool
}

// side is one table of a registration.
type side struct {
	sourceKey
	schema, table string // the name under which it was registered
	condition     string

	source *source // nil while the registration waits
	filter *filter
}

func (r *registration) isTracking() bool { return r.kind == "track" }

// replays reports whether the watch is given the visits that a load has passed over.
func (r *registration) replays() bool {
	return r.spec.Kind == engine.Range || r.spec.Kind == engine.Within || r.spec.Kind == engine.Join
}

func (r *registration) accesses() []access {
	var accesses []access
	for _, side := range r.sides {
		accesses = append(accesses, access{r.owner, side.oid})
	}
	return accesses
}

func (r *registration) uses(src *source) bool {
	return slices.ContainsFunc(r.sides, func(side side) bool { return side.source == src })
}

const registrationsSQL = `
	SELECT w.id, w.owner::oid, w.name, w.kind, w.srid, w.geodetic,
		w.tbl::oid, w.tbl_schema, w.tbl_name, w.col, coalesce(w.filter, ''),
		coalesce(w.other::oid, 0), coalesce(w.other_schema, ''), coalesce(w.other_name, ''), coalesce(w.other_col, ''), coalesce(w.other_filter, ''),
		coalesce(s.shape, w.shape), w.shape, coalesce(w.radius, 0), coalesce(w.k, 0), coalesce(w.ordered, false),
		coalesce(extract(epoch FROM w.dwell), 0)::float8, 0::float8, 0::float8, 0::float8,
		s.id IS NOT NULL, coalesce(s.fence_digest, 0), s.published
	FROM pgnear.watch w LEFT JOIN pgnear.status s USING (id)
	WHERE w.removed_at IS NULL AND s.error IS NULL AND ($1::bigint[] IS NULL OR w.id = ANY ($1))
	UNION ALL
	SELECT t.id, 0, t.tbl_name, 'track', t.srid, t.geodetic, t.tbl::oid, t.tbl_schema, t.tbl_name, t.col, '', 0, '', '', '', '',
		NULL, NULL, 0, 0, false, 0, coalesce(t.max_speed, 0), t.steadiness, extract(epoch FROM t.probe_timeout)::float8,
		s.id IS NOT NULL, 0, s.published
	FROM pgnear.tracking t LEFT JOIN pgnear.status s USING (id)
	WHERE t.removed_at IS NULL AND s.error IS NULL AND ($1::bigint[] IS NULL OR t.id = ANY ($1))`

// readRegistrations reads those of the given ids that are neither removed nor
// failed; with nil, all of them.
func readRegistrations(ctx context.Context, conn *pgx.Conn, ids []int64) (map[int64]*registration, error) {
	// Planned afresh, since the best plan depends on whether there are ids.
	rows, _ := conn.Query(ctx, registrationsSQL, pgx.QueryExecModeCacheDescribe, ids)
	defer rows.Close()
	registrations := map[int64]*registration{}
	for rows.Next() {
		r := &registration{}
		var a, b side
		var dwell, probeTimeout float64
		if err := rows.Scan(&r.id, &r.owner, &r.name, &r.kind, &r.srid, &r.spec.Geodetic,
			&a.oid, &a.schema, &a.table, &a.column, &a.condition, &b.oid, &b.schema, &b.table, &b.column, &b.condition,
			&r.spec.Shape, &r.newestShape, &r.spec.Radius, &r.spec.K, &r.spec.Ordered,
			&dwell, &r.tracking.MaxSpeed, &r.tracking.Steadiness, &probeTimeout,
			&r.active, &r.fenceDigest, &r.published); err != nil {
			return nil, err
		}
		r.spec.ID, r.spec.Kind, r.spec.Dwell = r.id, watchKinds[r.kind], seconds(dwell)
		r.tracking.ProbeTimeout, r.tracking.Geodetic = seconds(probeTimeout), r.spec.Geodetic
		if r.sides = []side{a}; b.oid != 0 {
			r.sides = append(r.sides, b)
		}
		registrations[r.id] = r
	}
	if err := rows.Err(); err != nil {
		return nil, fmt.Errorf("read the watches: %w", err)
	}
	return registrations, nil
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// register makes a registration known. It then waits for its sources.
func (s *session) register(r *registration) {
	s.registrations[r.id] = r
	s.wait(r)
	for _, a := range r.accesses() {
		s.readers[a]++
	}
	if r.isTracking() {
		s.trackings++
	}
}

// detach takes a registration out of the engine, without events, to wait again.
func (s *session) detach(r *registration) {
	if r.watch != nil {
		r.watch.Remove()
	}
	for i := range r.sides {
		side := &r.sides[i]
		if side.source == nil {
			continue
		}
		if side.source.users--; side.filter != nil {
			side.filter.users--
		}
		if r.isTracking() {
			side.source.untrack()
		}
		side.source, side.filter = nil, nil
	}
	r.watch, r.running = nil, false
	delete(s.starting, r.id)
	delete(s.joins, r.id)
	s.wait(r)
}

// forget drops a registration and, with the next batch, its results.
func (s *session) forget(r *registration) {
	s.detach(r)
	delete(s.waiting, r.id)
	delete(s.registrations, r.id)
	for _, a := range r.accesses() {
		if s.readers[a]--; s.readers[a] == 0 {
			delete(s.readers, a)
			s.out.unwatchedTable = true
		}
	}
	if r.isTracking() {
		s.trackings--
	}
	s.out.ended = append(s.out.ended, r.id)
}

// fail ends one registration for good, and no other.
func (s *session) fail(r *registration, err error) {
	s.log.Warn("a watch or tracking failed", "name", r.name, "kind", r.kind, "error", err)
	s.forget(r)
	s.out.failures = append(s.out.failures, failure{r.id, err})
}

func (s *session) failWhere(err error, matches func(*registration) bool) {
	for _, r := range s.registrations {
		if matches(r) {
			s.fail(r, err)
		}
	}
}

func (s *session) failSource(src *source, err error) {
	s.failWhere(err, func(r *registration) bool { return r.uses(src) })
	s.unload(src)
}
