package cachemgr

import (
	"math"
	"sync/atomic"

	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// A fill costs many forwarded queries, and pushes other rows out. So a miss is filled only if
// queries have been coming to its neighbourhood more often than they would by chance, were they
// spread like the rows. Traffic without locality is then simply forwarded.
const (
	remembered = 512 // queries
	lately     = 6   // of which this many show that one client is moving about

	// A neighbourhood is in demand if it has had minExcess times its share of the queries, and so
	// many would come by chance less often than maxChance, even to a place with tolerableExcess
	// times its share. No traffic is spread just like the rows, and one needless fill in a hundred
	// misses costs a fifth of the speed.
	minExcess       = 3
	tolerableExcess = 2
	maxChance       = 0.001

	// lookAhead is how many more steps in the same direction a fill provides for.
	lookAhead = 6

	// A table most of which fits is worth loading bit by bit, whatever the traffic. While memory
	// is free, one miss in this many is filled if any query came close by.
	trickle = 8
)

// scales are the sizes of the neighbourhoods that are tested, as multiples of the region needed.
var scales = [...]float64{0.125, 2.5, 5, 10, 20}

// demand remembers where the latest queries on a partly held layer looked.
type demand struct {
	count   atomic.Uint64
	centres [remembered]atomic.Uint64
}

func (d *demand) record(box spatial.Box) {
	if !rtree.IsNothing(box) {
		x, y := rtree.Centre(&box)
		d.centres[(d.count.Add(1)-1)%remembered].Store(uint64(math.Float32bits(x))<<32 | uint64(math.Float32bits(y)))
	}
}

// neighbours describes the latest queries around a miss.
type neighbours struct {
	queries      int              // all that are remembered
	within       [len(scales)]int // of those, in each neighbourhood
	recent       int              // of the very latest, in the second neighbourhood
	stepX, stepY float64          // from the last of those to the miss
	straight     bool             // the query before that was one more such step back
	repeat       bool             // one was in the very same place
}

func (d *demand) around(x, y, halfWidth, halfHeight float64) neighbours {
	count := d.count.Load()
	n := neighbours{queries: int(min(count, remembered))}
	for age := range n.queries {
		packed := d.centres[(count-1-uint64(age))%remembered].Load()
		dx, dy := x-float64(math.Float32frombits(uint32(packed>>32))), y-float64(math.Float32frombits(uint32(packed)))
		if widest := scales[len(scales)-1]; math.Abs(dx) > widest*halfWidth || math.Abs(dy) > widest*halfHeight {
			continue
		}
		distance := max(math.Abs(dx)/halfWidth, math.Abs(dy)/halfHeight)
		for i, scale := range scales {
			if distance <= scale {
				n.within[i]++
			}
		}
		if age == 1 && n.recent == 1 {
			n.straight = math.Hypot(dx-2*n.stepX, dy-2*n.stepY) < math.Hypot(n.stepX, n.stepY)/4
		}
		n.repeat = n.repeat || dx == 0 && dy == 0
		if age < lately && distance <= scales[1] {
			if n.recent++; n.recent == 1 {
				n.stepX, n.stepY = dx, dy
			}
		}
	}
	return n
}

// unusual reports whether count queries are too many for a place whose share of them is given.
func unusual(count int, share float64) bool {
	if count == 0 || float64(count) < minExcess*share {
		return false
	}
	// The tail of a Poisson distribution, bounded by a geometric series.
	mean := tolerableExcess * share
	logFactorial, _ := math.Lgamma(float64(count + 1))
	return math.Exp(float64(count)*math.Log(mean)-mean-logFactorial)/(1-mean/float64(count+1)) < maxChance
}

// admission is the question whether to fill a miss.
type admission struct {
	tree     *shtree.Version
	demand   *demand
	need     spatial.Box
	rowBytes float64 // with its index
	limits   *limits
	roomy    bool // the rows would push nothing out, and most of the table fits
	repeated bool // an earlier miss of the same statement was filled
}

// affords reports whether the missing rows in box come to at most the given size, and whether
// they can then stay in memory together with those that are held.
func (a *admission) affords(box spatial.Box, bytes int64) bool {
	return a.tree.Estimate(box)*a.rowBytes <= float64(a.limits.held/2) && a.missingBytes(box) <= bytes
}

func (a *admission) missingBytes(box spatial.Box) int64 {
	return int64(a.tree.EstimateMissing(box) * a.rowBytes)
}

// decide returns the region to fetch, which contains the one needed.
func (a *admission) decide() (spatial.Box, *Error) {
	centreX, centreY := rtree.Centre(&a.need)
	x, y := float64(centreX), float64(centreY)
	width, height := rtree.Size(a.need)
	// A query for a point, or for a sliver, still says something about the rows around it.
	least := max(a.tree.Spacing(a.need), math.SmallestNonzeroFloat32)
	halfWidth, halfHeight := max(width/2, least), max(height/2, least)
	neighbourhood := func(scale float64) spatial.Box {
		return rtree.Around(x-scale*halfWidth, y-scale*halfHeight, x+scale*halfWidth, y+scale*halfHeight)
	}

	n := a.demand.around(x, y, halfWidth, halfHeight)
	admit := a.repeated || n.repeat || a.roomy && n.within[2] > 0 && a.demand.count.Load()%trickle == 0
	widest, moving := 0, false
	for i, scale := range scales {
		if n.within[i] == 0 {
			continue
		}
		chance := max(a.tree.Estimate(neighbourhood(scale)), scale) / a.tree.Rows()
		if i == 1 && unusual(n.recent, chance*float64(min(n.queries, lately))) {
			admit, moving = true, true
		}
		if unusual(n.within[i], chance*float64(n.queries)) {
			admit = true
			// The trail that a client leaves behind it is no sign of demand to come.
			if i > 0 && !n.straight && n.within[i] > n.within[i-1]+1 {
				widest = i
			}
		}
	}
	if !admit {
		return a.need, errFarMiss
	}
	if !a.affords(a.need, a.limits.fill) {
		return a.need, errTooLarge
	}

	// Fetch as much of the neighbourhood that is in demand as the allowance covers.
	target, allowance := a.need, min(a.missingBytes(a.need)+a.limits.prefetch, a.limits.fill/2)
	for scale := max(scales[widest], 3); scale > 1.1; scale = 1 + (scale-1)*0.7 {
		if box := rtree.Union(a.need, neighbourhood(scale)); a.affords(box, allowance) {
			target = box
			break
		}
	}
	for steps := float64(lookAhead); moving && steps >= 1; steps-- {
		r := a.need.Rect()
		dx, dy := steps*n.stepX, steps*n.stepY
		if box := rtree.Union(target, rtree.Around(r.MinX+dx, r.MinY+dy, r.MaxX+dx, r.MaxY+dy)); a.affords(box, a.limits.fill*3/4) {
			return box, nil
		}
	}
	return target, nil
}
