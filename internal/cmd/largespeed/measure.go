package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/ocnlp/ocnlp/backends"
)

// A solve is repeated so many times, while the repeats have taken less than so long.
const repeats, patience = 5, 4 * time.Second

type program struct {
	nlp   *backends.NLP
	start backends.Point
}

// interceptor is a backend that lends its program to a function, and then stops the solve.
type interceptor struct {
	use    func(program) error
	stop   func()
	called bool
	err    error
}

func (*interceptor) Name() string { return "interceptor" }

func (i *interceptor) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, _ backends.Settings) (*backends.Result, error) {
	if !i.called {
		i.called, i.err = true, i.use(program{nlp, start})
	}
	i.stop()
	return nil, ctx.Err()
}

type measurement struct {
	seconds, objective float64
	iterations         int
	stopped            bool // it would have taken longer
}

// measure returns the least processor time of a few solves. It stops one that takes more than some seconds.
func (p program) measure(backend backends.Backend, limit float64) (measurement, error) {
	best := measurement{seconds: math.Inf(1)}
	for i, first := 0, clock(); i < repeats && clock()-first < patience; i++ {
		m, err := p.solve(backend, limit)
		if err != nil || m.stopped {
			return m, err
		}
		if m.seconds < best.seconds {
			best = m
		}
	}
	return best, nil
}

func (p program) solve(backend backends.Backend, limit float64) (measurement, error) {
	runtime.GC()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	began := clock()
	go func() {
		for ctx.Err() == nil && (clock()-began).Seconds() < limit {
			time.Sleep(time.Second)
		}
		stop()
	}()
	result, err := backend.Solve(ctx, p.nlp, p.start, backends.Settings{Threads: 1})
	seconds := (clock() - began).Seconds()
	switch {
	case err != nil:
		return measurement{}, err
	case ctx.Err() != nil:
		return measurement{seconds: limit, iterations: result.Iterations, stopped: true}, nil
	case result.Status != backends.Solved:
		return measurement{}, fmt.Errorf("%s ended as %v: %s", backend.Name(), result.Status, result.Message)
	}
	objective := p.nlp.Functions.Values(result.X, make([]float64, len(result.Y)))
	return measurement{seconds: seconds, objective: objective, iterations: result.Iterations}, nil
}

// memory returns the megabytes that are live after the first iteration, beyond those before the solve.
func (p program) memory(backend backends.Backend) (float64, error) {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	before, most := live(), 0.0
	settings := backends.Settings{Threads: 1, MaxIterations: 1, Progress: func(backends.Iteration) { most = max(most, live()) }}
	_, err := backend.Solve(context.Background(), p.nlp, p.start, settings)
	return most - before, err
}
