package engine

import "slices"

// Filter remembers which objects of a set pass one condition. Watches may share it.
type Filter struct {
	set *Set
	bit int // in object.passes
}

// NewFilter adds a filter that no object passes yet. Fill it with Filter.Set
// before a watch uses it, and keep it current through Upsert.
func (s *Set) NewFilter() *Filter {
	f := &Filter{set: s, bit: slices.Index(s.filters, nil)}
	if f.bit < 0 {
		f.bit = len(s.filters)
		s.filters = append(s.filters, nil)
	}
	s.filters[f.bit] = f
	return f
}

// Set records whether a loaded object passes.
func (f *Filter) Set(key string, passes bool) {
	if o := f.set.objects[key]; o != nil && o.exists {
		f.record(o, passes)
	}
}

// Passes reports what was last recorded for an object.
func (f *Filter) Passes(key string) bool {
	o := f.set.objects[key]
	return o != nil && o.exists && f.passedBy(o)
}

// Drop removes a filter that no watch uses any more.
func (f *Filter) Drop() {
	if f.set.filters[f.bit] != f {
		return
	}
	for _, o := range f.set.objects {
		f.record(o, false)
	}
	f.set.filters[f.bit] = nil
}

func (f *Filter) record(o *object, passes bool) {
	if f.passedBy(o) != passes {
		s := f.set
		s.bits = flipBit(append(s.bits[:0], o.passes...), f.bit)
		s.bytes += int64(len(s.bits) - len(o.passes))
		o.passes = string(s.bits)
	}
}

func (f *Filter) passedBy(o *object) bool {
	return f.bit/8 < len(o.passes) && o.passes[f.bit/8]&(1<<(f.bit%8)) != 0
}

// admits reports whether the object has a position and passes; a nil filter
// passes everything.
func (f *Filter) admits(o *object) bool {
	return o.exists && o.located && (f == nil || f.passedBy(o))
}

// pack turns a list of filters into object.passes. A string of one byte, which
// serves eight filters, takes no allocation.
func (s *Set) pack(passes []*Filter, old string) string {
	s.bits = s.bits[:0]
	for _, f := range passes {
		if f.bit/8 >= len(s.bits) || s.bits[f.bit/8]&(1<<(f.bit%8)) == 0 {
			s.bits = flipBit(s.bits, f.bit)
		}
	}
	if string(s.bits) == old {
		return old
	}
	return string(s.bits)
}

func flipBit(bits []byte, bit int) []byte {
	for len(bits) <= bit/8 {
		bits = append(bits, 0)
	}
	bits[bit/8] ^= 1 << (bit % 8)
	return bits
}
