package proxy

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"
	"unique"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// reported holds the settings that the backend announces whenever they change.
type reported struct {
	timeZone, dateStyle, intervalStyle string
	clientEncoding, serverEncoding     string
	standardStrings                    bool
}

// utf8 reports whether the client's bytes are UTF-8. SQL_ASCII means that they are not converted.
func (r *reported) utf8() bool {
	return r.clientEncoding == "UTF8" || r.clientEncoding == "SQL_ASCII" && r.serverEncoding == "UTF8"
}

// scope is all that the meaning of a statement's names depends on.
type scope struct {
	catalogVersion uint64
	role           catalog.OID
	path           string
	messageLevel   string // decides which notices a description comes with
}

// state is a session's settings. None is inferred from the client's statements: after any
// that could have changed one, the backend is asked again before the next hit.
type state struct {
	reported reported
	// known is false when the rest may be out of date.
	known bool
	// changes counts the times that it has become so.
	changes uint64

	catalogVersion  uint64
	scope           unique.Handle[scope]
	role            catalog.OID
	path            []string
	serverStart     int64
	settings        scalar.Settings
	consistency     consistency
	consistencyName string // as it was set, valid or not
	// obstacle is why these settings allow no hit, or nil.
	obstacle *plan.Refusal

	statementTimeout, idleInBlockTimeout, idleTimeout time.Duration

	trace bool
	// traceKnown is like known. traceDefined means that SHOW pgnear.trace cannot fail, and
	// traceExpected that it may soon be so.
	traceKnown, traceDefined, traceExpected bool
}

func (st *state) invalidate() {
	st.known, st.traceKnown = false, false
	st.changes++
}

func (st *state) idleTimeouts() bool { return st.idleInBlockTimeout > 0 || st.idleTimeout > 0 }

func (st *state) report(name, value string) {
	r := &st.reported
	switch name {
	case "TimeZone":
		r.timeZone = value
	case "DateStyle":
		r.dateStyle = value
	case "IntervalStyle":
		r.intervalStyle = value
	case "client_encoding":
		r.clientEncoding = value
	case "server_encoding":
		r.serverEncoding = value
	case "standard_conforming_strings":
		r.standardStrings = value == "on"
	default:
		return
	}
	st.known = false
}

// probedSettings are read by name. The backend announces some of them too, but only at a Sync.
var probedSettings = []string{
	"transaction_isolation", "default_transaction_isolation", "extra_float_digits", "bytea_output",
	"TimeZone", "DateStyle", "IntervalStyle", "transform_null_equals", "array_nulls", "client_min_messages",
	"statement_timeout", "idle_in_transaction_session_timeout", "idle_session_timeout",
	consistencySetting, traceSetting,
}

// stateProbe qualifies every name and uses no operator, so search_path cannot bend it.
var stateProbe = func() string {
	sql := `SELECT pg_catalog.pg_current_xact_id_if_assigned(),
 pg_catalog.to_regrole(pg_catalog.quote_ident(CURRENT_USER))::pg_catalog.oid,
 pg_catalog.array_to_json(pg_catalog.current_schemas(true)),
 EXTRACT(epoch FROM pg_catalog.pg_postmaster_start_time())`
	for _, name := range probedSettings {
		sql += ", pg_catalog.current_setting('" + name + "', true)"
	}
	return sql
}()

// The columns of stateProbe.
const (
	probedXID = iota
	probedRole
	probedPath
	probedServerStart
	firstProbedSetting
)

// probeState asks the backend for its settings, which then hold for the given catalog.
//
// It takes a snapshot, after which SET TRANSACTION fails. So inside a block it is only ever
// sent on behalf of a query, which would have taken one itself.
func (s *session) probeState(catalogVersion uint64) error {
	a, err := s.ask(question{sql: stateProbe, failsAlike: s.state.role != 0})
	if err != nil {
		return err
	}
	st := &s.state
	if len(a.rows) != 1 || len(a.rows[0]) != firstProbedSetting+len(probedSettings) {
		return refuseProtocol
	}
	row := a.rows[0]
	role, roleErr := strconv.ParseUint(string(row[probedRole]), 10, 32)
	started, startedErr := strconv.ParseFloat(string(row[probedServerStart]), 64)
	st.path = nil
	if roleErr != nil || startedErr != nil || json.Unmarshal(row[probedPath], &st.path) != nil {
		return refuseProtocol
	}
	st.role, st.serverStart, st.catalogVersion = catalog.OID(role), int64(started*1e6), catalogVersion
	setting := func(name string) []byte { return row[firstProbedSetting+slices.Index(probedSettings, name)] }
	st.scope = unique.Make(scope{catalogVersion, st.role, string(row[probedPath]), string(setting("client_min_messages"))})
	st.adopt(setting)
	s.txn.wrote = s.txn.wrote || row[probedXID] != nil
	if st.obstacle == refuseIsolation && s.txn.status == inBlock {
		s.txn.effects |= changesSession // the level may end with the transaction
	}
	s.idle.lastReply = cachemgr.Now()
	return nil
}

func (st *state) adopt(setting func(name string) []byte) {
	text := func(name string) string { return string(setting(name)) }
	digits, _ := strconv.Atoi(text("extra_float_digits"))
	st.settings = scalar.Settings{
		TimeZone: text("TimeZone"), DateStyle: text("DateStyle"), IntervalStyle: text("IntervalStyle"),
		ExtraFloatDigits: digits, ByteaOutput: text("bytea_output"), ClientEncoding: "UTF8",
	}
	st.statementTimeout = parseTimeout(text("statement_timeout"))
	st.idleInBlockTimeout = parseTimeout(text("idle_in_transaction_session_timeout"))
	st.idleTimeout = parseTimeout(text("idle_session_timeout"))
	st.adoptTrace(setting(traceSetting))

	var validLevel bool
	st.consistency, validLevel = parseConsistency(text(consistencySetting))
	st.consistencyName = cmp.Or(strings.ToLower(text(consistencySetting)), consistencyNames[readYourWrites])
	weak := func(name string) bool { return text(name) == "read committed" || text(name) == "read uncommitted" }
	switch {
	case !validLevel:
		st.obstacle = refuseBadConsistency
	case st.consistency == off:
		st.obstacle = refuseOff
	case !weak("transaction_isolation") || !weak("default_transaction_isolation"):
		st.obstacle = refuseIsolation
	case !st.reported.utf8():
		st.obstacle = refuseEncoding
	case text("transform_null_equals") != "off" || text("array_nulls") != "on" || !st.reported.standardStrings:
		st.obstacle = refuseLegacySetting
	default:
		st.obstacle = nil
	}
	st.known = true
}

func (st *state) adoptTrace(value []byte) {
	st.trace, _ = parseBool(strings.ToLower(string(value)))
	st.traceKnown, st.traceDefined = true, value != nil
}

// parseTimeout reads a time setting as SHOW prints it.
func parseTimeout(text string) time.Duration {
	if days, ok := strings.CutSuffix(text, "d"); ok {
		return 24 * parseTimeout(days+"h")
	}
	timeout, _ := time.ParseDuration(strings.TrimSuffix(text, "in")) // "min" is "m" to Go
	return timeout
}
