package optima

import (
	"math/rand/v2"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// reaches are how far successive starts move from the guess, in units of each variable's size.
var reaches = []float64{1, 3, 0.3, 1, 10, 3}

// Vary returns varied guess number n of a seed. A fixed or bounded value is not held: the transcription does that.
func Vary(in *model.Instance, meshes []mesh.Mesh, g *guess.Guess, seed uint64, n int) (*guess.Guess, error) {
	program, err := nlp.Build(in, meshes, g)
	if err != nil {
		return nil, err
	}
	random, reach := rand.New(rand.NewPCG(seed, uint64(n))), reaches[(n-1)%len(reaches)]
	// One nudge moves every unknown by about as much. The sum of a few spreads them between near and far.
	for range 3 {
		g = guess.Nudged(in, g, &program.Scales.Sizes, reach*random.Float64(), random.Uint64())
	}
	return g, nil
}
