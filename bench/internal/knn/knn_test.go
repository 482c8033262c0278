package knn

import (
	"context"
	"slices"
	"testing"
)

func TestSameResultsAsSEACNNFromFarFewerReads(t *testing.T) {
	load := paper(0.02)
	want, err := load.run(context.Background(), &sea{})
	if err != nil {
		t.Fatal(err)
	}
	got, err := load.run(context.Background(), newCached(0))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(got.results, want.results, slices.Equal) {
		t.Error("the results differ")
	}
	if got.reads >= 0.3*want.reads {
		t.Errorf("read %.0f objects a cycle, and SEA-CNN %.0f; the paper reaches 30%%", got.reads, want.reads)
	}
}
