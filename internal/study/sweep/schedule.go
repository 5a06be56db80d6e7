// Package sweep reads the cases of a study, and orders them so that each can start from a solved neighbour.
package sweep

import (
	"context"
	"math"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// Schedule runs cases side by side, each from the nearest one that is solved by then.
//
// The case nearest to Home goes first and alone. After it the solved region grows by the case that is nearest to it,
// so steps stay short. A case that fails is tried again at the end if a nearer one has been solved since.
type Schedule[T any] struct {
	Points [][]float64 // by case; neighbours on a grid are 1 apart
	Home   []float64   // where the problem's own guess is best
	Jobs   int
	// Cold runs each case once, in order, and from no other.
	Cold bool
	// Solve runs on many goroutines. Its start is nil if there is no neighbour, and again is true for a retry.
	Solve func(i int, start *T, again bool) (result *T, solved bool)
	// Done is called on the goroutine of Run with the first result of a case, and again if a retry solves it.
	Done func(i int, result *T)
}

// maxAttempts bounds the work on a case that cannot be solved.
const maxAttempts = 3

// entry is the state of one case.
type entry[T any] struct {
	running, finished bool
	attempts          int
	nearest           *T      // the result of the nearest solved case
	distance          float64 // to it, squared
	tried             float64 // the distance at the last attempt
	fromHome          float64
}

type outcome[T any] struct {
	index  int
	result *T
	solved bool
	fault  error // a panic
}

// Run returns when every case is done, or when ctx has ended and the running ones have returned.
func (s *Schedule[T]) Run(ctx context.Context) {
	entries := make([]entry[T], len(s.Points))
	for i, point := range s.Points {
		entries[i].distance = math.Inf(1)
		if !s.Cold {
			entries[i].fromHome = squaredDistance(point, s.Home)
		}
	}
	outcomes := make(chan outcome[T], len(entries)) // so that none blocks after a panic
	room, running := 1, 0
	if s.Cold {
		room = s.Jobs
	}
	for {
		for running < room && ctx.Err() == nil {
			i := next(entries, running == 0)
			if i < 0 {
				break
			}
			e := &entries[i]
			e.running, e.attempts, e.tried = true, e.attempts+1, e.distance
			running++
			go func(start *T, again bool) {
				o := outcome[T]{index: i}
				o.fault = halt.Relay(func() { o.result, o.solved = s.Solve(i, start, again) })
				outcomes <- o
			}(e.nearest, e.attempts > 1)
		}
		if running == 0 {
			return
		}
		o := <-outcomes
		halt.If(o.fault)
		s.settle(entries, o)
		room, running = s.Jobs, running-1
	}
}

// next returns the case to start now, or -1. A retry from afar waits until nothing nearer can come.
func next[T any](entries []entry[T], idle bool) int {
	fresh, retry := -1, -1
	for i := range entries {
		switch e := &entries[i]; {
		case e.running || e.finished:
		case e.attempts == 0:
			if fresh < 0 || e.before(&entries[fresh]) {
				fresh = i
			}
		case e.distance < e.tried && (idle || e.distance <= 1):
			if retry < 0 || e.before(&entries[retry]) {
				retry = i
			}
		}
	}
	if fresh >= 0 {
		return fresh
	}
	return retry
}

func (e *entry[T]) before(other *entry[T]) bool {
	return e.distance < other.distance || e.distance == other.distance && e.fromHome < other.fromHome
}

func (s *Schedule[T]) settle(entries []entry[T], o outcome[T]) {
	e := &entries[o.index]
	if e.running, e.finished = false, o.solved || e.attempts == maxAttempts; e.finished {
		e.nearest = nil // a result is freed once no case would start from it
	}
	if o.solved || e.attempts == 1 {
		s.Done(o.index, o.result)
	}
	if !o.solved || s.Cold {
		return
	}
	for i := range entries {
		if other := &entries[i]; !other.finished {
			if d := squaredDistance(s.Points[i], s.Points[o.index]); d < other.distance {
				other.distance, other.nearest = d, o.result
			}
		}
	}
}

func squaredDistance(a, b []float64) (sum float64) {
	for i := range a {
		sum += (a[i] - b[i]) * (a[i] - b[i])
	}
	return sum
}
