package report

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNumber(t *testing.T) {
	for x, want := range map[float64]string{0: "0", 0.012345: "0.0123", 5.55: "5.55", 99.99: "100", 43812.4: "43,812", -1234567: "-1,234,567"} {
		if got := Number(x); got != want {
			t.Errorf("Number(%v) = %q, want %q", x, got, want)
		}
	}
}

func TestQuantile(t *testing.T) {
	if got := Median([]float64{9, 1, 5}); got != 5 {
		t.Errorf("median = %v, want 5", got)
	}
	if got := Quantile([]float64{0, 10}, 0.25); got != 2.5 {
		t.Errorf("quartile = %v, want 2.5", got)
	}
}

func TestChartsAreWellFormed(t *testing.T) {
	dir := t.TempDir()
	for _, log := range []bool{false, true} {
		chart := Chart{Title: "a <-> b", Labels: []string{"&&", "knn", "gap"}, Log: log,
			Series: []Series{{"one", []float64{0, 5800, math.NaN()}}, {"short", []float64{1}}}}
		for _, write := range []func(dir, name string) error{chart.WriteBars, chart.WriteLines} {
			if err := write(dir, "chart.svg"); err != nil {
				t.Fatal(err)
			}
			svg, err := os.ReadFile(filepath.Join(dir, "chart.svg"))
			if err != nil {
				t.Fatal(err)
			}
			if err := xml.Unmarshal(svg, new(struct{})); err != nil {
				t.Error(err)
			}
			if s := string(svg); strings.Contains(s, "NaN") || strings.Contains(s, "Inf") {
				t.Errorf("a coordinate is not finite:\n%s", s)
			}
		}
	}
}
