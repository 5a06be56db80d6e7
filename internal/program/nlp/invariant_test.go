package nlp_test

import (
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func TestAnInvariantImpliesOneFinalValue(t *testing.T) {
	problem, err := problemfile.Read(&phases.Source{Path: "case.toml", Text: `minimize = "t.final"
states.x = { rate = "u*c + y", initial = 0, final = 1 }
states.c = { rate = "-u*s", initial = 0.6, final = 0 }
states.s = { rate = "u*c", initial = 0.8, final = 1 }
states.rest = { rate = "0", initial = 2, final = 2 }
states.y = { rate = "w", initial = 0, final = 1 }
controls.u = {}
controls.w = {}`})
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(problem, ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := m.Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	g := guess.Default(in)
	p, err := nlp.Build(in, []mesh.Mesh{mesh.Even(refine.LGR, 4, 3)}, g)
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	redundant, _ := p.Conserved(p.Grids[0], p.Start(g).X)
	for _, e := range redundant {
		names = append(names, in.Phases[0].States[e.Index].Name)
	}
	// At c = 0 the length of (c, s) says nothing of c.
	if slices.Sort(names); !slices.Equal(names, []string{"rest", "s"}) {
		t.Errorf("the final values of %q are taken to follow from the others", names)
	}
}
