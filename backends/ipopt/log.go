//go:build cgo && unix

package ipopt

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// messages takes a worker's standard error, which holds the log for output_file and the last words of a crash.
type messages struct {
	flushed chan struct{} // gets a value for the zero byte that ends a log

	mutex sync.Mutex
	write func([]byte)
	tail  []byte
}

// Write passes the text on, and keeps its end.
func (m *messages) Write(data []byte) (int, error) {
	const kept = 1024
	m.mutex.Lock()
	defer m.mutex.Unlock()
	text, _, ended := bytes.Cut(data, []byte{0})
	if m.write != nil {
		m.write(text)
	}
	m.tail = append(m.tail, text...)
	m.tail = m.tail[max(0, len(m.tail)-kept):]
	if ended {
		m.tail = nil
		select {
		case m.flushed <- struct{}{}:
		default:
		}
	}
	return len(data), nil
}

// sendTo names the function that gets the text from now on, or nil.
func (m *messages) sendTo(write func([]byte)) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.write = write
}

// lastLines returns the last two lines that hold anything, as one.
func (m *messages) lastLines() string {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	lines := strings.FieldsFunc(string(m.tail), func(r rune) bool { return r == '\n' })
	return strings.Join(strings.Fields(strings.Join(lines[max(0, len(lines)-2):], " ")), " ")
}

// logTurn keeps the logs of concurrent solves apart. It is a channel so that a wait for it can be cancelled.
var logTurn = make(chan struct{}, 1)

// begun holds the log files that this process has emptied. It belongs to whoever has logTurn.
var begun []os.FileInfo

// logFile is the file of the option output_file. IPOPT would empty it for each run, and a solve has many.
type logFile struct {
	file   *os.File
	failed bool
}

// openLog empties the file only the first time that this process opens it, and not even then if keep is true.
func openLog(path string, keep bool) (*logFile, error) {
	if slices.Contains([]string{"-", "stdout", "/dev/stdout", "stderr", "/dev/stderr"}, path) {
		return &logFile{file: os.Stderr}, nil // standard output holds results
	}
	// Without O_NONBLOCK, a pipe that no one reads would hold up the solve for good.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND|syscall.O_NONBLOCK, 0o666)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && !slices.ContainsFunc(begun, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
		begun = append(begun, info)
		if info.Mode().IsRegular() && !keep {
			err = file.Truncate(0)
		}
	}
	if err != nil {
		closeFiles(file)
		return nil, err
	}
	return &logFile{file: file}, nil
}

// write lets the solve go on if the disk is full.
func (l *logFile) write(text []byte) {
	if _, err := l.file.Write(text); err != nil && !l.failed {
		l.failed = true
		fmt.Fprintln(os.Stderr, "IPOPT's output_file is incomplete:", err)
	}
}

func (l *logFile) close() {
	if l.file != os.Stderr {
		closeFiles(l.file)
	}
}
