package proxy

import (
	"github.com/pgnear/pgnear/catalog"
)

// effects is a set of things that a forwarded statement may have done.
type effects uint8

const (
	// readsCached: the client may have seen a cached table, or its definition.
	readsCached effects = 1 << iota
	// writes: rows may have changed, and nothing else.
	writes
	// changesSession: a setting or the role may have changed.
	changesSession
	// runsCode: anything may have happened.
	runsCode
	// snapshotIsolation: the transaction may be REPEATABLE READ or SERIALIZABLE.
	snapshotIsolation
	// inherits: it goes on with, or undoes, the work of its transaction's earlier statements.
	inherits
)

// judgement is a template's effects under one version of the catalog.
//
// The proof needs no parser. A query can run a user's code only through something that it
// names: a function, an operator, a view, a domain, a table with a policy or a trigger.
// The catalog lists all such names, so a query that has none of them among its words is
// harmless. A column that happens to share one costs a needless fence and nothing more.
type judgement struct {
	version     uint64
	effects     effects
	namesCached bool
}

func (t *template) judge(snapshot *catalog.Snapshot) *judgement {
	if snapshot == nil {
		return &judgement{effects: t.effects | runsCode}
	}
	if j := t.judged.Load(); j != nil && j.version == snapshot.Version {
		return j
	}
	j := &judgement{version: snapshot.Version, effects: t.effects}
	var hazards catalog.Hazard
	for _, word := range t.words {
		hazards |= snapshot.Hazard(word) &^ catalog.CallRunsCode
	}
	for _, word := range t.calls {
		hazards |= snapshot.Hazard(word)
	}
	j.namesCached = hazards&catalog.Cached != 0
	if j.namesCached && t.returnsRows {
		j.effects |= readsCached
	}
	if hazards&(catalog.RunsCode|catalog.CallRunsCode) != 0 || t.effects&writes != 0 && hazards&catalog.WriteRunsCode != 0 ||
		snapshot.Opaque && len(t.words) > 0 {
		j.effects |= runsCode
	}
	t.judged.Store(j)
	return j
}

// effectsOf returns what running a template may have done.
//
// The catalog may not yet know a function that was made a moment ago, elsewhere. So a
// template counts as harmless only after one success, which makes the next hit check the
// catalog; and a changed catalog counts as a write (see writeClock.noteCatalog).
func (s *session) effectsOf(t *template, succeeded bool) effects {
	if s.foreign {
		// Of what another database can do, only changes to roles reach this one.
		if t.effects&runsCode != 0 {
			return runsCode
		}
		return 0
	}
	e := t.judge(s.server.cache.Catalog()).effects
	if len(t.words) > 0 && succeeded && !t.proven.Load() {
		s.server.writes.stampSchema()
		t.proven.Store(true)
		e |= runsCode
	}
	return e
}
