package history

import (
	"fmt"
	"maps"
	"slices"
	"sort"
	"sync"
	"time"
)

const (
	writerCount = 4
	// Writer w owns the ids from w*idsPerWriter. The rest are scenery, which never moves.
	idsPerWriter = 40
	firstScenery = writerCount * idsPerWriter
	worldSize    = 1000.0
)

// object is a row. Its stamp is unique to the transaction that last wrote it.
type object struct {
	x, y  float64
	stamp int
}

// state is one writer's objects after one of its transactions.
type state struct {
	stamp   int
	objects map[int]object
	// The commit took effect between sent and acknowledged. The latter is zero until its outcome is known.
	sent, acknowledged time.Time
	// lastProxied is the index of the latest state, up to this one, that pgnear acknowledged.
	lastProxied int
	seen        bool
}

// versions says which state of each writer is meant, by its index.
type versions [writerCount]int

// level is a value of pgnear.consistency.
type level string

const (
	strict         level = "strict"
	readYourWrites level = "read_your_writes"
	bounded        level = "bounded"
	off            level = "off"
)

// read is what one query returned.
type read struct {
	began time.Time
	rule  level
	// within tells which objects the query must return.
	within  func(object) bool
	objects map[int]object
	// stamps are those of table clocks, for a query that joins it.
	stamps map[int]int
	isHit  bool
}

// model is the history so far.
type model struct {
	staleness time.Duration
	scenery   map[int]object

	mu     sync.Mutex
	states [writerCount][]*state
	// recentHits are the versions that the last joins from memory showed.
	recentHits []versions
}

func newModel(staleness time.Duration, scenery map[int]object) *model {
	m := &model{staleness: staleness, scenery: scenery}
	for w := range m.states {
		m.states[w] = []*state{{objects: map[int]object{}, acknowledged: time.Now().Add(-time.Hour)}}
	}
	return m
}

// propose records a state whose COMMIT is about to be sent.
func (m *model) propose(writer, stamp int, objects map[int]object) {
	m.mu.Lock()
	defer m.mu.Unlock()
	states := m.states[writer]
	m.states[writer] = append(states, &state{stamp: stamp, objects: objects, sent: time.Now(), lastProxied: states[len(states)-1].lastProxied})
}

// resolve records the outcome of the state proposed last.
func (m *model) resolve(writer int, committed, proxied bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	last := len(m.states[writer]) - 1
	s := m.states[writer][last]
	if !committed {
		m.states[writer] = m.states[writer][:last]
		if s.seen {
			return fmt.Errorf("a read showed transaction %d of writer %d, which did not commit", s.stamp, writer)
		}
		return nil
	}
	s.acknowledged = time.Now()
	if proxied {
		s.lastProxied = last
	}
	return nil
}

// acknowledgedBy returns the index of a writer's last state that was known to be committed at some time.
func (m *model) acknowledgedBy(writer int, when time.Time) int {
	states := m.states[writer]
	return max(0, sort.Search(len(states), func(i int) bool {
		return states[i].acknowledged.IsZero() || !states[i].acknowledged.Before(when)
	})-1)
}

// oldestAllowed applies a level's rule to one writer.
func (m *model) oldestAllowed(writer int, r read) int {
	oldest := m.acknowledgedBy(writer, r.began.Add(-m.staleness))
	latest := m.acknowledgedBy(writer, r.began)
	switch r.rule {
	case strict, off:
		return latest
	case readYourWrites:
		return max(oldest, m.states[writer][latest].lastProxied)
	default:
		return oldest
	}
}

// check judges a read by a connection that has seen the given versions, and returns the oldest that it can have shown.
func (m *model) check(r read, seen versions) (versions, error) {
	shown := map[int]map[int]object{}
	for id, o := range r.objects {
		owner := min(id/idsPerWriter, writerCount)
		if shown[owner] == nil {
			shown[owner] = map[int]object{}
		}
		shown[owner][id] = o
	}
	if !r.shows(shown[writerCount], m.scenery) {
		return seen, fmt.Errorf("rows that never change are wrong: %v", shown[writerCount])
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	var v versions
	reasons := [writerCount]string{}
	require := func(writer, index int, reason string) (raised bool) {
		if raised = index > v[writer]; raised {
			v[writer], reasons[writer] = index, reason
		}
		return raised
	}
	for w := range v {
		require(w, m.oldestAllowed(w, r), "level "+string(r.rule))
		require(w, seen[w], "an earlier read on its connection")
	}
	// Showing a transaction obliges the read to show all that committed before it, which may oblige it further.
	for raised := true; raised; {
		raised = false
		for w := range v {
			matches := func(s *state) bool {
				return (r.stamps == nil || r.stamps[w] == s.stamp) && r.shows(shown[w], s.objects)
			}
			offset := slices.IndexFunc(m.states[w][min(v[w], len(m.states[w])):], matches)
			if offset < 0 {
				if old := slices.IndexFunc(m.states[w], matches); old >= 0 {
					return seen, fmt.Errorf("stale: writer %d is shown older than its state %d, which %s requires", w, v[w], reasons[w])
				}
				return seen, fmt.Errorf("torn: no state of writer %d has stamp %v and objects %v", w, r.stamps[w], shown[w])
			}
			v[w] += offset
			for other := range v {
				raised = require(other, m.acknowledgedBy(other, m.states[w][v[w]].sent), "the commit order") || raised
			}
		}
	}
	for w := range v {
		m.states[w][v[w]].seen = true
	}
	if r.isHit && r.stamps != nil {
		return v, m.checkOneOrder(v)
	}
	return v, nil
}

func (r read) shows(shown, all map[int]object) bool {
	expected := map[int]object{}
	for id, o := range all {
		if r.within(o) {
			expected[id] = o
		}
	}
	return maps.Equal(shown, expected)
}

// checkOneOrder covers commits that overlapped in time: all hits must agree on which came first.
func (m *model) checkOneOrder(v versions) error {
	const kept = 200
	for _, other := range m.recentHits {
		var ahead, behind bool
		for w := range v {
			ahead, behind = ahead || v[w] > other[w], behind || v[w] < other[w]
		}
		if ahead && behind {
			return fmt.Errorf("forked: two hits showed states %v and %v", other, v)
		}
	}
	m.recentHits = append(m.recentHits[max(0, len(m.recentHits)-kept):], v)
	return nil
}
