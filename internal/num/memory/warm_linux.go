//go:build amd64 || arm64

package memory

import (
	"math"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	warmBytes = 64 << 20 // the size of the stack that useLargeFrame needs
	hugePage  = 2 << 20
	// earlyPages is how many huge pages a small solve uses.
	earlyPages = 3
)

// These do nothing but make the stack grow, which leaves the new part untouched.
func useLargeFrame()
func useSmallFrame()

// warmHeap has the next allocations served from huge pages, with one fault in place of 512.
//
// Advice holds only for memory that Go has mapped, and Go maps only what it hands out. An array would come back to
// the heap only through a collection, but a stack does as soon as its goroutine ends. So a goroutine borrows the memory
// as its stack. If the runtime should ever place things otherwise, the advice is merely wasted.
func warmHeap() {
	useSmallFrame() // now, while there are few frames to move
	for _, resource := range []int{unix.RLIMIT_AS, unix.RLIMIT_DATA} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) != nil || limit.Cur != math.MaxUint64 {
			return
		}
	}
	borrowed := make(chan uintptr, 1)
	go func() {
		useLargeFrame()
		var local byte
		first := (uintptr(unsafe.Pointer(&local)) - warmBytes + hugePage) &^ (hugePage - 1)
		advise(first, warmBytes-hugePage, unix.MADV_HUGEPAGE)
		borrowed <- first
	}()
	first := <-borrowed
	if runtime.GOMAXPROCS(0) > 1 { // another core can clear the first pages while this one reads the problem
		go func() {
			for page := range uintptr(earlyPages) {
				advise(first+page*hugePage, hugePage, unix.MADV_POPULATE_WRITE)
			}
		}()
	}
}

// advise gives advice that changes no byte, and that the kernel may not know.
func advise(first, length, advice uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, first, length, advice)
}
