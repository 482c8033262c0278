package monitor

import (
	"time"

	"github.com/pgnear/pgnear/internal/engine"
)

// Stats describes this process's monitor. The gauges are zero unless it leads;
// the counters run from the start of the process.
type Stats struct {
	Leader bool

	ActiveWatches, PendingWatches, FailedWatches int
	Objects, Members, Devices, OpenProbes        int
	Bytes                                        int64
	// Lag is the time from the commit of the last batch's oldest transaction
	// until its events were stored.
	Lag time.Duration

	Transactions, Changes, Events, Gaps uint64
	Reports, Regions, Probes            uint64
	ProbeTimeouts                       uint64 // devices that did not answer in time
	Speeders                            uint64 // reports that imply more than max_speed
}

// Rect is a rectangle in a column's own coordinates.
type Rect = engine.Rect

// Scene is what the monitor holds, for the map.
type Scene struct {
	Watches []SceneWatch
	Objects []SceneObject
	Fences  []SceneFence
}

// SceneWatch is one active watch.
type SceneWatch struct {
	Name, Kind, Table string
	Shape             []byte  // EWKB of the area or centre; nil for join and nearby
	Radius            float64 // for a kNN watch, the distance to its last member
	Meters            bool    // Radius is in metres
	Members           int
}

// SceneObject is one row of a watched or tracked table.
type SceneObject struct {
	Table, Key string
	X, Y       float64 // the centre of its bounds
	Member     bool    // of some watch's result
	Region     *Rect   // its safe region, if it has one
	Probed     bool
}

// SceneFence is one row of a watched table that is no point.
type SceneFence struct {
	Table, Key string
	Shape      []byte // EWKB
}
