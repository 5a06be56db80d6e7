package rk

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// matrix is the layout of the sensitivities. Columns do not mix in a step, so they are cut into strips, and each
// strip goes through all the stages while it is in cache. The strips lie one after another.
//
// An explicit step spreads a direction only to the states that are near it in the model, so the first steps skip
// the rows that it has not reached. For a chain:
//
//	         start     a step later
//	        [x| | ]      [x|x| ]
//	states  [ |x| ]      [x|x|x]
//	        [ | |x]      [ |x|x]
type matrix struct {
	*shape // of a whole strip
	strips []*strip
	size   int // in floats
}

// column returns the offset of a direction's element in the first row.
func (m *matrix) column(direction int) int {
	return direction/m.length*m.point + direction%m.length*lanes.Width
}

type strip struct {
	*shape
	index int
	steps []tangentStep // the last stands for all that follow
}

func (s *strip) step(step int) *tangentStep { return &s.steps[min(step, len(s.steps)-1)] }

// tangentStep is equation 13 for one strip at one step.
type tangentStep struct {
	stages  []tangentStage
	advance *lanes.Program
}

type tangentStage struct {
	point             *lanes.Program // V, the sensitivities of the model's inputs
	rates, integrands *lanes.Program // J·V
	moved             rowSet         // of V
}

// sparseSteps bounds the programs of a strip. Later steps take every row that it can ever reach.
const sparseSteps = 8

func (in *Integrator) newMatrix() *matrix {
	length := max(1, min(lanes.TileLength, len(in.Directions)))
	eq := in.nominal().stageEquations
	m := &matrix{shape: in.newShape(eq, length*lanes.Width, length, true)}
	forward := in.newForward(m.shape)
	for directions := range slices.Chunk(in.Directions, length) {
		if len(directions) < length {
			forward = in.newForward(in.newShape(eq, m.stride, len(directions), true))
		}
		m.strips = append(m.strips, &strip{forward.shape, len(m.strips), forward.steps(directions)})
	}
	m.size = len(m.strips) * m.point
	return m
}

// forward compiles the steps of the strips that have one shape.
type forward struct {
	*Integrator
	*shape
	points                     []*pruner // by stage
	rates, integrands, advance *pruner
}

func (in *Integrator) newForward(s *shape) forward {
	slopes := in.slopeRows(s)
	f := forward{
		Integrator: in, shape: s,
		rates: in.newPruner(s, slopes[:in.equations()]), integrands: in.newPruner(s, slopes[in.equations():]), advance: in.newPruner(s, in.advanceRows(s)),
	}
	for i := range in.stages() {
		rows := in.stageRows(s, i)
		for _, input := range in.Directions {
			if in.unknown(input) < 0 {
				rows = append(rows, s.row(s.at(input)))
			}
		}
		if i == 0 && !in.implicit {
			rows = s.slotRows(s.curved / s.stride) // the stage is the start, which needs a copy only to be kept
		}
		f.points = append(f.points, in.newPruner(s, rows))
	}
	return f
}

// steps follows the rows that some directions have moved, until no more are.
func (f forward) steps(directions []int) (steps []tangentStep) {
	moved, reach := noRows(), noRows()
	for _, own := range directions {
		moved.add(f.slot[own])
		for input := range f.Inputs {
			if f.pattern.reach[input].Bit(f.pattern.direction[own]) == 1 {
				reach.add(f.slot[input])
			}
		}
	}
	for {
		if f.implicit || len(steps) == sparseSteps {
			moved = reach
		}
		step, next := f.step(moved, reach)
		steps = append(steps, step)
		if next.equal(moved) {
			return steps
		}
		moved = next
	}
}

// step compiles a step from the rows that have moved at its start, and returns those at its end.
func (f forward) step(start, reach rowSet) (step tangentStep, end rowSet) {
	slopes, solved := noRows(), firstRows(f.equations())
	for i := 0; f.implicit && i < f.stages(); i++ {
		slopes = slopes.or(solved.after(i * f.outputs()))
	}
	for i, points := range f.points {
		point := points.given(slopes, start)
		moved := point.written.or(start).and(reach)
		rates, integrands := f.rates.given(moved, noRows()), f.integrands.given(moved, noRows())
		if f.implicit {
			rates = f.rates.given(start, solved)
		}
		slopes = slopes.or(rates.written.or(integrands.written).after(i * f.outputs()))
		step.stages = append(step.stages, tangentStage{point.Program, rates.Program, integrands.Program, moved})
	}
	advance := f.advance.given(slopes, noRows())
	step.advance = advance.Program
	return step, advance.written.or(start).and(reach)
}
