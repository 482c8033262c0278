package monitor

import (
	"fmt"
	"slices"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/exec"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/replication"
)

// filter is one condition on a source, shared by the watches with the same text.
// It is evaluated in Go, and never sent to the database (promise 5).
type filter struct {
	program *exec.Filter
	members *engine.Filter
	levelAt replication.LSN // as for a source
	users   int
	err     error // it does not compile, or failed on a row
}

func (f *filter) forEngine() *engine.Filter {
	if f == nil {
		return nil
	}
	return f.members
}

// addFilter adds a filter that no object passes yet.
func (src *source) addFilter(parser *plan.Parser, snapshot *catalog.Snapshot, condition string) *filter {
	f := &filter{}
	src.filters[condition] = f
	var err error
	if f.program, err = exec.NewFilter(parser, snapshot, src.table, condition); err != nil {
		f.err = fmt.Errorf("the filter is not supported: %w", err)
		return f
	}
	for _, i := range f.program.Columns() {
		if column := src.table.Columns[i]; column.Generated != "" {
			f.err = fmt.Errorf("the filter is not supported: column %q is generated, and logical replication leaves such columns out", column.Name)
			return f
		}
	}
	f.members = src.set.NewFilter()
	src.filtersChanged()
	return f
}

func (src *source) dropFilter(condition string) {
	f := src.filters[condition]
	delete(src.filters, condition)
	if f.members != nil {
		f.members.Drop()
		src.filtersChanged()
	}
}

func (src *source) dropUnusedFilters() {
	for condition, f := range src.filters {
		if f.users == 0 {
			src.dropFilter(condition)
		}
	}
}

func (src *source) filtersChanged() {
	src.working, src.filtered = nil, nil
	for _, f := range src.filters {
		if f.err == nil {
			src.working = append(src.working, f)
			src.filtered = append(src.filtered, f.program.Columns()...)
		}
	}
	src.filtered = sortedSet(src.filtered)
	src.columns = sortedSet(slices.Concat(src.table.Key, []int{src.spatial}, src.filtered))
	src.layouts = map[*replication.Relation][]int{}
	for k := range src.long {
		if !slices.Contains(src.filtered, k.column) {
			src.forgetLong(k)
		}
	}
}

func sortedSet(s []int) []int {
	slices.Sort(s)
	return slices.Compact(s)
}

// match evaluates a filter on src.row.
func (src *source) match(f *filter) bool {
	if f.err != nil {
		return false
	}
	passes, err := f.program.Match(src.row)
	if err != nil {
		f.err = fmt.Errorf("the filter failed on a row of table %s: %w", src.table, err)
		src.broken = true
	}
	return passes && err == nil
}

// matchAll returns the filters that src.row passes, valid until the next call.
func (src *source) matchAll() []*engine.Filter {
	src.passes = src.passes[:0]
	for _, f := range src.working {
		if src.match(f) {
			src.passes = append(src.passes, f.members)
		}
	}
	return src.passes
}

// failBrokenFilters fails the watches whose filter has met a row that it cannot judge.
func (s *session) failBrokenFilters(src *source) {
	src.broken = false
	for _, r := range s.registrations {
		for _, side := range r.sides {
			if side.filter != nil && side.filter.err != nil {
				s.fail(r, side.filter.err)
				break
			}
		}
	}
}
