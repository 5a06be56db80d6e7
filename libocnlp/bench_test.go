//go:build cgo && unix

package main

import (
	"syscall"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/mpc"
)

// These do from Go what python/benchmarks/overhead.py does from Python.

func measure(b *testing.B, work func() error) {
	cpu := func() float64 {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1000
	}
	if err := work(); err != nil {
		b.Fatal(err)
	}
	began := cpu()
	for b.Loop() {
		if err := work(); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric((cpu()-began)/float64(b.N), "cpu-µs/op")
}

func BenchmarkSolve(b *testing.B) {
	measure(b, func() error {
		model, err := ocnlp.Load("../problems/brachistochrone.toml", nil)
		if err == nil {
			_, err = ocnlp.Solve(b.Context(), model, ocnlp.Options{Threads: 1})
		}
		return err
	})
}

func BenchmarkStep(b *testing.B) {
	model, err := ocnlp.Load("../problems/scalar_regulator.toml", nil)
	if err != nil {
		b.Fatal(err)
	}
	c, err := mpc.New(model, mpc.Options{Period: 0.1, Iterations: 1})
	if err != nil {
		b.Fatal(err)
	}
	state := []float64{1}
	measure(b, func() error {
		_, err := c.Step(state, nil, nil)
		return err
	})
}
