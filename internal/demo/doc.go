// Package demo runs pgnear in front of a private database that holds a
// generated city, with taxis that drive through it, watches on the taxis, and
// visitors who look for places. It uses pgnear only as an application would:
// through SQL.
package demo
