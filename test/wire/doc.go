// Package wire tests the proxy message by message: pipelines, portals, cursors, COPY,
// cancel, login, TLS and limits. Most tests send the same bytes to PostGIS and to pgnear,
// and require the same replies.
package wire
