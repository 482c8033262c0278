package pgwire

import (
	"os"
	"runtime"
	"sync"
	"testing"
)

// With one processor that is never idle, only Yield can make the scheduler look at the pipe.
func TestYieldLetsAWaitingReaderRun(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	in, out, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	defer out.Close()
	const rounds = 100
	read := make(chan struct{}, rounds)
	go func() {
		for buffer := make([]byte, 1); ; read <- struct{}{} {
			if _, err := in.Read(buffer); err != nil {
				return
			}
		}
	}()
	for round := range rounds {
		if _, err := out.Write([]byte{0}); err != nil {
			t.Fatal(err)
		}
		// The reader wakes with the first of these, but may be queued behind us.
		for range 3 {
			Yield()
		}
		if len(read) <= round {
			t.Fatalf("round %d: the reader has not run", round)
		}
	}
}

func TestManyMayYieldAtOnce(t *testing.T) {
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 1000 {
				Yield()
			}
		})
	}
	group.Wait()
	if theDoorbell().rung {
		t.Error("the doorbell is left rung, so the next Yield would not wait")
	}
}
