package kkt

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// haltAt makes the matrices halt from a poll on, and returns the count of polls.
func haltAt(m *Matrices, last *atomic.Int64) *atomic.Int64 {
	var polls atomic.Int64
	m.poll = func() {
		if polls.Add(1) >= last.Load() {
			halt.If(io.EOF)
		}
	}
	return &polls
}

// coupled returns one stage in which each state is defined by all the states and a control, so that they form one dense block.
func coupled(states, controls int) (*Matrices, Structure) {
	n := states + controls
	var jacobian Pattern
	var values []float64
	structure := Structure{Fixed: make([]bool, n), Curved: slices.Repeat([]bool{true}, n), Kinds: make([]RowKind, states), Stages: make([]int32, n)}
	for row := range int32(states) {
		for col := range int32(states) {
			jacobian.Rows, jacobian.Cols = append(jacobian.Rows, row), append(jacobian.Cols, (row+col)%int32(states))
			values = append(values, 1/float64(1+col*col))
		}
		jacobian.Rows, jacobian.Cols = append(jacobian.Rows, row), append(jacobian.Cols, int32(states)+row%int32(controls))
		values = append(values, 1)
		structure.Defines = append(structure.Defines, row)
	}
	m := NewMatrices(n, states, jacobian, Pattern{}, nil)
	copy(m.Jacobian, values)
	return m, structure
}

func TestOneLargeStageIsPolledAtEveryPivot(t *testing.T) {
	const states, controls = 400, 400
	m, structure := coupled(states, controls)
	var last atomic.Int64
	last.Store(1 << 60)
	polls := haltAt(m, &last)
	s := New(m, structure, Recursion, 1)
	polls.Store(0)
	outcome := s.Factor(slices.Repeat([]float64{1}, states+controls), make([]float64, states), 0)
	if want := int64(states + controls/4); outcome != Definite || polls.Load() < want {
		t.Errorf("outcome %d after %d polls, want %d", outcome, polls.Load(), want)
	}
}

// Whichever thread is halted first, each of the others ends at its next poll.
func TestHaltEndsAllThreads(t *testing.T) {
	const threads = 3
	p := newProblem(5, shape{stages: 12000, growth: 0.9, curvature: 3})
	m := p.matrices()
	var last atomic.Int64
	polls := haltAt(m, &last)
	for stop := int64(1); stop < 15_000; stop = 3*stop + 1 {
		polls.Store(0)
		last.Store(stop)
		err := halt.Catch(func() {
			s := New(m, p.Structure, Recursion, threads)
			defer s.Close()
			for range 10 {
				s.Factor(p.diagonal, p.rowDiagonal, 1)
			}
		})
		if !errors.Is(err, io.EOF) || polls.Load() >= stop+threads {
			t.Fatalf("halted at poll %d: went on to %d, with %v", stop, polls.Load(), err)
		}
	}
}
