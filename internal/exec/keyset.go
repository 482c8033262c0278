package exec

import (
	"bytes"
	"hash/maphash"
)

// keySet numbers distinct byte strings in the order in which they are first added.
// Unlike a map, it allocates nothing once warm.
type keySet struct {
	data []byte
	ends []int32
	// table is open-addressed. It holds a key's number plus one, or zero.
	table []int32
}

const minKeyTable = 16

func (s *keySet) reset() {
	s.data, s.ends = s.data[:0], s.ends[:0]
	s.table = resize(s.table, minKeyTable)
	clear(s.table)
}

func (s *keySet) len() int { return len(s.ends) }

func (s *keySet) size() int { return len(s.data) + 4*(len(s.ends)+len(s.table)) }

func (s *keySet) key(n int32) []byte {
	if n == 0 {
		return s.data[:s.ends[0]]
	}
	return s.data[s.ends[n-1]:s.ends[n]]
}

// add returns key's number, and whether it is new.
func (s *keySet) add(key []byte) (n int, added bool) {
	place := s.find(key)
	if *place != 0 {
		return int(*place) - 1, false
	}
	s.data = append(s.data, key...)
	s.ends = append(s.ends, int32(len(s.data)))
	*place = int32(len(s.ends))
	if 2*len(s.ends) > len(s.table) {
		s.table = resize(s.table, 2*len(s.table))
		clear(s.table)
		for i := range int32(len(s.ends)) {
			*s.find(s.key(i)) = i + 1
		}
	}
	return len(s.ends) - 1, true
}

// find returns the place in the table that has key, or where it belongs.
func (s *keySet) find(key []byte) *int32 {
	mask := uint64(len(s.table) - 1)
	for i := maphash.Bytes(keySeeds[0], key); ; i++ {
		if place := &s.table[i&mask]; *place == 0 || bytes.Equal(s.key(*place-1), key) {
			return place
		}
	}
}
