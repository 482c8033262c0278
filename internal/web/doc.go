// Package web serves pgnear's HTTP routes: health checks, Prometheus metrics,
// the status page and Go's profiles.
//
// Health and metrics are open, and hold no row and no SQL. The page's files are
// the same for everyone; all of its data comes from /api/, which needs the
// token, as the profiles do.
package web
