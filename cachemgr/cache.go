package cachemgr

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/shtree"
)

const (
	defaultMemory       = 1 << 30
	defaultMaxStaleness = time.Second
)

// Config configures a Cache.
type Config struct {
	URL          string        // pgnear's own role and the database to cache
	Memory       int64         // bytes, for all tables and the Memo; 0 means 1 GB
	MaxStaleness time.Duration // 0 means one second
	Logger       *slog.Logger
	// Policy lets benchmarks put a baseline in the place of the cache's own choices.
	Policy shtree.Policy
}

// Cache holds rows of the cached tables and keeps them current.
type Cache struct {
	config Config
	limits limits
	log    *slog.Logger

	newest  atomic.Pointer[version]
	catalog atomic.Pointer[catalog.Snapshot]
	session atomic.Pointer[session] // nil while the stream is down
	loaded  atomic.Bool             // the first load is done

	fences   fences
	clock    atomic.Int64 // a shtree.Tick
	reserved atomic.Int64
	counters counters

	memo     Memo
	popular  popular
	prepared preparedCache

	mu      sync.Mutex
	tables  map[catalog.OID]*table
	byLeaf  map[catalog.OID][]*table // a partition may be cached both alone and with its parent
	order   []*table                 // by name
	places  map[catalog.OID]int      // in order; shared with versions, so never changed
	retired int64                    // by contents that are gone; see shtree.Ledger
	depth   depthControl
}

type counters struct {
	fences, txns, changes, loads, reconnects atomic.Uint64
	fills, fillRows, fillBytes               atomic.Uint64
	falseMisses, evictions                   atomic.Uint64
}

// version is all tables at one commit. It is immutable.
type version struct {
	places  map[catalog.OID]int
	tables  []*tableVersion
	partial bool // some table is only partly held
	bytes   int64
	retired int64
}

// New returns a Cache that serves nothing until Run is called.
func New(config Config) *Cache {
	config.Memory = cmp.Or(config.Memory, defaultMemory)
	config.MaxStaleness = cmp.Or(config.MaxStaleness, defaultMaxStaleness)
	c := &Cache{
		config: config,
		limits: newLimits(config.Memory),
		log:    cmp.Or(config.Logger, slog.Default()),
		depth:  newDepthControl(config.Policy),
	}
	c.fences.init()
	c.memo.limit, c.popular.limit, c.prepared.limit = c.limits.memo, c.limits.popular, c.limits.prepared
	c.newest.Store(new(version))
	return c
}

// Ready reports whether the first load is done and the database is reachable.
func (c *Cache) Ready() bool { return c.loaded.Load() && c.session.Load() != nil }

// Catalog returns the newest catalog snapshot, or nil before the first.
func (c *Cache) Catalog() *catalog.Snapshot { return c.catalog.Load() }

// publish shows readers all that was changed, at once. The caller holds mu.
func (c *Cache) publish() {
	v := &version{places: c.places, tables: make([]*tableVersion, len(c.order)), retired: c.retired}
	for i, t := range c.order {
		if t.published == nil {
			t.published = t.freeze()
		}
		v.tables[i] = t.published
		if t.contents != nil {
			v.partial = v.partial || !t.published.complete
			v.bytes += t.contents.ledger.Bytes
			v.retired += t.contents.ledger.Retired
		}
	}
	c.newest.Store(v)
}

// adopt makes the set of tables match a catalog snapshot, and then shows the snapshot.
func (c *Cache) adopt(snapshot *catalog.Snapshot) {
	previous := c.catalog.Load()
	if snapshot == previous {
		return
	}
	if differences := snapshot.Dialect.Differences(); len(differences) > 0 && (previous == nil || previous.Dialect != snapshot.Dialect) {
		c.log.Warn("this PostGIS computes some things otherwise than pgnear; queries that need them are left to it", "features", differences)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	old := c.tables
	c.tables, c.byLeaf, c.places, c.order = map[catalog.OID]*table{}, map[catalog.OID][]*table{}, map[catalog.OID]int{}, nil
	for _, def := range snapshot.Tables {
		t := old[def.OID]
		delete(old, def.OID)
		if t == nil || !t.sameAs(def) {
			if t != nil {
				c.drop(t, cmp.Or(def.Problem, "the table was altered"))
			}
			if t = newTable(def); def.Problem != "" && !t.beingPublished() {
				c.log.Warn("table cannot be served", "table", def.String(), "reason", def.Problem, "fix", def.Fix)
			}
		}
		c.tables[def.OID], c.places[def.OID], c.order = t, len(c.order), append(c.order, t)
		t.current, t.published = def, nil
		for _, leaf := range def.Leaves {
			c.byLeaf[leaf] = append(c.byLeaf[leaf], t)
		}
	}
	for _, t := range old {
		c.drop(t, "the table is no longer cached")
	}
	if previous != nil && previous.PostGISSignature != snapshot.PostGISSignature {
		c.memo.clear()
	}
	c.popular.clear()
	c.publish()
	c.catalog.Store(snapshot)
}
