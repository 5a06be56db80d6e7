package main

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// clock returns the processor time of this process and its children, in one of which IPOPT runs. Other programs on the
// machine do not add to it.
func clock() time.Duration {
	processes := []int{os.Getpid()}
	lists, _ := filepath.Glob("/proc/self/task/*/children") // the pattern is valid
	for _, path := range lists {
		list, _ := os.ReadFile(path) // a thread that has ended has no children
		for field := range strings.FieldsSeq(string(list)) {
			if id, err := strconv.Atoi(field); err == nil {
				processes = append(processes, id)
			}
		}
	}
	var ended unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_CHILDREN, &ended) // it fails only for a wrong argument
	total := time.Duration(ended.Utime.Nano() + ended.Stime.Nano())
	for _, id := range processes {
		var used unix.Timespec
		if unix.ClockGettime(int32(^id<<3|2), &used) == nil { // the clock that clock_getcpuclockid gives
			total += time.Duration(used.Nano())
		}
	}
	return total
}
