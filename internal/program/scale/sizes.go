package scale

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	// An unknown that stays far from zero is at most this many times how far it moves, but at least offsetShare of its
	// magnitude, or rounding would keep the residuals from vanishing.
	spreadFactor = 4
	offsetShare  = 1e-7
	// An unknown that is guessed as next to nothing is this share of its move. Too large a size allows wild steps.
	inferredShare = 0.25
	// A move of this share of a magnitude may be rounding.
	rounding = 1e-10
)

// layout numbers the scalars of a model, which are the globals and then the variables of each phase, and the unknowns
// that they belong to.
type layout struct {
	scalars []model.Variable
	index   []int // of the unknown, by scalar
	first   []int // the first scalar of each phase
	count   int   // of the unknowns
	groups  []int // the first unknown of the globals and of each phase, and then their count
	// turns has a whole turn for each scalar that is a control and an angle, and infinity for the others.
	turns []float64
}

func newLayout(in *model.Instance) *layout {
	l := &layout{groups: []int{0}}
	add := func(variables []model.Variable) {
		type vector struct {
			name string
			role model.Role
		}
		vectors := map[vector]int{}
		for _, v := range variables {
			name, _, _ := strings.Cut(v.Name, "[")
			u, ok := vectors[vector{name, v.Role}]
			if !ok {
				u, vectors[vector{name, v.Role}] = l.count, l.count
				l.count++
			}
			l.scalars, l.index = append(l.scalars, v), append(l.index, u)
		}
		l.groups = append(l.groups, l.count)
	}
	add(in.Globals)
	l.turns = slices.Repeat([]float64{math.Inf(1)}, len(in.Globals))
	for _, ph := range in.Phases {
		l.first = append(l.first, len(l.scalars))
		add(ph.Undelayed())
		turns := in.Turns(ph)[:len(ph.Undelayed())]
		floatx.Fill(turns[:len(ph.States)], math.Inf(1))
		l.turns = append(l.turns, turns...)
	}
	return l
}

// of returns the unknown that a variable of a phase belongs to.
func (l *layout) of(phase, variable int) int { return l.index[l.first[phase]+variable] }

// split cuts a value for each scalar into the globals and the phases.
func (l *layout) split(values []float64) guess.Sizes {
	sizes := guess.Sizes{Variables: make([][]float64, len(l.first))}
	for p := len(l.first) - 1; p >= 0; p-- {
		values, sizes.Variables[p] = values[:l.first[p]], values[l.first[p]:]
	}
	sizes.Globals = values
	return sizes
}

// extent is the values that a scalar takes in a guess. A free time extends over the length of its phase.
type extent struct{ low, high float64 }

func extents(in *model.Instance, g *guess.Guess, samples []sample) []extent {
	var all []extent
	for _, value := range g.Globals {
		all = append(all, extent{value, value})
	}
	for p, ph := range in.Phases {
		for _, i := range []int{ph.FreeStart, ph.FreeEnd} {
			if i >= 0 {
				all[i].low, all[i].high = in.Span(ph, g.Globals)
			}
		}
		for i, column := range samples[p].columns[:len(g.Curves[p])] {
			e := extent{floats.Min(column), floats.Max(column)}
			if i < len(ph.States) {
				state, curve := ph.States[i], g.Curves[p][i]
				first, last := in.EndBounds(state, state.Initial).Clip(curve(0)), in.EndBounds(state, state.Final).Clip(curve(1))
				e = extent{min(e.low, first, last), max(e.high, first, last)}
			}
			all = append(all, e)
		}
	}
	return all
}

// unknowns returns what a guess and the bounds say of each unknown by itself.
func (l *layout) unknowns(in *model.Instance, extents []extent) []unknown {
	unknowns := make([]unknown, l.count)
	for i, v := range l.scalars {
		u, e, bounds := &unknowns[l.index[i]], extents[i], in.Bounds(v)
		u.isControl = v.Role != model.RoleTime
		u.magnitude, u.stated, u.room = max(u.magnitude, -e.low, e.high), max(u.stated, e.high-e.low), max(u.room, min(bounds.Upper-bounds.Lower, l.turns[i]))
		if bounds.Meant().Finite() {
			u.usual = max(u.usual, (bounds.Upper-bounds.Lower)/2)
		}
		if v.Scale.Given() {
			u.stated, u.given = max(u.stated, in.Value(v.Scale, 0)), true
		}
	}
	for p, ph := range in.Phases {
		for i, state := range ph.States {
			own := l.of(p, i)
			u := &unknowns[own]
			u.isState, u.isControl = true, false
			if state.Link >= 0 {
				before := l.of(ph.Follows.Index, state.Link)
				u.links, unknowns[before].links = append(u.links, before), append(unknowns[before].links, own)
			}
		}
	}
	return unknowns
}

// size returns the size of an unknown that moves so far.
func (u *unknown) size(move float64) float64 {
	if u.isTime() {
		return move
	}
	return max(min(reconcile(u.magnitude, inferredShare*move, negligible), spreadFactor*move), offsetShare*u.magnitude)
}

