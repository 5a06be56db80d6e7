package nlp

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// EstimateScales returns the scales that [Build] would choose, without building the program.
func EstimateScales(in *model.Instance, meshes []mesh.Mesh, g *guess.Guess) (*Scales, error) {
	grids := make([]*Grid, len(in.Phases))
	for i, ph := range in.Phases {
		var err error
		if grids[i], err = newGrid(ph, meshes[i]); err != nil {
			return nil, err
		}
	}
	return estimateScales(in, grids, g), nil
}
