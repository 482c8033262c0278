package proxy

import (
	"slices"
	"unique"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/exec"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/pgwire"
)

// verdict is a template's plan, or why it has none, for one role, search_path and catalog.
// It is immutable, and shared between sessions.
type verdict struct {
	scope unique.Handle[scope]
	types string // the parameter types that it was asked for
	// named marks one for named statements, whose notices the backend has sent itself.
	named bool
	pins  []pin

	refusal     *plan.Refusal
	program     *exec.Program
	tables      []*catalog.Table
	description *pgwire.Description
	parameters  int
	notices     []typeNotice
}

// pin is a constant whose very text the plan depends on, such as the 1 of ORDER BY 1.
type pin struct {
	literal int
	text    string
}

func (src source) literalText(i int) []byte {
	return src.sql[src.literals[i].Start:src.literals[i].End]
}

func (src source) hasStrings() bool {
	return slices.ContainsFunc(src.literals, func(l lex.Literal) bool { return l.Kind == lex.String })
}

func (src source) findVerdict(in unique.Handle[scope], types []byte, named bool) *verdict {
	verdicts := src.template.verdicts.Load()
	if verdicts == nil {
		return nil
	}
	differs := func(p pin) bool { return p.text != string(src.literalText(p.literal)) }
	for _, v := range *verdicts {
		if v.scope == in && v.types == string(types) && v.named == named && !slices.ContainsFunc(v.pins, differs) {
			return v
		}
	}
	return nil
}

// remember adds a verdict to a template. Verdicts are cheap to reach again, so when there
// are too many, all go.
func (table *templateTable) remember(t *template, v *verdict) {
	table.mu.Lock()
	defer table.mu.Unlock()
	if table.verdicts++; table.verdicts > maxVerdicts {
		for _, other := range table.byText {
			other.verdicts.Store(nil)
		}
		table.verdicts = 1
	}
	kept := []*verdict{v}
	if old := t.verdicts.Load(); old != nil {
		for _, other := range *old {
			if len(kept) < maxTemplateVerdicts && other.scope.Value().catalogVersion >= v.scope.Value().catalogVersion {
				kept = append(kept, other)
			} else {
				table.verdicts--
			}
		}
	}
	t.verdicts.Store(&kept)
}

// maxCatalogChanges is how often one statement starts over because the catalog moved.
const maxCatalogChanges = 4

// prepare returns the plan for a query once every promise can be kept: the session's state
// is known, the role may read, and the cache is fresh, all under one and the same catalog.
func (s *session) prepare(c *call, rehearsal bool) (*verdict, error) {
	cache := s.server.cache
	for range maxCatalogChanges {
		snapshot := cache.Catalog()
		if err := s.checkState(snapshot); err != nil {
			return nil, err
		}
		if c.template.suspect.Load() {
			return nil, refuseSuspect
		}
		v, err := s.verdictFor(c, snapshot)
		if err != nil {
			return nil, err
		}
		if v == nil {
			continue
		}
		if v.refusal != nil {
			return nil, v.refusal
		}
		if rehearsal {
			return v, nil
		}
		s.server.writes.noteCatalog(snapshot.Version)
		if err := s.awaitFresh(); err != nil {
			return nil, err
		}
		if cache.Catalog().Version == snapshot.Version {
			return v, nil
		}
	}
	return nil, refuseChanging
}

// serverStartTolerance covers the rounding of a start time in microseconds.
const serverStartTolerance = 2

func (s *session) checkState(snapshot *catalog.Snapshot) error {
	st := &s.state
	if s.txn.effects&snapshotIsolation != 0 {
		return refuseIsolation
	}
	if !s.txn.wrote && (!st.known || st.catalogVersion != snapshot.Version) {
		if err := s.probeState(snapshot.Version); err != nil {
			return err
		}
	}
	switch drift := st.serverStart - snapshot.ServerStart; {
	case s.txn.wrote:
		return refuseWrote
	case st.obstacle != nil:
		return st.obstacle
	case drift < -serverStartTolerance || drift > serverStartTolerance:
		return refuseOtherServer
	}
	return nil
}

// verdictFor returns nil and no error if the catalog changed meanwhile.
func (s *session) verdictFor(c *call, snapshot *catalog.Snapshot) (*verdict, error) {
	st, types := c.prepared, c.types
	named := st != nil && st.name != ""
	var described *answer
	if named {
		if st.verdict != nil && st.verdict.scope == s.state.scope {
			return st.verdict, nil
		}
		// The statement's parameter types were fixed when it was prepared, and if its result
		// type has changed since, the client must get PostgreSQL's error.
		var err error
		if described, err = s.describe(question{prepared: st.name}); err != nil {
			return nil, err
		}
		types = described.parameters
	}
	v := c.findVerdict(s.state.scope, types, named)
	if v == nil {
		if described == nil {
			var err error
			if described, err = s.describe(question{describe: true, sql: string(c.sql), types: types}); err != nil {
				return nil, err
			}
		}
		notices, repeatable := c.typeNotices(described.notices)
		if !repeatable {
			return nil, refuseRejected
		}
		// The description is as of now, so the catalog must be too.
		if err := s.server.cache.Await(s.server.ctx, cachemgr.Freshness{Catalog: cachemgr.Now()}); err != nil {
			return nil, err
		}
		if s.server.cache.Catalog().Version != snapshot.Version {
			return nil, nil
		}
		v = &verdict{scope: s.state.scope, types: string(types), named: named, description: described.description, notices: notices}
		if err := s.build(v, c.source, decodeTypes(described.parameters), snapshot); err != nil {
			v.refusal = refusalFor(err)
		}
		s.server.templates.remember(c.template, v)
	}
	if named {
		if v.refusal == nil && !slices.Equal(v.description.Columns, described.description.Columns) {
			return nil, refuseReprepare
		}
		st.verdict = v
	}
	return v, nil
}

// describe has PostgreSQL check a statement and describe its result.
func (s *session) describe(q question) (*answer, error) {
	q.failsAlike = true
	a, err := s.ask(q)
	if err == nil && a.description == nil {
		err = refuseRejected
	}
	return a, err
}

func (s *session) build(v *verdict, src source, parameters []catalog.OID, snapshot *catalog.Snapshot) (err error) {
	defer s.server.forwardOnPanic(&err)
	input := plan.Input{
		Catalog: snapshot, SearchPath: s.state.path,
		SQL: string(src.sql), Literals: slices.Clone(src.literals), ParamTypes: parameters,
	}
	for _, column := range v.description.Columns {
		input.ResultTypes = append(input.ResultTypes, column.Type)
	}
	p, err := plan.Build(s.server.config.Parser, input)
	if err != nil {
		return err
	}
	for _, i := range p.Pinned {
		v.pins = append(v.pins, pin{i, string(src.literalText(i))})
	}
	for i, table := range p.Tables {
		if !snapshot.MayRead(s.state.role, table, p.Columns[i]) {
			return refuseRights
		}
	}
	v.tables, v.parameters = p.Tables, len(parameters)
	v.program, err = exec.Compile(p)
	return err
}
