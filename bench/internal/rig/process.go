package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a child whose output goes to a file.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

func startProcess(cmd *exec.Cmd, log string) (*process, error) {
	output, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	cmd.Stdout, cmd.Stderr = output, output
	endWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // await reports an early exit, with the log
		close(p.exited)
	}()
	return p, nil
}

// await polls until ready succeeds.
func (p *process) await(ctx context.Context, patience time.Duration, ready func() error) error {
	deadline := time.After(patience)
	for {
		err := ready()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-ctx.Done():
			return ctx.Err()
		case <-p.exited:
			err = errors.New("it exited")
		case <-deadline:
		}
		log, _ := os.ReadFile(p.log)
		return fmt.Errorf("%s did not become ready: %w\n%s", filepath.Base(p.cmd.Path), err, log)
	}
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGINT) // fails only if it has exited
	select {
	case <-p.exited:
	case <-time.After(10 * time.Second):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

// The fields of /proc/PID/stat, counted from the one after the command's name.
const (
	statParent     = 1
	statOwnTime    = 11 // user, then system
	statReapedTime = 13 // the same for children that have ended
	statResident   = 21
	ticksPerSecond = 100
)

// stat holds those fields, or nothing if the process is gone.
type stat []string

func readStat(pid string) stat {
	text, _ := os.ReadFile(filepath.Join("/proc", pid, "stat"))
	return strings.Fields(string(text[bytes.LastIndexByte(text, ')')+1:]))
}

func (s stat) field(i int) float64 {
	if i < len(s) {
		if n, err := strconv.ParseFloat(s[i], 64); err == nil {
			return n
		}
	}
	return math.NaN()
}

func (s stat) seconds(i int) float64 { return (s.field(i) + s.field(i+1)) / ticksPerSecond }

// ownCPU returns the seconds of CPU that a process has used.
func ownCPU(pid int) float64 { return readStat(strconv.Itoa(pid)).seconds(statOwnTime) }

// familyCPU adds its children's, living or not. A child that ends during the
// count would be missed or counted twice, so then the count starts again.
func familyCPU(pid int) float64 {
	for {
		parent := readStat(strconv.Itoa(pid))
		if len(parent) == 0 {
			return math.NaN()
		}
		total := parent.seconds(statOwnTime) + parent.seconds(statReapedTime)
		entries, _ := os.ReadDir("/proc")
		for _, entry := range entries {
			if s := readStat(entry.Name()); s.field(statParent) == float64(pid) {
				total += s.seconds(statOwnTime)
			}
		}
		if readStat(strconv.Itoa(pid)).seconds(statReapedTime) == parent.seconds(statReapedTime) {
			return total
		}
	}
}

func residentBytes(pid int) float64 {
	return readStat(strconv.Itoa(pid)).field(statResident) * float64(os.Getpagesize())
}
