package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

const (
	// A start is poor if its merit is above poorNoise times the noise floor, and poorShare more. Others are then tried,
	// fewer of them if several come to the best and that explains most of the data.
	poorNoise, poorShare                            = 1.5, 0.01
	mostTries, fewestTries, fewestAgreed, explained = 20, 9, 3, 0.2
	mostWork                                        = 100_000 // the tries times the values of the states
)

// Start returns a guess that nearly solves a fit, and the number of tries that it took. It begins with the states on the data
// and what else a guess says. It returns nil if the model was undefined in every try.
func Start(in *model.Instance, meshes []mesh.Mesh, given *guess.Guess) (g *guess.Guess, tries int) {
	var best *smoother
	if !hasHidden(in) {
		meshes = coarser(in, meshes)
	}
	least, agreed, enough := math.Inf(1), 0, poorNoise*noiseFloor(in.Fit)+poorShare
	try := func(st starter) {
		st.in, st.meshes, st.given, st.toBeat = in, meshes, given, least
		switch s, merit := st.try(); {
		case merit < 0.98*least:
			best, least, agreed = s, merit, 1
		case merit < 1.02*least:
			agreed++
		}
	}
	// Where all is measured the slopes say more than a guess. Elsewhere it may choose among fits that are equally good.
	guessed := given.Stated || slices.ContainsFunc(in.Globals, func(v model.Variable) bool { return len(v.Guess.Knots) > 0 && v.Name != model.MisfitName })
	if guessed && hasHidden(in) {
		try(starter{direct: true, keepsSigns: true})
	}
	for done := false; !done; {
		try(nthStarter(in, tries))
		tries++
		if tries == 1 && guessed && !hasHidden(in) && least > enough-poorShare {
			try(starter{direct: true, keepsSigns: true})
		}
		settled := tries >= fewestTries && agreed >= fewestAgreed && least < explained
		done = least < enough || settled || tries == mostTries || tries >= fewestAgreed && tries*size(in, meshes) > mostWork
	}
	if best == nil {
		return nil, tries
	}
	return best.guess(in.Fit.Global < 0), tries
}

func hasHidden(in *model.Instance) bool {
	for _, ph := range in.Phases {
		for i := range ph.States {
			if measured(ph, i) == nil {
				return true
			}
		}
	}
	return false
}

// coarser returns the meshes for a start, which needs no more intervals than there are samples. It keeps those that are not even,
// whose points have a reason.
func coarser(in *model.Instance, meshes []mesh.Mesh) []mesh.Mesh {
	const fewest = 8
	meshes = slices.Clone(meshes)
	for i, m := range meshes {
		intervals := fewest
		for _, own := range in.Phases[i].Measurements {
			intervals = max(intervals, len(own.Times))
		}
		even := m.Collocated() && m.Equal(mesh.Even(m.Scheme, len(m.Points), m.Points[0]))
		if even && intervals < len(m.Points) && !in.Delayed() && in.Phases[i].Inset() == 0 {
			meshes[i] = mesh.Even(m.Scheme, intervals, m.Points[0])
		}
	}
	return meshes
}

func size(in *model.Instance, meshes []mesh.Mesh) (values int) {
	for i, ph := range in.Phases {
		values += len(ph.States) * meshes[i].Size()
	}
	return values
}

// nthStarter varies the way from try to try. A short length draws all starts to one answer, so every other try is direct.
func nthStarter(in *model.Instance, n int) starter {
	scaled := slices.ContainsFunc(in.Fit.Measurements, func(m *model.Measurement) bool { return len(m.Function.Globals) > 0 })
	if states := len(in.Phases[0].States); n == 0 && states > 4*len(in.Phases[0].Measurements) { // the slopes of so few say little
		return starter{direct: true, keepsSigns: true, slopesAlone: true}
	}
	if n < 2 {
		return starter{keepsSigns: n == 1, slopesAlone: scaled != (n == 1), ungauged: n == 1}
	}
	return starter{random: rand.New(rand.NewPCG(uint64(n), 0)), direct: n%2 == 0, keepsSigns: n%4 != 3 && n%8 != 0, slopesAlone: n%3 != 1, ungauged: n%4 == 1}
}
