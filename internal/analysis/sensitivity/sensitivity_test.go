package sensitivity

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

// atGuess returns the program of an example, and its guess with random multipliers.
func atGuess(t testing.TB, name string) (*nlp.Program, backends.Point) {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	problem, err := problemfile.Load("../../../problems/"+name+".toml", nil)
	must(err)
	m, err := model.Compile(problem, ad.Method{})
	must(err)
	in, err := m.Bind(nil)
	must(err)
	var meshes []mesh.Mesh
	for range in.Phases {
		meshes = append(meshes, mesh.Even(mesh.NewScheme(lgr.Scheme{}), 16, 5))
	}
	g := guess.Default(in)
	program, err := nlp.Build(in, meshes, g)
	must(err)
	point, random := program.Start(g), rand.New(rand.NewPCG(1, 2))
	point.Y, point.Z = make([]float64, len(program.Rows)), make([]float64, len(point.X))
	for _, multipliers := range [][]float64{point.Y, point.Z} {
		for i := range multipliers {
			multipliers[i] = random.NormFloat64()
		}
	}
	return program, point
}

// asIfIntegrated marks the phases of a program as shot, whose dynamics are differenced.
func asIfIntegrated(program *nlp.Program) *nlp.Program {
	for _, grid := range program.Grids {
		grid.Mesh.Scheme = mesh.Shooting
	}
	return program
}

var examples = []string{"brachistochrone", "shuttle_reentry", "min_time_climb", "space_station"}

// Both differentiate the Lagrangian, so they agree at any point.
func TestSweepMatchesDifferences(t *testing.T) {
	for _, name := range examples {
		program, point := atGuess(t, name)
		exact, err := Find(program, point)
		if err != nil || len(exact) == 0 {
			t.Fatal(name, err)
		}
		differenced, _ := Find(asIfIntegrated(program), point)
		for _, d := range exact {
			if other := differenced.Get(d.Name); !(math.Abs(d.Value-other) <= 1e-5*math.Abs(d.Value)) {
				t.Errorf("%s: the derivative by %s is %g, and %g by differences", name, d.Name, d.Value, other)
			}
		}
	}
}

func BenchmarkFind(b *testing.B) {
	for _, name := range examples {
		b.Run(name, func(b *testing.B) {
			program, point := atGuess(b, name)
			for b.Loop() {
				if _, err := Find(program, point); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
