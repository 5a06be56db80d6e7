//go:build cgo && unix

package ipopt

// NextWorker returns the process id of the worker that the next solve takes, after one has been made.
func NextWorker() int {
	idle.Lock()
	defer idle.Unlock()
	return idle.waiting[len(idle.waiting)-1].process.Pid
}
