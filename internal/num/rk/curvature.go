package rk

import (
	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// curvature is the arithmetic of second derivatives, where V is the sensitivity of the model's inputs at a stage and
// W the Hessian of its weighted outputs. It touches only the rows of V that W does.
//
// Equation 17 keeps a block of H for each pair of strips, in this order. The rows of a block are those of the earlier
// strip, and those on the diagonal hold only their lower triangle.
//
//	[ 0  1  3 ]
//	[    2  4 ]
//	[       5 ]
type curvature struct {
	*matrix
	steps [][]curvatureStep // by strip; the last stands for all that follow
}

type curvatureStep struct {
	bend    []*lanes.Program // by stage: T = W·V
	squares []*lanes.Program // by strip, up to this one: H += Σ Vᵀ·T over the stages
}

func (c *curvature) step(step int, s *strip) *curvatureStep {
	steps := c.steps[s.index]
	return &steps[min(step, len(steps)-1)]
}

// block returns the offset of the block of two strips.
func (c *curvature) block(later, earlier int) int {
	return (later*(later+1)/2 + earlier) * c.length * c.stride
}

// entry returns the offset of the element of two directions.
func (c *curvature) entry(later, earlier int) int {
	row, column := earlier%c.length, later%c.length
	if later/c.length == earlier/c.length {
		row, column = column, row
	}
	return c.block(later/c.length, earlier/c.length) + row*c.stride + column*lanes.Width
}

func (in *Integrator) newCurvature() *curvature {
	c := &curvature{matrix: in.matrix()}
	curved := c.curved / c.stride
	stacked := func(step *tangentStep) rowSet {
		moved := noRows()
		for i, stage := range step.stages {
			moved = moved.or(stage.moved.and(firstRows(curved)).after(i * curved))
		}
		return moved
	}
	var bend, square, triangle *pruner
	moved, steps := make([][]rowSet, len(c.strips)), 0
	for k, s := range c.strips {
		if k == 0 || s.length < c.length {
			bend = in.newPruner(s.shape, in.bendRows(s.shape))
			square = in.newPruner(s.shape, in.squareRows(s.shape, false))
			triangle = in.newPruner(s.shape, in.squareRows(s.shape, true))
		}
		for i := range s.steps {
			moved[k] = append(moved[k], stacked(&s.steps[i]))
		}
		steps = max(steps, len(s.steps))
		own := make([]curvatureStep, steps)
		for step := range own {
			bent := noRows()
			for i, stage := range s.step(step).stages {
				p := bend.given(stage.moved, noRows())
				own[step].bend = append(own[step].bend, p.Program)
				bent = bent.or(p.written.after(i * curved))
			}
			for earlier, moved := range moved[:k+1] {
				product := square
				if earlier == k {
					product = triangle
				}
				live := bent.and(moved[min(step, len(moved)-1)])
				own[step].squares = append(own[step].squares, product.given(live, noRows()).Program)
			}
		}
		c.steps = append(c.steps, own)
	}
	return c
}

// bendRows give W·V.
func (in *Integrator) bendRows(s *shape) []lanes.Row {
	rows := s.slotRows(s.curved / s.stride)
	for k, e := range in.model.Hessian {
		if !in.pattern.curved[e.Row] || !in.pattern.curved[e.Col] {
			continue
		}
		rows[s.slot[e.Row]].Terms = append(rows[s.slot[e.Row]].Terms, lanes.Term{A: k * in.width, B: s.at(e.Col)})
		if e.Row != e.Col {
			rows[s.slot[e.Col]].Terms = append(rows[s.slot[e.Col]].Terms, lanes.Term{A: k * in.width, B: s.at(e.Row)})
		}
	}
	return rows
}

// squareRows give a block of Σ Vᵀ·T. On the diagonal, the rows of a band are as long as its last, so that they can
// share their loads:
//
//	x .
//	x x
//	x x x . . .
//	x x x x . .
//	x x x x x .
//	x x x x x x
func (in *Integrator) squareRows(s *shape, diagonal bool) []lanes.Row {
	rows := s.slotRows(s.stride / lanes.Width)
	if diagonal {
		rows = rows[:s.length]
	}
	for d := range rows {
		if diagonal {
			rows[d].Length = d + 1 + (s.length-1-d)%lanes.BandRows(cpu.Best())
		}
		for at := 0; at < in.stages()*s.curved; at += s.stride {
			rows[d].Terms = append(rows[d].Terms, lanes.Term{A: at + d*lanes.Width, B: at})
		}
	}
	return rows
}
