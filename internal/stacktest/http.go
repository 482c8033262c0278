package stacktest

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// Get fetches a path from pgnear's HTTP address. The status is 0 if nothing answers.
func (e *Endpoint) Get(path string) (status int, body string) {
	response, err := http.Get(e.HTTP + path)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(text)
}

// Ready says whether /readyz answers 200.
func (e *Endpoint) Ready() bool {
	status, _ := e.Get("/readyz")
	return status == http.StatusOK
}

// Metric returns the value of one series, named as /metrics prints it.
func (e *Endpoint) Metric(t testing.TB, series string) float64 {
	t.Helper()
	_, body := e.Get("/metrics")
	for line := range strings.Lines(body) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			if value, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
				return value
			}
		}
	}
	t.Fatalf("no metric %s in:\n%s", series, body)
	return 0
}
