package stacktest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// Program is any running program, which is killed when the test ends.
type Program struct {
	// Output is its standard output and error together.
	Output *Log

	cmd    *exec.Cmd
	exited chan struct{}
}

// StartProgram starts cmd.
func StartProgram(t testing.TB, cmd *exec.Cmd) *Program {
	t.Helper()
	p := &Program{Output: NewLog(t, filepath.Base(cmd.Path)), cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p.Output, p.Output, time.Second
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	dieWithParent(cmd.SysProcAttr)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // Wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(p.Kill)
	return p
}

// Pid is the process's id.
func (p *Program) Pid() int { return p.cmd.Process.Pid }

// Signal sends a signal, unless the program has ended.
func (p *Program) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill is kill -9, and waits for the end.
func (p *Program) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Exited says whether the program has ended.
func (p *Program) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit code. It is -1 if a signal ended the program, as happens if it outlasts pgtest.Patience.
func (p *Program) Wait() int {
	defer time.AfterFunc(pgtest.Patience, p.Kill).Stop()
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// Await waits for output that matches a pattern, and returns the pattern's last group.
func (p *Program) Await(t testing.TB, pattern string) string {
	t.Helper()
	var match []string
	expression := regexp.MustCompile(pattern)
	pgtest.Eventually(t, "output like "+pattern, func() bool {
		exited := p.Exited()
		match = expression.FindStringSubmatch(p.Output.String())
		if match == nil && exited {
			t.Fatalf("%s exited with code %d before it printed %s", p.cmd.Path, p.Wait(), pattern)
		}
		return match != nil
	})
	return match[len(match)-1]
}
