package prefetch

import (
	"bytes"
	"testing"
)

func TestAnyRangeIsHarmless(t *testing.T) {
	data := bytes.Repeat([]byte{7}, 200)
	for start := range data {
		for end := start; end <= len(data); end++ {
			Slice(data[start:end])
		}
	}
	Slice([]struct{}{{}})
	Value[[100]int](nil)
	if bytes.Count(data, []byte{7}) != len(data) {
		t.Errorf("the bytes changed to %v", data)
	}
}
