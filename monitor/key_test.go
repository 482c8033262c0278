package monitor

import (
	"cmp"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestCompositeKeysSplitIntoTheirParts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(rapid.StringMatching(`[a"\\(), ]{0,4}`), 2, 4).Draw(t, "parts")
		var text []byte
		for _, part := range parts {
			text = appendField(append(text, ','), []byte(part))
		}
		key := "(" + string(text[1:]) + ")"
		if !isRow(key, len(parts)) || isRow(key, len(parts)+1) {
			t.Fatalf("%s is not taken for a row of %d", key, len(parts))
		}
		for _, want := range parts {
			var got string
			if got, key = cutField(key); got != want {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
	})
}

func TestIntegerKeysAreInNumericOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Int64().Draw(t, "a"), rapid.Int64().Draw(t, "b")
		if got := compareIntegers(strconv.FormatInt(a, 10), strconv.FormatInt(b, 10)); got != cmp.Compare(a, b) {
			t.Fatalf("got %d", got)
		}
	})
}
