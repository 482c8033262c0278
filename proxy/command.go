package proxy

import (
	"slices"
	"strings"

	"github.com/pgnear/pgnear/internal/lex"
)

type commandKind uint8

const (
	unknown commandKind = iota
	query               // a SELECT that may be a plain read
	modify
	begin
	endBlock // COMMIT or ROLLBACK
	savepoint
	release
	rollbackTo
	declare
	fetch // or MOVE
	closeCursor
	deallocate
	setOwn  // SET pgnear.*
	showOwn // SHOW pgnear.*
	copyData
	utility // known effects, and nothing to follow
)

// command is what one statement's keywords say about it.
type command struct {
	kind    commandKind
	effects effects
	// name is that of the savepoint, cursor, prepared statement or setting.
	name  string
	chain bool // AND CHAIN
	cursorOptions
}

type cursorOptions struct{ binary, hold, noScroll bool }

// tokenList is a statement that is being read from the left.
type tokenList []lex.Token

// accept takes the next token if it is one of the given words.
func (l *tokenList) accept(words ...string) bool {
	if len(*l) == 0 || !slices.ContainsFunc(words, (*l)[0].Is) {
		return false
	}
	*l = (*l)[1:]
	return true
}

func (l tokenList) has(words ...string) bool {
	return slices.ContainsFunc(l, func(t lex.Token) bool { return slices.ContainsFunc(words, t.Is) })
}

// lastName returns the name that ends the statement.
func (l tokenList) lastName() string {
	if len(l) == 0 || !l[len(l)-1].IsName() {
		return ""
	}
	return l[len(l)-1].Text
}

// readCommand classifies a statement. It may take an invalid one for anything, since the
// session follows only those that succeed; what is answered locally is read strictly.
func readCommand(tokens tokenList) command {
	first, rest := tokens[0], tokens[1:]
	if first.Kind != lex.Word && !first.Is("(") {
		return command{effects: runsCode}
	}
	switch first.Text {
	case "select", "with", "values", "table", "(":
		return readQuery(tokens)
	case "insert", "update", "delete", "merge":
		return command{kind: modify, effects: writes | queryEffects(tokens)}
	case "copy":
		if tokens.has("program") {
			return command{kind: copyData, effects: runsCode}
		}
		return command{kind: copyData, effects: writes | queryEffects(tokens)}
	case "begin", "start":
		return command{kind: begin, effects: isolationEffects(rest)}
	case "commit", "end", "rollback", "abort":
		return readEnd(rest)
	case "savepoint":
		return command{kind: savepoint, name: rest.lastName()}
	case "release":
		return command{kind: release, name: rest.lastName()}
	case "declare":
		return readDeclare(tokens)
	case "fetch", "move":
		return command{kind: fetch, effects: inherits, name: rest.lastName()}
	case "close":
		if len(rest) == 1 && !rest.has("all") {
			return command{kind: closeCursor, name: rest.lastName()}
		}
		return command{kind: utility}
	case "deallocate":
		return command{kind: deallocate, name: rest.lastName()}
	case "set":
		return readSet(rest)
	case "reset", "discard":
		return command{kind: utility, effects: changesSession}
	case "show":
		if name, after := ownSetting(rest); name != "" && len(after) == 0 {
			return command{kind: showOwn, name: name}
		}
		return command{kind: utility}
	case "listen", "unlisten", "notify":
		return command{kind: utility}
	}
	return command{effects: runsCode}
}

func readQuery(tokens tokenList) command {
	c := command{kind: query, effects: queryEffects(tokens)}
	switch {
	case tokens.has("insert", "update", "delete", "merge"):
		c.effects |= writes // a writing WITH, or FOR UPDATE
		if tokens.has("into") && !tokens.has("insert", "merge") {
			c.effects |= runsCode
		}
	case tokens.has("into"):
		c.effects |= runsCode
	}
	return c
}

func queryEffects(tokens tokenList) effects {
	if slices.ContainsFunc(tokens, func(t lex.Token) bool { return t.IsName() && t.Text == "set_config" }) {
		return changesSession
	}
	return 0
}

func isolationEffects(tokens tokenList) effects {
	if tokens.has("repeatable", "serializable", "snapshot") {
		return snapshotIsolation
	}
	return 0
}

func readEnd(rest tokenList) command {
	switch {
	case rest.has("to"):
		return command{kind: rollbackTo, effects: inherits, name: rest.lastName()}
	case rest.has("prepared"):
		return command{effects: runsCode}
	}
	return command{kind: endBlock, effects: inherits, chain: rest.has("chain") && !rest.has("no")}
}

func readDeclare(tokens tokenList) command {
	name, options, body := splitDeclare(tokens)
	if body == nil {
		return command{effects: runsCode}
	}
	return command{kind: declare, effects: readQuery(body).effects, name: name, cursorOptions: options}
}

// splitDeclare reads DECLARE strictly. The body is nil if it is not plainly valid.
func splitDeclare(tokens tokenList) (name string, options cursorOptions, body tokenList) {
	if len(tokens) < 2 || !tokens[1].IsName() {
		return "", options, nil
	}
	name, body = tokens[1].Text, tokens[2:]
	options.binary = body.accept("binary")
	body.accept("insensitive", "asensitive")
	options.noScroll = body.accept("no")
	if !body.accept("scroll") && options.noScroll {
		return "", options, nil
	}
	options.binary = options.binary || body.accept("binary")
	if !body.accept("cursor") {
		return "", options, nil
	}
	options.hold = body.accept("with")
	if (options.hold || body.accept("without")) && !body.accept("hold") || !body.accept("for") || len(body) == 0 {
		return "", options, nil
	}
	return name, options, body
}

func readSet(rest tokenList) command {
	rest.accept("session", "local")
	if name, _ := ownSetting(rest); name != "" {
		return command{kind: setOwn, effects: changesSession, name: name}
	}
	switch {
	case rest.accept("constraints"):
		return command{kind: utility, effects: inherits}
	case rest.accept("transaction"):
		return command{kind: utility, effects: isolationEffects(rest)}
	}
	return command{kind: utility, effects: changesSession}
}

// ownSetting reads a name such as pgnear.trace, and returns "" for any other.
func ownSetting(tokens tokenList) (name string, after tokenList) {
	const prefix = "pgnear."
	switch {
	case len(tokens) >= 3 && tokens[0].IsName() && tokens[1].Is(".") && tokens[2].IsName():
		name, after = tokens[0].Text+"."+tokens[2].Text, tokens[3:]
	case len(tokens) >= 1 && tokens[0].Kind == lex.QuotedName:
		name, after = tokens[0].Text, tokens[1:]
	}
	if name = strings.ToLower(name); !strings.HasPrefix(name, prefix) {
		return "", nil
	}
	return name, after
}
