package cachemgr

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/spatial"
)

// Config configures a Cache.
type Config struct {
	URL          string        // pgnear's own role and the database to cache
	Memory       int64         // bytes, for all tables and the Memo; 0 means 1 GB
	MaxStaleness time.Duration // 0 means one second
	Logger       *slog.Logger
}

// Cache holds rows of the cached tables and keeps them current.
type Cache struct{ memo Memo }

// New returns a Cache that serves nothing until Run is called.
func New(Config) *Cache { return &Cache{} }

// NewStatic returns a Cache that holds the given rows and follows no database, for tests and
// benchmarks. Do not call Run; Await always succeeds. Build rows with AppendRow.
func NewStatic(snapshot *catalog.Snapshot, rows map[*catalog.Table][]Row) (*Cache, error) {
	return &Cache{}, nil
}

// Run follows the database until ctx ends, reconnecting as often as needed.
func (c *Cache) Run(ctx context.Context) error { <-ctx.Done(); return nil }

// Ready reports whether the first load is done and the database is reachable.
func (c *Cache) Ready() bool { return false }

// Catalog returns the newest catalog snapshot, or nil before the first.
func (c *Cache) Catalog() *catalog.Snapshot { return nil }

// Instant is a reading of a monotonic clock, in nanoseconds. It is always far above zero, so
// the zero Instant means "long ago". Add or subtract Instant(duration).
type Instant int64

var clockOrigin = time.Now()

// Now returns the current Instant.
func Now() Instant { return Instant(time.Since(clockOrigin)) + 1<<56 }

// Await returns once the cache shows every commit that ended before rows, and Catalog shows every
// one that ended before schema. If that is already so, it costs two atomic loads.
// After an error, forward.
func (c *Cache) Await(ctx context.Context, rows, schema Instant) error { return ErrDisconnected }

// Error is a reason to forward. Every error of Await, Open, View.Err and Fill is one (use a type
// assertion), except that of a cancelled context. None holds a client's constant.
type Error struct {
	Code   string // from a small fixed set, fit for a metric label
	Detail string
}

func (e *Error) Error() string { return e.Detail }

// Errors that callers tell apart, by ==.
var (
	// ErrMissing means that a query needs chunks that are not held: call Fill.
	ErrMissing = &Error{"miss", "part of the answer is not in memory"}
	// ErrYield means that a query ran so long that its version of the cache had to be given up.
	ErrYield = &Error{"yield", "the query outlived its version of the cache"}
	// ErrDisconnected means that the replication stream is down.
	ErrDisconnected = &Error{"stream", "the replication stream is not connected"}
)

// View is one frozen version of some tables (promise 3). It holds no lock, so it delays neither
// the stream nor other readers. The zero View is ready to Open; reuse it and nothing is allocated.
// Rows are immutable and stay valid after Close.
type View struct{}

// Open points v at the newest version of tables. An error says why one cannot be served, and
// needs no Close. A table may be listed twice.
func (c *Cache) Open(v *View, tables []*catalog.Table) error { return ErrDisconnected }

// Close releases the version. Err and Fill may be called afterwards.
func (v *View) Close() {}

// Err reports whether the traversals since Open were complete. If not, discard what they gave.
func (v *View) Err() error { return nil }

// Table returns the view of the i-th table given to Open.
func (v *View) Table(i int) *TableView { return nil }

// Fill fetches what v found missing. Call it after Close, if Err was ErrMissing. After nil, Open
// and run again, and allow up to MaxFills rounds; after an error, forward. The rows that it adds
// are at least as fresh as the rest, so there is no need to Await again.
func (c *Cache) Fill(ctx context.Context, v *View) error { return errors.ErrUnsupported }

// MaxFills is how many times one statement should call Fill before it is forwarded.
const MaxFills = 4

// TableView reads one table of a View. col is always an index of catalog.Table.Columns that names
// a spatial column. Traversals may nest. Each stops when visit returns false.
type TableView struct{}

// Search visits the rows whose box (Geometry.Box, or GeographyBox) intersects box, in any order.
func (t *TableView) Search(col int, box spatial.Box, visit func(Row) bool) {}

// Scan visits every row.
func (t *TableView) Scan(visit func(Row) bool) {}

// Lookup finds a row by the values of catalog.Table.Key, written as the server prints them.
func (t *TableView) Lookup(key [][]byte) (Row, bool) { return nil, false }

// Unboxed visits the rows that Search and Nearest never do: NULL, EMPTY and irregular ones. In a
// partly held table this may force a forward, so call it only when those rows are needed.
func (t *TableView) Unboxed(col int, visit func(Row) bool) {}

// Origin is where a nearest-first traversal starts.
type Origin struct {
	Rect   spatial.Rect // a point has Min == Max
	Sphere bool         // Rect is a lon/lat point, and distances are metres on PostGIS's sphere
	Expect int          // about how many rows will be visited; sizes a fill; may be 0
}

