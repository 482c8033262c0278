package web

import (
	"math"
	"testing"
	"time"

	"github.com/pgnear/pgnear/proxy"
)

func TestQuantile(t *testing.T) {
	bounds := []time.Duration{time.Second, 2 * time.Second, 4 * time.Second}
	before := proxy.Latency{Bounds: bounds, Counts: []uint64{50, 50, 50}, Count: 50}
	after := proxy.Latency{Bounds: bounds, Counts: []uint64{60, 60, 68}, Count: 70}
	for q, want := range map[float64]float64{0.25: 0.5, 0.5: 1, 0.7: 3, 0.99: 4} {
		if got := quantile(q, before, after); math.Abs(got-want) > 1e-9 {
			t.Errorf("quantile %v is %v, want %v", q, got, want)
		}
	}
	if got := quantile(0.5, after, after); got != 0 {
		t.Errorf("the median of nothing is %v", got)
	}
}
