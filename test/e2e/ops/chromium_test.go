//go:build e2e

package ops

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

type params map[string]any

// tab drives headless Chromium by its DevTools protocol, which is JSON over two pipes.
type tab struct {
	t        *testing.T
	requests *os.File
	replies  *os.File
	reader   *bufio.Reader
	session  string
	lastID   int
	// errors holds uncaught exceptions and the console's errors, such as a failed request or a breach of the page's policy.
	errors []string
}

func openTab(t *testing.T) *tab {
	in, requests, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	replies, out, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("chromium", "--headless", "--remote-debugging-pipe", "--user-data-dir="+openDir(t),
		"--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--hide-scrollbars", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it refuses to start as root otherwise
	}
	cmd.ExtraFiles = []*os.File{in, out}
	browser := stacktest.StartProgram(t, cmd)
	in.Close()
	out.Close()
	t.Cleanup(func() {
		requests.Close() // Chromium takes this as the order to quit
		replies.Close()
		browser.Wait()
	})

	b := &tab{t: t, requests: requests, replies: replies, reader: bufio.NewReader(replies)}
	var target struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &target)
	b.call("Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}, &target)
	b.session = target.SessionID
	b.call("Runtime.enable", nil, nil)
	b.call("Log.enable", nil, nil)
	b.resize(1440, 900)
	return b
}

// call stores the method's result in result, unless that is nil.
func (b *tab) call(method string, arguments params, result any) {
	b.t.Helper()
	b.lastID++
	request, _ := json.Marshal(struct { // plain values cannot fail
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  params `json:"params,omitempty"`
	}{b.lastID, b.session, method, arguments})
	_, err := b.requests.Write(append(request, 0))
	if err == nil {
		err = b.replies.SetReadDeadline(time.Now().Add(pgtest.Patience))
	}
	for err == nil {
		var text string
		if text, err = b.reader.ReadString(0); err != nil {
			break
		}
		reply := struct {
			ID     int
			Method string
			Error  json.RawMessage
			Result any
		}{Result: result}
		err = json.Unmarshal([]byte(text[:len(text)-1]), &reply)
		switch {
		case reply.Method == "Runtime.exceptionThrown", reply.Method == "Log.entryAdded" && strings.Contains(text, `"level":"error"`):
			b.errors = append(b.errors, text)
		case reply.Error != nil:
			b.t.Fatalf("%s: %s", method, reply.Error)
		case reply.ID == b.lastID && err == nil:
			return
		}
	}
	b.t.Fatalf("%s: %v", method, err)
}

func (b *tab) open(url string) { b.call("Page.navigate", params{"url": url}, nil) }

func (b *tab) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
}

// eval returns the value of a JavaScript expression as text, or "" if it throws. $ is querySelector.
func (b *tab) eval(expression string) string {
	b.t.Helper()
	var reply struct{ Result struct{ Value string } }
	b.call("Runtime.evaluate", params{"expression": "(($) => String(" + expression + "))((s) => document.querySelector(s))"}, &reply)
	return reply.Result.Value
}

func (b *tab) await(condition string) {
	b.t.Helper()
	pgtest.Eventually(b.t, condition, func() bool { return b.eval(condition) == "true" })
}

func (b *tab) mouse(event string, x, y int, more params) {
	more["type"], more["x"], more["y"] = event, x, y
	b.call("Input.dispatchMouseEvent", more, nil)
}

func (b *tab) screenshot(path string) {
	var picture struct{ Data []byte }
	b.call("Page.captureScreenshot", nil, &picture)
	if err := os.WriteFile(path, picture.Data, 0o644); err != nil {
		b.t.Fatal(err)
	}
}
