package memory

import (
	"os"
	"runtime"
	"runtime/debug"
)

// ballast is never touched, and so takes no memory. It counts as live, which spares a small solve its garbage collections.
var ballast []byte

// TuneProcess sets up the heap of a command that may live for only some milliseconds, and would spend a third of them on
// page faults and the collector. It heeds GOGC and GOMEMLIMIT. A library must leave this call to the program.
func TuneProcess() {
	if os.Getenv("GOGC") == "" {
		delayFirstCollection()
	}
	ballast = make([]byte, 16<<20)
	runtime.KeepAlive(ballast) // or the linker could drop the variable
	warmHeap()
	if os.Getenv("GOMEMLIMIT") == "" { // or garbage could fill the memory that a solve was found to fit in
		go func() { debug.SetMemoryLimit(GoLimit()) }()
	}
}

// delayFirstCollection keeps the ballast itself from starting one. The first comes at 4 MiB times the percentage.
func delayFirstCollection() {
	usual := debug.SetGCPercent(1000)
	runtime.AddCleanup(new(*byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
}