// Nearest visits rows in ascending order of a lower bound on their distance from origin. visit
// returns the cutoff: the distance beyond which no row is wanted any more. Return +Inf until k
// rows are found, then the k-th exact distance (or a radius, from the first row on); return a
// negative number to stop at once. Rows whose bound equals the cutoff are still visited.
func (t *TableView) Nearest(col int, origin Origin, visit func(r Row, lowerBound float64) (cutoff float64)) {
}

// Facts holds for every row of a table, whether held or not.
type Facts struct {
	SRID      int32 // of every non-NULL value, unless MixedSRID or NoValues
	MixedSRID bool
	NoValues  bool // no row, or only NULLs
	HasEmpty  bool // some value may be EMPTY
	HasBoxed  bool // some value may be neither NULL, EMPTY nor irregular
	Points    bool // every non-NULL value is a POINT, perhaps EMPTY
	Irregular bool // some value is not Geometry.Regular
	LonLat    bool // every value lies within longitude ±180 and latitude ±90
}

// Facts describes a spatial column.
func (t *TableView) Facts(col int) Facts { return Facts{} }

// Len returns the number of rows in the table, whether held or not.
func (t *TableView) Len() int64 { return 0 }

// Complete reports whether every row is held, so that Scan cannot miss.
func (t *TableView) Complete() bool { return true }

// Prepared returns a shared edge index of a large polygon in r, or nil.
func (t *TableView) Prepared(r Row, col int) *spatial.Prepared { return nil }

// Key is a 128-bit digest. Make it with a hash that clients cannot make collide.
type Key [16]byte

// Filter is a condition on a row's own columns, which lets the cache keep popular results.
type Filter struct {
	Key  Key            // equal only for the same condition, constants and settings
	Keep func(Row) bool // false only if the row certainly fails; true if unsure
}

// SearchWhere is Search, except that it may skip rows that fail filter.
func (t *TableView) SearchWhere(col int, box spatial.Box, filter Filter, visit func(Row) bool) {}

// NearestWhere is Nearest, except that it may skip rows that fail filter.
func (t *TableView) NearestWhere(col int, origin Origin, filter Filter, visit func(r Row, lowerBound float64) (cutoff float64)) {
}

// Recall returns the result that Remember kept under key, unless a write has since touched a
// region that was read for it. key must cover everything but the rows that the result depends on.
func (v *View) Recall(key Key) (result []byte, ok bool) { return nil, false }

// Remember offers the result of all traversals since Open. It is copied if it was dear to compute
// and has been offered before; otherwise the call costs a few nanoseconds.
func (v *View) Remember(key Key, result []byte) {}

// Memo is a bounded map for values that PostGIS computed. It is safe for concurrent use.
type Memo struct{}

// Memo returns the cache's Memo, which is cleared whenever the catalog changes.
func (c *Cache) Memo() *Memo { return &c.memo }

// Get returns the immutable value kept under key. It does not allocate.
func (m *Memo) Get(key Key) (value []byte, ok bool) { return nil, false }

// Put copies value, and reports whether it fitted. It may push older values out.
func (m *Memo) Put(key Key, value []byte) bool { return false }

// TableStatus describes one cached table.
type TableStatus struct {
	Schema, Name string
	OID          catalog.OID
	State        string // "loading", "mirror", "partial" or "forwarding"
	Serving      bool
	Reason       string // why it is not served, or a warning; may be empty
	Rows         int64  // held
	TotalRows    int64  // in the database
	Bytes        int64
	Progress     float64       // of a load, from 0 to 1
	Lag          time.Duration // the cache shows every commit older than this
}

// Tables describes every cached table, sorted by name.
func (c *Cache) Tables() []TableStatus { return nil }

// Stats holds gauges, and counters since New.
type Stats struct {
	Connected     bool
	Lag           time.Duration
	Bytes, Budget int64
	MemoBytes     int64
	IndexDepth    int

	Fences, Txns, Changes, Loads, Reconnects uint64
	Fills, FillRows, FalseMisses, Evictions  uint64
	PopularHits                              uint64
}

// Stats returns the cache's gauges and counters.
func (c *Cache) Stats() Stats { return Stats{} }

// Chunk describes one chunk, or a group of neighbouring ones.
type Chunk struct {
	Box   spatial.Box
	State string // "absent", "indexed" or "loaded"
	Rows  int
	Heat  float64 // the estimated share of queries that touch it
}

// Chunks describes the chunks of a table's first spatial column, merged into at most limit.
func (c *Cache) Chunks(table catalog.OID, limit int) []Chunk { return nil }

// Peek visits the EWKB of held rows of a table's first spatial column whose boxes intersect box.
// It neither warms the cache nor counts as a miss.
func (c *Cache) Peek(table catalog.OID, box spatial.Box, visit func(ewkb []byte) bool) {}
