// Package memory tells whether a large allocation can succeed. Go cannot recover from one that fails, and Linux ends a
// process that touches more than there is, so the question must be asked beforehand.
package memory

import (
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	// small is the need below which nothing is asked, since asking reads several files.
	small = 8 << 20
	// margin is kept free for the allocations that nobody checks.
	margin = 32 << 20
)

// Error is the refusal of an allocation.
type Error struct {
	Need, AtHand int64  // in bytes, beyond what the process uses already
	Limit        string // what sets AtHand, such as "ulimit -v"
	Advice       string // what to lower
}

// Error returns one line.
func (e *Error) Error() string {
	return fmt.Sprintf("not enough memory: about %s more is needed, and %s leaves %s; %s", format(e.Need), e.Limit, format(e.AtHand), e.Advice)
}

func format(bytes int64) string {
	if bytes < 1<<30 {
		return fmt.Sprintf("%d MiB", bytes>>20)
	}
	return fmt.Sprintf("%.1f GiB", float64(bytes)/(1<<30))
}

// SmallerMesh is the advice of [Check].
const SmallerMesh = "use fewer mesh intervals, fewer points in each, or fewer states"

// Check returns an [*Error] if so many more bytes are not at hand. It costs nothing for a small need.
func Check(need int64) error {
	return CheckWith(need, SmallerMesh)
}

// CheckWith is [Check] with other advice on what to lower.
func CheckWith(need int64, advice string) error {
	if need < small {
		return nil
	}
	return check(need, advice)
}

// Meter checks allocations that may each be too small for [Check], but many. It is safe for concurrent use.
type Meter struct{ unchecked atomic.Int64 }

// Add is [CheckWith], and asks whenever the needs have added up to one that is not small.
func (m *Meter) Add(need int64, advice string) error {
	if m.unchecked.Add(need) < small {
		return nil
	}
	m.unchecked.Store(0)
	return check(max(need, small), advice)
}

// allocating makes a large allocation one step with its check.
var allocating sync.Mutex

// Make is make after [CheckWith]. Threads that ask at the same moment are not promised the same bytes.
func Make[T float64 | int32](length int, advice string) ([]T, error) {
	need := int64(length) * int64(unsafe.Sizeof(T(0)))
	if need >= small {
		allocating.Lock()
		defer allocating.Unlock()
	}
	if err := CheckWith(need, advice); err != nil {
		return nil, err
	}
	return make([]T, length), nil
}

func check(need int64, advice string) error {
	if need <= atHand().bytes {
		return nil
	}
	runtime.GC() // garbage counts as in use until it is collected
	if r := atHand(); need > r.bytes {
		return &Error{Need: need, AtHand: r.bytes, Limit: r.limit, Advice: advice}
	}
	return nil
}

// GoLimit returns a value for [runtime/debug.SetMemoryLimit], under which garbage is collected before it fills the
// memory at hand. A library must leave that call to the program.
func GoLimit() int64 {
	r := atHand()
	if r.bytes == unlimited.bytes {
		return r.bytes
	}
	return readHeap().inUse + r.bytes/10*9 // the rest is for fragmentation
}

// room is how many more bytes a limit allows.
type room struct {
	bytes int64
	limit string
}

var unlimited = room{bytes: math.MaxInt64}

const machineLimit = "this machine's memory"

var assumed atomic.Pointer[room]

// Assume makes so many bytes be at hand, for a test, and returns the function that undoes it.
func Assume(bytes int64) (undo func()) {
	before := assumed.Swap(&room{bytes, machineLimit})
	return func() { assumed.Store(before) }
}

// atHand returns the tightest limit.
func atHand() room {
	if r := assumed.Load(); r != nil {
		return *r
	}
	return tightest(rooms(readHeap()))
}

func tightest(all []room) room {
	least := unlimited
	for _, r := range all {
		r.bytes = max(r.bytes-margin, 0)
		if r.bytes < least.bytes {
			least = r
		}
	}
	return least
}

// heap is the memory that the Go runtime has mapped, in bytes.
type heap struct {
	inUse    int64 // with garbage, and with pages that are allocated but not yet touched
	free     int64 // ready to be used again
	released int64 // given back to the system, but still in the address space
}

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	h := heap{free: int64(samples[1].Value.Uint64()), released: int64(samples[2].Value.Uint64())}
	h.inUse = int64(samples[0].Value.Uint64()) - h.free - h.released
	return h
}
