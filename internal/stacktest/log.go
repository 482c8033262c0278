package stacktest

import (
	"sync"
	"testing"
)

// shownBytes is how much of a log's end a failed test prints.
const shownBytes = 6 << 10

// Log collects a program's output. It is safe for concurrent use.
type Log struct {
	mu   sync.Mutex
	text []byte
}

// NewLog returns a log whose end is printed if the test fails.
func NewLog(t testing.TB, name string) *Log {
	log := new(Log)
	t.Cleanup(func() {
		if text := log.String(); t.Failed() {
			t.Logf("%s's log:\n%s", name, text[max(0, len(text)-shownBytes):])
		}
	})
	return log
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, p...)
	return len(p), nil
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}