// estimateSizes finds the size of each unknown, and the value nearest to zero that a guess gives it.
func estimateSizes(in *model.Instance, rules []Quadrature, g *guess.Guess, samples []sample) (sizes, bases guess.Sizes) {
	l, found := newLayout(in), extents(in, g, samples)
	var own []float64
	if g.Prior == nil || in.Fit != nil { // the default guess of a fit knows nothing of the data
		own = statedSizes(in, l, rules, g, found)
	} else {
		stated := retimed(in, guess.Completed(in, guess.Default(in)), g.Globals)
		own = statedSizes(in, l, rules, stated, extents(in, stated, newSamples(in, rules, stated, surveySize)))
		solved := l.unknowns(in, found)
		shareMoves(solved)
		var most float64
		for k, first := range slices.Backward(l.groups[:len(l.groups)-1]) {
			sizes, unknowns := own[first:l.groups[k+1]], solved[first:l.groups[k+1]]
			share := shrinkage(sizes, unknowns)
			if most = max(most, share); k == 0 { // a parameter may rest while all else moves
				share = most
			}
			resize(sizes, unknowns, share)
		}
	}
	if g.Reached != nil {
		for i, size := range slices.Concat(g.Reached.Globals, slices.Concat(g.Reached.Variables...)) {
			own[l.index[i]] = max(own[l.index[i]], size)
		}
	}
	byScalar, nearest := make([]float64, len(l.scalars)), make([]float64, len(l.scalars))
	for i, v := range l.scalars {
		byScalar[i] = powerOfTwo(in.Value(v.Scale, min(own[l.index[i]], l.turns[i]/2)))
		nearest[i] = model.Range{Lower: found[i].low, Upper: found[i].high}.Clip(0)
	}
	return l.split(byScalar), l.split(nearest)
}

// retimed returns a guess with the free times of a solution. If a phase has collapsed there, none is made shorter.
func retimed(in *model.Instance, g *guess.Guess, solved []float64) *guess.Guess {
	const collapsed = 1e-14
	least, most := math.Inf(1), 0.0
	for _, ph := range in.Phases {
		start, end := in.Span(ph, g.Globals)
		from, to := in.Span(ph, solved)
		least, most = min(least, (to-from)/(end-start)), max(most, (to-from)/(end-start))
	}
	if !(least > max(negligible*most, collapsed)) {
		return guess.Lengthened(in, g, solved)
	}
	own := *g
	own.Globals = slices.Concat(g.Globals[:len(in.Problem.Parameters)], solved[len(in.Problem.Parameters):])
	return &own
}

// statedSizes returns the size of each unknown that the problem and a guess suggest.
func statedSizes(in *model.Instance, l *layout, rules []Quadrature, g *guess.Guess, extents []extent) []float64 {
	s := newSurvey(in, l, rules, g, extents)
	sizes := s.moves()
	if sizes == nil {
		s = simulatedSurvey(in, l, rules, g)
		sizes = s.moves()
	}
	for i, move := range sizes {
		sizes[i] = s.stated[i].size(move)
	}
	return sizes
}

// simulatedSurvey serves where the gains at a guess promise more than the dynamics can give, as when growth uses up
// what feeds it.
func simulatedSurvey(in *model.Instance, l *layout, rules []Quadrature, g *guess.Guess) *survey {
	g = guess.Simulated(in, g)
	s := newSurvey(in, l, rules, g, extents(in, g, newSamples(in, rules, g, surveySize)))
	s.simulated = true
	for i := range s.stated {
		u := &s.stated[i]
		u.given = u.given || u.isState && u.stated > 0
	}
	return s
}

// shareMoves gives a state that rests through a phase, as a speed does on its limit, its move in the others.
func shareMoves(unknowns []unknown) {
	most := make([]float64, len(unknowns))
	spread := func(i int, u unknown) {
		most[i] = max(most[i], u.stated)
		for _, link := range u.links {
			most[i] = max(most[i], most[link])
		}
	}
	for i, u := range slices.Backward(unknowns) { // to the first phase, and from there to every branch
		spread(i, u)
	}
	for i, u := range unknowns {
		spread(i, u)
		unknowns[i].stated = reconcile(u.stated, most[i], negligible)
	}
}

// solvedSize returns the size of an unknown whose guess is a solution.
func (u *unknown) solvedSize() float64 { return u.size(reconcile(u.stated, u.magnitude, rounding)) }

// shrinkage returns the share of their sizes to which all of some unknowns have shrunk in a solution.
func shrinkage(sizes []float64, unknowns []unknown) (common float64) {
	moving := slices.ContainsFunc(unknowns, func(u unknown) bool { return u.isState })
	for i, u := range unknowns {
		if u.isState || u.stated > 0 || !moving {
			common = max(common, u.solvedSize()/sizes[i])
		}
	}
	return common
}

// resize replaces sizes by those of a solution. An unknown that rests there keeps a share of its size, so that
// rounding is never scaled up into something to resolve. If all have shrunk, that share shrinks too.
func resize(sizes []float64, unknowns []unknown, common float64) {
	if !(common > 1e-14 && common < 1) {
		common = 1
	}
	for i, u := range unknowns {
		kept := common * negligible * sizes[i]
		if u.isControl { // one that rests on a bound is no smaller for that
			kept = max(kept, min(u.magnitude, common*sizes[i]))
		}
		if solved := u.solvedSize(); floatx.Finite(solved) {
			sizes[i] = max(solved, kept)
		}
	}
}

// offset returns the whole number of sizes between zero and a value. Taking it from a value nearby rounds nothing.
func offset(value, size float64) float64 {
	if !floatx.Finite(value / size) {
		return 0
	}
	return size * math.Trunc(value/size)
}
