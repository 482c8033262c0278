package record

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

func TestRowsKeepTheirValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Sizes around 32 KB cross from two-byte offsets to four.
		sizes := rapid.SliceOfN(rapid.OneOf(rapid.IntRange(-1, 3), rapid.IntRange(32750, 32770)), 1, 6).Draw(t, "sizes")
		values := make([][]byte, len(sizes))
		for i, size := range sizes {
			if size >= 0 {
				values[i] = bytes.Repeat([]byte{byte(i + 1)}, size)
			}
		}
		encoded := Append(nil, values)
		row := At(append(encoded, "the next row"...))
		if len(row) != len(encoded) {
			t.Fatalf("At found %d bytes of %d", len(row), len(encoded))
		}
		for i, want := range values {
			if got, null := row.Column(i); null != (want == nil) || null != (got == nil) || !bytes.Equal(got, want) {
				t.Fatalf("column %d has %d bytes and null = %v; want size %d", i, len(got), null, sizes[i])
			}
		}
	})
}
