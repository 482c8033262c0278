package engine

import (
	"time"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Rect is a closed rectangle in a column's own coordinates. It may have no
// width or no height.
type Rect = spatial.Rect

// Oracle asks PostGIS what Go cannot be sure of (promise 2). Geometries are
// EWKB, valid only during the call; geodetic means "cast both to geography".
// An error fails the watch that asked and comes back in [Batch.Failures]. If it
// was the connection that failed, drop the batch and the engine.
type Oracle interface {
	// Intersects is ST_Intersects(a, b).
	Intersects(a, b []byte, geodetic bool) (bool, error)
	// DWithin is ST_DWithin(a, b, radius).
	DWithin(a, b []byte, radius float64, geodetic bool) (bool, error)
	// Distance is a <-> b, or NaN where that is NULL.
	Distance(a, b []byte, geodetic bool) (float64, error)
	// Envelope is ST_XMin(g) to ST_YMax(g), or NaNs where they are NULL. It is
	// asked for curves and other shapes that Go does not measure.
	Envelope(g []byte) (Rect, error)
}

// Kind says what a watch asks.
type Kind uint8

// The kinds of watch.
const (
	Range  Kind = iota + 1 // objects that intersect Shape
	Within                 // objects within Radius of Shape
	KNN                    // the K objects nearest to Shape; ties go to the lower key
	Join                   // pairs of Set and Other that intersect
	Nearby                 // pairs of Set and Other within Radius
)

// Spec describes a watch. Rows whose geometry is NULL or empty are never members.
type Spec struct {
	ID     int64 // the caller's name for the watch, repeated in the output
	Kind   Kind
	Set    *Set
	Filter *Filter // of Set; nil passes every object

	// Other and OtherFilter are for Join and Nearby. In a Nearby watch with
	// Other == Set, no object pairs with itself, and a pair is a member once,
	// lower key first, if its objects pass the two filters in either order.
	Other       *Set
	OtherFilter *Filter

	Shape    []byte // EWKB of the area or centre, for Range, Within and KNN
	Radius   float64
	K        int
	Ordered  bool
	Geodetic bool          // a geography column, or meters => true
	Dwell    time.Duration // zero for no dwell events
}

// Member is one row of a watch's result, with all that is needed to resume.
type Member struct {
	Key      string
	OtherKey string    // for Join and Nearby
	Rank     int       // from 1 in an ordered kNN watch, else 0
	Distance float64   // for kNN watches, from the last reported position
	Since    time.Time // when it entered
	Dwelled  bool      // its dwell event has been emitted
}

// EventKind says what happened to a member.
type EventKind uint8

// The kinds of event.
const (
	Enter EventKind = iota + 1
	Exit
	Rank
	Dwell
)

// String returns the kind's name in SQL.
func (k EventKind) String() string {
	return [...]string{"", "enter", "exit", "rank", "dwell"}[k]
}

// Event is one thing that happened to a watch's result.
type Event struct {
	Watch    int64
	Kind     EventKind
	Pair     bool // the watch is a Join or Nearby, so OtherKey is meant
	Key      string
	OtherKey string
	Rank     int // the new rank in an ordered kNN watch; 0 otherwise and for Exit
	LSN      uint64
	At       time.Time
}

// Change is the net change of one result row over a batch. A batch has at most
// one for each row.
type Change struct {
	Watch   int64
	Kind    Kind // of the watch
	Removed bool // delete the row; otherwise insert or update it
	Member
}

// Region is a device's new safe region. Every report is answered by one, even
// if it equals the last. A batch has at most one for each device.
type Region struct {
	Set     *Set
	Key     string
	Rect    Rect
	SRID    int32
	Removed bool // the device was deleted or has no position
}

// Probe opens or closes a request that a device report now. A batch has at most
// one for each device; opening an open probe only restarts its clock.
type Probe struct {
	Set  *Set
	Key  string
	Open bool
	At   time.Time
}

// Failure says that a watch has failed. The engine has removed it, and the batch
// holds no Change for it.
type Failure struct {
	Watch int64
	Err   error
}

// Batch is the output of one Flush, to be stored in one transaction. Its slices
// are valid until the next call that changes the engine.
type Batch struct {
	Events   []Event // in order
	Changes  []Change
	Regions  []Region
	Probes   []Probe
	Failures []Failure
}

// Empty reports whether there is nothing to store.
func (b *Batch) Empty() bool {
	return len(b.Events)+len(b.Changes)+len(b.Regions)+len(b.Probes)+len(b.Failures) == 0
}

// Tracking holds the arguments of pgnear.track.
type Tracking struct {
	MaxSpeed     float64 // units, or metres, a second; 0 if unknown
	Steadiness   float64 // 0 to 1
	ProbeTimeout time.Duration
	Geodetic     bool // positions are longitude and latitude, and MaxSpeed is in metres
}

// Stats counts what the engine holds and has done.
type Stats struct {
	Objects, Watches, Members int
	Devices, OpenProbes       int
	WaitingWatches            int // kNN watches that keep their last result until probes are answered

	Changes       uint64 // objects inserted, moved or deleted
	Events        uint64
	Searches      uint64 // kNN searches of the object index
	ObjectsRead   uint64 // by those searches
	OracleCalls   uint64
	Reports       uint64 // answers to probes included
	Regions       uint64
	Probes        uint64
	ProbesPutOff  uint64 // times that MaxSpeed decided a result without a probe
	ProbeTimeouts uint64
	Speeders      uint64 // reports that imply more than MaxSpeed
}

// ObjectView is an object as the map shows it.
type ObjectView struct {
	Key       string
	Bounds    Rect // of its geometry; of no size for a point
	Region    Rect
	HasRegion bool
	Probed    bool
	Member    bool // of any watch's result
}
