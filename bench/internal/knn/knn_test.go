package knn

import (
	"context"
	"slices"
	"testing"
)

func TestSameResultsAsSEACNNFromFarFewerReads(t *testing.T) {
	load := paper(0.02)
	seaReads, want, err := load.run(context.Background(), &sea{})
	if err != nil {
		t.Fatal(err)
	}
	reads, got, err := load.run(context.Background(), newCached(0))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Error("the results differ")
	}
	if reads >= 0.3*seaReads {
		t.Errorf("read %.0f objects a cycle, and SEA-CNN %.0f; the paper reaches 30%%", reads, seaReads)
	}
}
