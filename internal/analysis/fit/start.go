package fit

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

const (
	// The lengths of the smoother grow by this factor, from half a mesh interval to the last.
	lengthGrowth, lastLength = 4, 4
	stepsPerLength           = 15
	// A start is poor if its merit is above poorNoise times the noise floor, and poorShare more. Others are then tried,
	// until so many have been, or so many have come to the best.
	poorNoise, poorShare  = 1.5, 0.01
	mostTries, mostAgreed = 12, 4
)

// starter finds a start for one instance on one set of meshes.
type starter struct {
	in     *model.Instance
	meshes []mesh.Mesh
	given  *guess.Guess
	random *rand.Rand // nil for the first try, which takes the problem's guesses as they are
}

// Start returns a guess that nearly solves a fit, and the number of tries that it took. It begins with the states on the data
// and what else a guess says. It returns nil if the model was undefined in every try.
func Start(in *model.Instance, meshes []mesh.Mesh, given *guess.Guess) (g *guess.Guess, tries int) {
	var best *smoother
	least, agreed, enough := math.Inf(1), 0, poorNoise*noiseFloor(in.Fit)+poorShare
	for ; tries < mostTries && agreed < mostAgreed && least > enough; tries++ {
		st := starter{in: in, meshes: meshes, given: given}
		if tries > 0 {
			st.random = rand.New(rand.NewPCG(uint64(tries), 0))
		}
		s, merit := st.try()
		switch {
		case merit < 0.98*least:
			best, least, agreed = s, merit, 1
		case merit < 1.02*least:
			agreed++
		}
	}
	if best == nil {
		return nil, tries
	}
	return best.guess(in.Fit.Global < 0), tries
}

func (st *starter) try() (s *smoother, merit float64) {
	g, hidden := st.onData()
	if s = st.smoother(g); s == nil {
		return nil, math.NaN()
	}
	if st.sizeParameters(s) {
		g.Globals = s.Globals(s.x)
		s = st.smoother(g)
	}
	length := 1.0
	for _, m := range st.meshes {
		length = min(length, 0.5/float64(len(m.Points)))
	}
	s.frozen = make([]bool, len(s.x))
	for i, l := range s.Variables {
		s.frozen[i] = l.Kind == nlp.State && measured(st.in.Phases[l.Phase], int(l.Index)) != nil
	}
	for stage := 0; ; stage++ {
		merit = s.descend(length, stepsPerLength)
		if length >= lastLength || !floatx.Finite(merit) {
			return s, merit
		}
		if s.frozen = nil; stage > 0 {
			length = min(lengthGrowth*length, lastLength)
		}
		if hidden && stage < 2 { // the sizes of the states that are not measured are only now known
			s = st.smoother(s.guess(false))
		}
	}
}

// smoother returns nil if the program cannot be built, which the solve will report.
func (st *starter) smoother(g *guess.Guess) *smoother {
	p, err := nlp.Build(st.in, st.meshes, g)
	if err != nil {
		return nil
	}
	return newSmoother(p, g)
}

// factor returns what a try varies a magnitude by.
func (st *starter) factor(decades float64) float64 {
	if st.random == nil {
		return 1
	}
	return math.Pow(10, decades*st.random.NormFloat64())
}

// onData returns the guess with the measured variables on their data, and whether there are others. What has no guess is kept
// off zero, where a product has no slope.
func (st *starter) onData() (g *guess.Guess, hidden bool) {
	in := st.in
	g = &guess.Guess{Globals: slices.Clone(st.given.Globals)}
	for i, v := range in.Globals {
		if st.isOpen(i) {
			g.Globals[i] = within(1, in.Bounds(v))
		}
	}
	factors := map[string]float64{}
	for p, ph := range in.Phases {
		curves := slices.Clone(st.given.Curves[p])
		for i, v := range ph.Undelayed() {
			initial, open := math.NaN(), len(v.Guess.Knots) == 0 && !st.given.Stated
			if i < len(ph.States) {
				s := ph.States[i]
				open = open && !(s.Initial.Value.Given() && in.IsConstant(s.Initial.Value)) && s.Link < 0
				if bounds := in.EndBounds(s, s.Initial); bounds.Lower == bounds.Upper {
					initial = bounds.Lower
				}
			}
			m := measured(ph, i)
			hidden = hidden || m == nil
			switch {
			case m != nil:
				curves[i] = throughData(in, m, st.meshes[p], initial)
			case open && curves[i](0) == 0:
				if factors[v.Name] == 0 {
					factors[v.Name] = st.factor(1)
				}
				curves[i] = guess.Constant(within(factors[v.Name]*typical(ph, i), in.Bounds(v)))
			}
		}
		g.Curves = append(g.Curves, curves)
	}
	return g, hidden
}

// typical returns a magnitude for a column that nothing else tells of: that of an output which has it, or of any.
func typical(ph *model.Phase, column int) float64 {
	if len(ph.Measurements) == 0 {
		return 1
	}
	m := ph.Measurements[max(slices.IndexFunc(ph.Measurements, func(m *model.Measurement) bool { return slices.Contains(m.Columns, column) }), 0)]
	_, mean, _ := m.Mean()
	return math.Hypot(mean, m.Spread)
}

// within returns a value of some magnitude, or the nearest that is well inside a range.
func within(magnitude float64, r model.Range) float64 {
	if r.Upper <= 0 {
		return -within(magnitude, model.Range{Lower: -r.Upper, Upper: -r.Lower})
	}
	if r.Lower > 0 {
		magnitude = max(magnitude, min(1.5*r.Lower, r.Lower+0.1*(r.Upper-r.Lower)))
	}
	return min(magnitude, 0.9*r.Upper+0.1*max(r.Lower, 0))
}

// isOpen reports whether a global has no guess.
func (st *starter) isOpen(i int) bool { return len(st.in.Globals[i].Guess.Knots) == 0 }

// sizeParameters gives each parameter that has no guess the magnitude at which it changes the states or the outputs by about
// their sizes, or comes nearest to that. Those that differ only in their experiment go together. It reports whether any moved.
func (st *starter) sizeParameters(s *smoother) (moved bool) {
	var groups [][]int
	index := map[string]int{}
	for i, v := range st.in.Globals {
		name := v.Name[strings.LastIndex(v.Name, ".")+1:]
		if _, known := index[name]; !known {
			index[name], groups = len(groups), append(groups, nil)
		}
		groups[index[name]] = append(groups[index[name]], i)
	}
	open := slices.DeleteFunc(slices.Clone(groups), func(group []int) bool { return !st.isOpen(group[0]) })
	var bent [][]int
	for _, group := range open {
		if !s.sizeIfLinear(group) {
			bent = append(bent, group)
		}
	}
	for _, group := range bent {
		s.sizeByDecades(group)
	}
	for i := 0; len(bent) > 0 && i < len(open); i++ {
		s.sizeIfLinear(open[i])
	}
	for k := 0; st.random != nil && k < len(groups); k++ {
		factor := st.factor(0.7)
		for _, i := range groups[k] {
			s.set(i, factor*s.Unscaled(i, s.x[i]))
		}
	}
	return len(open) > 0 || st.random != nil
}
