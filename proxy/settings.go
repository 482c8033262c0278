package proxy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/pgwire"
)

// pgnear's settings live in the backend as placeholders. So SET LOCAL, rollback, options
// and ALTER ROLE all work as they do for any setting, and pgnear only reads the result.
const (
	consistencySetting = "pgnear.consistency"
	traceSetting       = "pgnear.trace"
)

// parseConsistency takes the empty string, which RESET leaves, for the default.
func parseConsistency(text string) (consistency, bool) {
	level := slices.Index(consistencyNames, strings.ToLower(text))
	return consistency(max(level, 0)), level >= 0 || text == ""
}

// parseBool reads a lower-case boolean as PostgreSQL does.
func parseBool(text string) (value, valid bool) {
	switch {
	case text == "":
		return false, false
	case strings.HasPrefix("true", text), strings.HasPrefix("yes", text), text == "on", text == "1":
		return true, true
	}
	return false, strings.HasPrefix("false", text) || strings.HasPrefix("no", text) ||
		text == "of" || text == "off" || text == "0"
}

// checkSet returns the error for a SET of pgnear's own that PostgreSQL would accept in
// silence, as it does any value of a placeholder.
func checkSet(src source) *pgwire.Error {
	tokens := src.tokens()[1:]
	tokens.accept("session", "local")
	name, rest := ownSetting(tokens)
	if !rest.accept("=", "to") || len(rest) != 1 || rest.has("default") {
		return nil
	}
	value, hint, valid := strings.ToLower(rest[0].Text), "", false
	switch name {
	case consistencySetting:
		_, valid = parseConsistency(value)
		hint = "Available values: " + strings.Join(consistencyNames, ", ") + "."
	case traceSetting:
		_, valid = parseBool(value)
		hint = "Available values: on, off."
	default:
		return &pgwire.Error{
			Code: "42704", Message: fmt.Sprintf("unrecognized configuration parameter %q", name),
			Hint: "pgnear's settings are " + consistencySetting + " and " + traceSetting + ".",
		}
	}
	if valid || value == "" {
		return nil
	}
	return &pgwire.Error{
		Code: "22023", Message: fmt.Sprintf("invalid value for parameter %q: %q", name, rest[0].Text), Hint: hint,
	}
}

// tracing reports whether the statement at hand gets a notice. If so the backend is
// drained, so that the notice lands beside the statement's reply.
func (s *session) tracing() bool {
	st := &s.state
	if !st.traceDefined && !st.traceExpected || !s.drain() {
		return false
	}
	st.traceExpected = false
	if !st.traceKnown && st.traceDefined {
		// SHOW takes no snapshot, so a SET TRANSACTION can still follow it.
		if a, err := s.ask(question{sql: "SHOW " + traceSetting}); err == nil && len(a.rows) == 1 {
			st.adoptTrace(a.rows[0][0])
		}
	}
	return st.trace
}

func (s *session) trace(outcome string) {
	s.toClient.bytes = pgwire.AppendNotice(s.toClient.open(), "pgnear: "+outcome)
}

// noteForward counts a statement that is about to be forwarded.
func (s *session) noteForward(t *template, why *plan.Refusal) {
	if s.foreign {
		return
	}
	s.server.counters.forwarded(why.Code)
	t.forwards.Add(1)
	if t.lastRefusal.Load() != why {
		t.lastRefusal.Store(why)
	}
	if s.tracing() {
		s.trace("forward (" + why.Detail + ")")
	}
	for i := range t.commands {
		if t.commands[i].kind == setOwn {
			s.state.traceExpected = true
		}
	}
}
