// Package sql holds the functions of schema pgnear that users call, one file
// for each topic. They keep no data, so package migrations replaces them all
// whenever one changes.
//
// The files run in order of name. In them, @postgis@ stands for the quoted name
// of PostGIS's schema, and @fitness@ for FitnessQuery.
package sql

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5"
)

//go:embed *.sql
var files embed.FS

// FitnessQuery judges whether table $1 can be followed by role $2. It is a
// query rather than a function so that it also works before anything is installed.
//
//go:embed queries/fitness.sql
var FitnessQuery string

// Script returns the statements that create or replace every function.
func Script(postGISSchema string) (string, error) {
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return "", err
	}
	var script strings.Builder
	for _, name := range names {
		text, err := files.ReadFile(name)
		if err != nil {
			return "", err
		}
		script.Write(text)
		script.WriteByte('\n')
	}
	return strings.NewReplacer(
		"@postgis@", pgx.Identifier{postGISSchema}.Sanitize(),
		"@fitness@", FitnessQuery,
	).Replace(script.String()), nil
}
