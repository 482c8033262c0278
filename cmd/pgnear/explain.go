package main

import (
	"crypto/tls"
	"errors"
	"net"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// explain puts an error on one line, with the fix for those that libraries worded.
func explain(err error) string {
	text := err.Error()
	if fix := fixFor(err); fix != "" {
		text += "; " + fix
	}
	return strings.Join(strings.Fields(text), " ")
}

func fixFor(err error) string {
	if strings.HasPrefix(err.Error(), "unknown command") { // cobra's error has no type
		return "see pgnear --help"
	}
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch {
		case refusal.Hint != "" && strings.Contains(err.Error(), refusal.Hint):
			return ""
		case refusal.Hint != "":
			return refusal.Hint
		case refusal.Code == "28P01":
			return "check the role and the password in --upstream"
		case refusal.Code == "28000":
			return "check the role in --upstream, and that pg_hba.conf lets it in from this machine"
		case refusal.Code == "3D000":
			return "check the database's name in --upstream"
		case refusal.Code == "42501":
			return "pgnear doctor prints the GRANT to run"
		}
		return ""
	}
	switch {
	case !isA[*pgconn.ConnectError](err):
		return ""
	case isA[*tls.CertificateVerificationError](err):
		return "check the host and sslrootcert in --upstream"
	case isA[net.Error](err):
		return "check that PostgreSQL is running at the host and port in --upstream"
	}
	return "check the host, port and sslmode in --upstream"
}

func isA[T error](err error) bool {
	_, ok := errors.AsType[T](err)
	return ok
}
