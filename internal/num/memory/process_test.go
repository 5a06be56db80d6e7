package memory

import (
	"os"
	"os/exec"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

// The test runs itself again, since tuning is for good.
func TestTunedProcessCollectsLateAndThenAsUsual(t *testing.T) {
	const inChild = "OCNLP_TEST_TUNED"
	if os.Getenv(inChild) == "" {
		child := exec.Command(os.Args[0], "-test.run", t.Name(), "-test.timeout", "1m")
		child.Env = append(os.Environ(), inChild+"=1", "GOGC=")
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	read := func(name string) uint64 {
		sample := []metrics.Sample{{Name: name}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	const cycles = "/gc/cycles/total:gc-cycles"
	runtime.GC()
	before := read(cycles)
	TuneProcess()
	var kept [][]byte
	for range 80 {
		kept = append(kept, make([]byte, 100_000))
	}
	if more := read(cycles) - before; more > 0 {
		t.Errorf("%d arrays of 100 kB took %d collections", len(kept), more)
	}
	for read("/gc/gogc:percent") != 100 {
		runtime.GC()
		time.Sleep(time.Millisecond)
	}
}
