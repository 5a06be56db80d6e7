// Package halt ends a computation from any depth, when its time is up or its memory will not fit.
//
// The numerical kernels have no use for an error but to pass it up, and a half-done factorisation is worth nothing. So
// they unwind by a panic of a private type, as go/parser does. Every exported entry to such code must be inside [Catch],
// and every goroutine that runs it inside [Relay].
package halt

import (
	"fmt"
	"iter"
	"runtime/debug"
)

type signal struct{ err error }

// relayed is the panic of another goroutine.
type relayed string

func (r relayed) Error() string { return string(r) }

// If unwinds to the nearest [Catch], unless err is nil. A panic that [Relay] has caught goes on as a panic.
func If(err error) {
	if r, ok := err.(relayed); ok { //nolint:errorlint // nothing wraps it
		panic(r)
	}
	if err != nil {
		panic(signal{err})
	}
}

// Relay is [Catch] for a goroutine that works for another, and returns any panic too. The other gives the error to [If], and
// so the panic reaches a caller that can recover from it, as the C library does for its host.
func Relay(work func()) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = relayed(fmt.Sprintf("%v\n\n%s", r, debug.Stack()))
		}
	}()
	return Catch(work)
}

// Catch runs work, and returns the error that halted it, or nil. Other panics pass through.
func Catch(work func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case signal:
			err = r.err
		default:
			panic(r)
		}
	}()
	work()
	return nil
}

// Poll halts the work if it is to stop. A nil Poll never does.
type Poll func()

// Now polls.
func (p Poll) Now() {
	if p != nil {
		p()
	}
}

// Pieces cuts the indices below n into ranges of 16384, and polls between them. It is for a loop so tight that
// [Poll.Every] would slow it.
func (p Poll) Pieces(n int) iter.Seq2[int, int] {
	const length = 1 << 14
	return func(yield func(first, end int) bool) {
		for first := 0; first < n; first += length {
			if first > 0 {
				p.Now()
			}
			if !yield(first, min(first+length, n)) {
				return
			}
		}
	}
}

// Every polls at every 1024th index, for a loop whose turns are short.
func (p Poll) Every(index int) {
	if index&1023 == 1023 {
		p.Now()
	}
}
