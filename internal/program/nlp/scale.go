package nlp

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/scale"
)

// Scales are the offsets and sizes of everything in a program.
type Scales = scale.Scales

// EstimateScales returns the scales that [Build] would choose, without building the program.
func EstimateScales(in *model.Instance, meshes []mesh.Mesh, g *guess.Guess) (*Scales, error) {
	grids, err := newGrids(in, meshes)
	if err != nil {
		return nil, err
	}
	return estimateScales(in, grids, g), nil
}

// ScalesAt returns the scales that the program would have had with another guess.
func (p *Program) ScalesAt(g *guess.Guess) *Scales { return estimateScales(p.Instance, p.Grids, g) }

func estimateScales(in *model.Instance, grids []*Grid, g *guess.Guess) *Scales {
	rules := make([]scale.Quadrature, len(grids))
	for p, grid := range grids {
		rule := scale.Quadrature{Positions: make([]float64, len(grid.Points)), Weights: make([]float64, len(grid.Points)), Length: grid.Last().Position}
		for c, at := range grid.Points {
			rule.Positions[c], rule.Weights[c] = at.Position, at.Weight
		}
		rules[p] = rule
	}
	return scale.Estimate(in, rules, g)
}

// Unscaled returns the value of a variable in the user's units.
func (p *Program) Unscaled(variable int, x float64) float64 {
	return p.offsets[variable] + x*p.VariableScale[variable]
}

// Scaled is the inverse of Unscaled.
func (p *Program) Scaled(variable int, value float64) float64 {
	return (value - p.offsets[variable]) / p.VariableScale[variable]
}
