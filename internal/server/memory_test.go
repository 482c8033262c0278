package server

import "testing"

func TestGarbageIsBoundedAtEveryHeapSize(t *testing.T) {
	for live := uint64(minGarbage / 4); live < 1<<40; live += live / 7 {
		garbage := live * uint64(gcPercent(live)) / 100
		if garbage < minGarbage/2 || garbage > max(minGarbage, live*garbageShare/100) {
			t.Errorf("a live heap of %d may have %d of garbage", live, garbage)
		}
	}
}
