package difftest

import (
	"regexp"
	"strconv"
	"strings"
)

var parameterPattern = regexp.MustCompile(`\$<([a-z0-9_\[\]]*):([^>]*)>`)

// parameter is one $<type:value>.
type parameter struct{ typeName, value string }

func parseParameter(marker string) parameter {
	m := parameterPattern.FindStringSubmatch(marker)
	return parameter{m[1], m[2]}
}

func (p parameter) null() bool { return p.value == "NULL" }

// numbered returns the statement for the extended protocol.
func numbered(sql string) (string, []parameter) {
	var parameters []parameter
	sql = parameterPattern.ReplaceAllStringFunc(sql, func(marker string) string {
		parameters = append(parameters, parseParameter(marker))
		return "$" + strconv.Itoa(len(parameters))
	})
	return sql, parameters
}

// Inline returns the statement with its parameters as literals.
func Inline(sql string) string {
	return parameterPattern.ReplaceAllStringFunc(sql, func(marker string) string {
		p := parseParameter(marker)
		literal := "NULL"
		if !p.null() {
			literal = "'" + strings.ReplaceAll(p.value, "'", "''") + "'"
		}
		if p.typeName == "" {
			return literal
		}
		return "(" + literal + "::" + p.typeName + ")"
	})
}

var (
	quotedPattern = regexp.MustCompile(`(?s)'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/`)
	orderPattern  = regexp.MustCompile(`(?i)\border\s+by\b`)
	cutPattern    = regexp.MustCompile(`(?i)\b(limit|offset|fetch)\b|;`)
	offsetPattern = regexp.MustCompile(`(?i)\boffset[\s(']*(\d+)`)
)

// outline is what a SELECT says about the order and number of its rows.
type outline struct {
	unlimited string // the statement up to its final LIMIT, OFFSET or FETCH
	ordered   bool
	offset    int
}

func outlineOf(sql string) outline {
	// Blank out all that is quoted or in parentheses, keeping positions.
	top := []byte(quotedPattern.ReplaceAllStringFunc(sql, func(s string) string { return strings.Repeat(" ", len(s)) }))
	depth := 0
	for i, c := range top {
		switch c {
		case '(':
			depth++
		case ')':
			depth--
		}
		if depth > 0 {
			top[i] = ' '
		}
	}
	o := outline{unlimited: sql, ordered: orderPattern.Match(top)}
	if cut := cutPattern.FindIndex(top); cut != nil {
		o.unlimited = sql[:cut[0]]
		if m := offsetPattern.FindStringSubmatch(sql[cut[0]:]); m != nil {
			o.offset, _ = strconv.Atoi(m[1])
		}
	}
	return o
}
