package proxy

import (
	"context"
	"errors"
	"testing"
)

func TestALaneIsHeldByOneQueryAtATime(t *testing.T) {
	shared := make(lanes, 1)
	first, second := lane{of: shared}, lane{of: shared}
	for range 2 {
		if !first.yield() || second.yield() {
			t.Fatal("want the first query to keep the only lane, and the second to be denied")
		}
	}
	second.leave() // it has none to give back

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := second.await(cancelled); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled wait gave %v", err)
	}
	if err := second.await(t.Context()); !errors.Is(err, refuseNoLane) {
		t.Errorf("a wait in vain gave %v", err)
	}

	first.leave()
	if err := second.await(t.Context()); err != nil || !second.yield() || first.yield() {
		t.Errorf("the lane did not pass to the second query: %v", err)
	}
}
