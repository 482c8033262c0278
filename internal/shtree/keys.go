package shtree

import (
	"math"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/pgnear/pgnear/internal/rtree"
)

// spot says roughly where a held row is: the hash of its key and the centre of its box.
// Unlike an address it stays true while chunks split, merge and move their rows, and in every
// version that has the row.
type spot struct {
	hash uint32 // never 0, which marks a free slot
	x, y float32
}

// nowhere stands for the centre of a row that has no box.
var nowhere = float32(math.Inf(1))

func spotOf(box *Box, hash uint32) spot {
	if rtree.IsNothing(*box) {
		return spot{hash, nowhere, nowhere}
	}
	x, y := rtree.Centre(box)
	return spot{hash, x, y}
}

// keyIndex is a multiset of the spots of all held rows, found by hash. It is the one part of a
// tree that is changed in place; see Version.Lookup. Shards keep each resize short and small.
type keyIndex struct {
	shards [16]keyShard
	edits  atomic.Uint64 // raised before each change
}

// keyShard is a hash table with linear probing.
type keyShard struct {
	mu    sync.Mutex
	slots []spot
	used  int
}

func (k *keyIndex) shard(hash uint32) *keyShard { return &k.shards[hash%uint32(len(k.shards))] }

func (s *keyShard) home(hash uint32) int { return int(uint64(hash) * uint64(len(s.slots)) >> 32) }

func (s *keyShard) next(i int) int {
	if i++; i == len(s.slots) {
		return 0
	}
	return i
}

func (s *keyShard) place(p spot) {
	i := s.home(p.hash)
	for s.slots[i].hash != 0 {
		i = s.next(i)
	}
	s.slots[i] = p
}

// resize makes the table two thirds full when it holds the given number of spots.
func (s *keyShard) resize(spots int, ledger *Ledger) {
	old := s.slots
	s.slots = make([]spot, spots+spots/2+4)
	for _, p := range old {
		if p.hash != 0 {
			s.place(p)
		}
	}
	ledger.add((len(s.slots) - len(old)) * int(unsafe.Sizeof(spot{})))
}

// reserve makes room for about that many spots at once.
func (k *keyIndex) reserve(spots int, ledger *Ledger) {
	for i := range k.shards {
		s := &k.shards[i]
		s.mu.Lock()
		s.resize(s.used+spots/len(k.shards), ledger)
		s.mu.Unlock()
	}
}

func (k *keyIndex) add(p spot, ledger *Ledger) {
	k.edits.Add(1)
	s := k.shard(p.hash)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used++; s.used*8 > len(s.slots)*7 {
		s.resize(s.used, ledger)
	}
	s.place(p)
}

func (k *keyIndex) remove(p spot, ledger *Ledger) {
	k.edits.Add(1)
	s := k.shard(p.hash)
	s.mu.Lock()
	defer s.mu.Unlock()
	hole := s.home(p.hash)
	for s.slots[hole] != p {
		if s.slots[hole].hash == 0 {
			panic("shtree: a held row is not in the key index")
		}
		hole = s.next(hole)
	}
	// Move later spots back into the hole unless that would put them before their home.
	for i := s.next(hole); s.slots[i].hash != 0; i = s.next(i) {
		home := s.home(s.slots[i].hash)
		if hole < i && (home <= hole || home > i) || hole > i && home <= hole && home > i {
			s.slots[hole], hole = s.slots[i], i
		}
	}
	s.slots[hole] = spot{}
	if s.used--; s.used*3+16 < len(s.slots) {
		s.resize(s.used, ledger)
	}
}

// candidates appends the spots that have the given hash.
func (k *keyIndex) candidates(dst []spot, hash uint32) []spot {
	s := k.shard(hash)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used == 0 {
		return dst
	}
	for i := s.home(hash); s.slots[i].hash != 0; i = s.next(i) {
		if s.slots[i].hash == hash {
			dst = append(dst, s.slots[i])
		}
	}
	return dst
}
