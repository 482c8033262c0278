// Package report turns measurements into the Markdown tables and SVG charts that
// the documentation shows.
package report

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Table is a Markdown table with a title.
type Table struct {
	Title   string
	Columns []string
	Rows    [][]string
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Markdown renders the table, with every column but the first aligned right.
func (t *Table) Markdown() string {
	var b strings.Builder
	fmt.Fprintf(&b, "### %s\n\n", t.Title)
	writeRow := func(cells []string) {
		for _, cell := range cells {
			fmt.Fprintf(&b, "| %s ", strings.ReplaceAll(cell, "|", `\|`))
		}
		b.WriteString("|\n")
	}
	writeRow(t.Columns)
	b.WriteString("|---" + strings.Repeat("|--:", max(len(t.Columns)-1, 0)) + "|\n")
	for _, row := range t.Rows {
		writeRow(row)
	}
	return b.String()
}

// Print writes the table to standard output.
func (t *Table) Print() { fmt.Println(t.Markdown()) }

// Number formats x with three significant digits, or as a whole number with
// thousands separators from 100 up.
func Number(x float64) string {
	size := math.Abs(x)
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return "n/a"
	}
	if size < 100 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	digits := strconv.FormatFloat(size, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if x < 0 {
		return "-" + digits
	}
	return digits
}

// Percent formats a share between 0 and 1.
func Percent(share float64) string { return Number(100*share) + "%" }

// Median returns the middle of values, or NaN if there are none.
func Median(values []float64) float64 { return Quantile(values, 0.5) }

// Quantile returns the q-quantile of values, interpolating between neighbours,
// or NaN if there are none.
func Quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	whole, part := math.Modf(q * float64(len(sorted)-1))
	below, above := sorted[int(whole)], sorted[min(int(whole)+1, len(sorted)-1)]
	return below + part*(above-below)
}

func writeFile(dir, name, content string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644)
}
