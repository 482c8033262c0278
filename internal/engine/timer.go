package engine

import (
	"container/heap"
	"time"
)

const timerBytes = 72

// timer is a moment at which a member or a device needs attention.
type timer struct {
	at     time.Time
	index  int
	member *member
	device placed
}

// timers is a heap, earliest first.
type timers []*timer

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timers) Push(x any) {
	t := x.(*timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}

func (h *timers) start(t timer) *timer {
	heap.Push(h, &t)
	return &t
}

// stop cancels the timer in a field, if there is one, and clears the field.
func (h *timers) stop(field **timer) {
	if *field != nil {
		heap.Remove(h, (*field).index)
		*field = nil
	}
}

// due returns the earliest timer if its time has come. It stays until stopped.
func (h timers) due(now time.Time) *timer {
	if len(h) == 0 || h[0].at.After(now) {
		return nil
	}
	return h[0]
}
