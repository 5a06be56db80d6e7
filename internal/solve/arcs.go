package solve

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/pontryagin"
)

const (
	mostSwitches   = 64  // whose times become unknowns, each of which widens the border of the KKT system
	mostAlongWild  = 12  // along a trajectory that is far from an answer; more come of that, and not of the model
	mostStructures = 6   // that are tried in a row, each read from the answer on the one before
	arcIterations  = 400 // for each of them
	heldIterations = 100 // for the first solve with controls held, which starts near its answer
)

// splitting is a reformulation into arcs, with the scales of what it splits.
type splitting struct {
	*arcs.Reformulation
	scales *nlp.Scales
}

// splitter tries one structure after another in rivals of one line.
type splitter struct {
	*run
	rule   string
	parent *line
	grids  []method.Grid // of the form, for their schemes
	form   *form         // what it splits
	scales *nlp.Scales
	// revise returns the structure to try after an answer that is not solved, and the trajectory to start from.
	revise func(answer *attempt, tried *splitting) (arcs.Structure, *guess.Guess)
	count  int
	best   *attempt // of the answers that are trajectories of the form
}

// try returns the first trial on a structure, or nil if that has been tried or cannot be.
func (s *splitter) try(structure arcs.Structure, g *guess.Guess) *trial {
	parent, key := s.parent, structure.Key()
	if structure.Phases == nil || structure.Switches() > mostSwitches || s.count == mostStructures || slices.Contains(parent.structures, key) {
		return nil
	}
	s.count++
	parent.structures = append(parent.structures, key)
	split, err := arcs.New(s.form.in, structure, g, &s.scales.Sizes)
	if err != nil {
		return nil
	}
	as := &splitting{split, s.scales}
	f := s.restate(s.form, compile(as, s.form.in.Model), g)
	if f == nil {
		return nil
	}
	for i, ph := range f.in.Phases {
		if ph.Discrete() {
			continue
		}
		// Where a direction flips the Hamiltonian is flat, so a collocation point there would leave it undetermined.
		scheme := s.grids[split.Origin(i)].Scheme
		if structure.Flips(split.Origin(i)) && scheme != refine.Radau && refine.SuitsGauss(f.in, ph) {
			scheme = refine.Gauss
		}
		f.grids[i] = arcGrid(f.grids[i].With(scheme), split.Arc(i))
	}
	t := s.begin(f)
	l := t.line
	if !structure.Frozen() {
		t.iterations = heldIterations
	}
	l.parent, l.rival, l.allowance = parent, true, s.iterations+arcIterations
	t.rule = s.rule
	l.resume = func(answer *attempt) *trial {
		if d := answer.gravest(); d.kind == otherProblem {
			s.note(d.rule, d.why)
		}
		if answer.gravest().rule == "arc-structure" {
			parent.collapsed = append(parent.collapsed, key)
		}
		if answer.converged() && answer.gravest().rule != "discrepancy" && (s.best == nil || gains(answer, s.best)) {
			s.best = answer
		}
		if next := s.try(s.revise(answer, as)); next != nil {
			return next
		}
		return s.handBack()
	}
	return t.because("%s", split)
}

// handBack lets the parent go on from the best answer of its rivals, and on the mesh of that, if it beats its own by
// more than their errors.
func (s *splitter) handBack() *trial {
	l, best := s.parent, s.best
	if best == nil || l.ended || l.last == nil || l.failure != nil {
		return nil
	}
	last := l.last
	margin := best.estimate.Error*best.objectiveSize() + last.estimate.Error*last.objectiveSize()
	if !(l.form.in.Sign()*(last.Solution.Objective-best.Solution.Objective) > margin) {
		return nil
	}
	answer := best.line.form.Restore(best.Solution)
	t := last.next().from(guess.FromSolution(l.form.in, answer))
	t.Grids, _ = l.changed(last.Grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		tr := answer.Phases[i]
		own := mesh.Mesh{Breaks: tr.Mesh}
		for k := range len(tr.Mesh) - 1 {
			own.Points = append(own.Points, tr.ControlPieces.Starts[k+1]-tr.ControlPieces.Starts[k])
		}
		return own.With(m.Scheme)
	})
	t.rule, t.supersedes = s.rule, true
	return t.because("the arcs did not hold, so refinement went on from their answer")
}

// arcGrid returns an arc's share of the first mesh of its phase.
func arcGrid(whole mesh.Mesh, arc arcs.Arc) method.Grid {
	share := arc.End - arc.Start
	if share == 1 {
		return method.Grid{Mesh: whole}
	}
	return method.Grid{Mesh: mesh.Even(whole.Scheme, max(int(math.Ceil(share*float64(len(whole.Points)))), 1), whole.Points[0])}
}

// splitting returns the reformulation of a form if that is one into arcs, or else nil.
func (f *form) splitting() *splitting {
	if f.reformed == nil {
		return nil
	}
	s, _ := f.Reformulation.(*splitting)
	return s
}

// maySplit reports whether a line can have rivals, and its goals allow a change to each continuous phase.
func (r *run) maySplit(l *line, allows func(method.Goal) bool) bool {
	for i, ph := range l.form.in.Phases {
		if !ph.Discrete() && !allows(l.goals[i]) {
			return false
		}
	}
	return r.solver.options.Reduced == nil && (l.parent == nil || l.rival)
}

// stateJump finds a jump of the model whose time the solver could have moved, had a derivative shown the gain.
func stateJump(_ *run, a *attempt) doubt {
	in := a.line.form.in
	steerable := len(in.Globals) > 0 || slices.ContainsFunc(in.Phases, func(ph *model.Phase) bool { return len(ph.Controls) > len(ph.Delays) })
	if !a.estimate.Met || !steerable {
		return doubt{}
	}
	_, jump := a.line.form.conditions().Along(a.estimate.Guess)
	if jump == nil || jump.AtEnd {
		return doubt{}
	}
	return doubt{kind: imprecise, why: fmt.Sprintf("the model jumps where %s switches, at t = %.4g, and no derivative shows what moving that "+
		"switch would gain, so a better answer may exist. End a phase there with an event, or smooth the jump with tanh", jump.Condition, jump.Time)}
}

// stateArcs freezes the conditions of a model that jumps along an answer, or along the iterate at which a solve failed.
func stateArcs(r *run, _ int) *trial {
	l := r.line
	a, conditions := l.last, l.form.conditions()
	if l.failure != nil {
		a = l.failure.last
	}
	if conditions == nil || a.program == nil || !r.maySplit(l, method.Goal.MayCut) {
		return nil
	}
	if l.form.splitting() != nil && l.form.parent.conditions() == nil { // they only continue a table smoothly past a waypoint
		return nil
	}
	g := guess.FromSolution(l.form.in, a.Solution)
	structure, jump := conditions.Along(g)
	// Where the model only bends, a point of a fine mesh may be caught on the threshold, and the solve fail.
	caught := l.failure != nil && l.last != nil && structure.Switches() > 0
	if jump == nil && !caught || jump != nil && jump.AtEnd && a.converged() && a.estimate.Met {
		return nil
	}
	if l.last == nil && structure.Switches() > mostAlongWild {
		return nil
	}
	s := &splitter{run: r, rule: "state-arcs", parent: l, form: l.form, grids: a.Grids, scales: a.program.ScalesAt(g)}
	if !a.converged() {
		g.Prior = nil
	}
	end, shortened := s.newHorizon(conditions, g), false
	s.revise = func(answer *attempt, tried *splitting) (arcs.Structure, *guess.Guess) {
		if next, moved := end.next(answer, tried); moved != nil {
			s.count-- // that search has its own limit
			g = moved
			return next, g
		}
		guarded := tried.Structure
		guarded.Guarded = true
		if !answer.doubted(otherProblem) {
			return guarded, g
		}
		if swapped, collapsed := tried.Found(answer.Solution).Swapped(); collapsed && answer.gravest().rule == "arc-structure" {
			return swapped, guess.FromSolution(l.form.in, tried.Restore(answer.Solution))
		}
		// The answer has crossed to other sides. If their arcs have been tried, it belongs on the threshold between. So it
		// does if it runs into an arc that the last answer gave up.
		stopped := answer.gravest().rule == "arc-structure"
		if shortened && !stopped {
			return guarded, g
		}
		crossed := guess.FromSolution(l.form.in, tried.Restore(answer.Solution))
		if next, _ := conditions.Along(crossed); !slices.Contains(l.structures, next.Key()) && s.count < mostStructures-1 {
			if stopped {
				g, shortened = crossed, true
			}
			return next, crossed
		}
		return guarded, g
	}
	return s.try(structure, g)
}

// restArcs looks for a better answer in which the argument of a sign stays at zero for a while.
func restArcs(r *run, _ int) *trial {
	if !r.solved() || r.best.line.form.splitting() == nil {
		return nil
	}
	t := r.withMoreArcs("rest-arcs", (*arcs.Conditions).WithRests)
	if t == nil {
		return nil
	}
	return t.because("a sign has a third value at zero, so another solve had arcs in which its argument stays there")
}

// endArcs looks for a better answer in which a switch that lies on an end of its phase has moved into it.
func endArcs(r *run, _ int) *trial {
	if !r.solved() {
		return nil
	}
	t := r.withMoreArcs("end-arcs", (*arcs.Conditions).WithEnds)
	if t == nil {
		return nil
	}
	// An arc of no length is a stationary point whatever it could gain, so the new one first gets controls of its own.
	pinned := *t
	pinned.PinTimes = true
	return t.startedBy(pinned).because("a condition switched at the very end of a phase, so another solve had an arc beyond that switch")
}

// withMoreArcs returns the first trial on arcs that add to those of the conditions along the best answer, or nil.
func (r *run) withMoreArcs(rule string, add func(*arcs.Conditions, *guess.Guess) (arcs.Structure, bool)) *trial {
	a := r.best
	f, solution, scales := a.line.form, a.Solution, a.estimate.Scales
	for ; f.splitting() != nil; f = f.parent {
		solution, scales = f.Restore(solution), f.splitting().scales
	}
	if f.conditions() == nil || a.program == nil || !r.maySplit(a.line, method.Goal.MayCut) {
		return nil
	}
	g := guess.FromSolution(f.in, solution)
	structure, found := add(f.conditions(), g)
	if !found {
		return nil
	}
	s := &splitter{run: r, rule: rule, parent: a.line, form: f, grids: f.grids, scales: scales}
	s.revise = func(*attempt, *splitting) (arcs.Structure, *guess.Guess) {
		structure.Guarded = true // which also keeps an arc from running backwards
		return structure, g
	}
	return s.try(structure, g)
}

const (
	// singularMeshes is how many must fall short before singular arcs get ends of their own, which are less sharply
	// determined than those of bang-bang arcs.
	singularMeshes = 3
	// mostBends is the most smooth switches in time alone, as the knots of a table are, that the arcs may slide across.
	mostBends = 4
	// mostLinks is the most switches times states, since each arc is differentiated anew.
	mostLinks = 2000
	// Costates by which other controls would gain this share of the objective are too wrong to show the arcs.
	grossGain = 0.5
)

// controlArcs makes unknowns of the times at which the controls switch, where refinement would chase them by bisection.
func controlArcs(r *run, used int) *trial {
	l := r.line
	a, in := l.last, l.form.in
	if split := l.form.splitting(); split != nil && (!split.Frozen() || split.HasWaypoints()) || !r.maySplit(l, method.Goal.MayReplaceScheme) {
		return nil
	}
	if in.Delayed() { // each free switch would move what the delays read
		return nil
	}
	// After a try in vain, plain refinement has its turn.
	if a.estimate.Met && !a.breaksPrinciple() || a.doubted(otherProblem) || len(l.errors) < used*singularMeshes {
		return nil
	}
	structure, singular := readArcs(in, a.estimate.Guess, a.searches())
	if singular && len(l.errors) < singularMeshes || structure.Switches()*len(in.Phases[0].States) > mostLinks {
		return nil
	}
	s := &splitter{run: r, rule: "control-arcs", parent: l, form: l.form, grids: a.Grids, scales: a.estimate.Scales}
	s.revise = func(answer *attempt, tried *splitting) (next arcs.Structure, g *guess.Guess) {
		if answer.gravest().rule != "arc-structure" {
			return next, nil
		}
		g, searches := tried.search(answer)
		next, _ = readArcs(in, g, searches)
		return next, g
	}
	return s.try(structure, a.estimate.Guess)
}

// readArcs returns the structure that some searches show, which is empty if there is no switch, and whether it has a
// singular arc.
func readArcs(in *model.Instance, g *guess.Guess, searches []*pontryagin.Search) (s arcs.Structure, singular bool) {
	for i, search := range searches {
		if search != nil && search.Released > grossGain {
			return arcs.Structure{}, false
		}
		found := []arcs.Arc{{End: 1}}
		if search != nil && slides(in.Switches(in.Phases[i], g.Globals)) {
			found = search.Arcs(mostSwitches)
		}
		if found == nil {
			return arcs.Structure{}, false
		}
		if len(found) == 1 {
			found = []arcs.Arc{{End: 1}}
		}
		singular = singular || len(found) > 1 && search.Singular(found)
		s.Phases = append(s.Phases, found)
	}
	if s.Switches() == 0 {
		return arcs.Structure{}, false
	}
	return s, singular
}

// slides reports whether a mesh may move across the switches that time alone makes.
func slides(switches []model.Switch) bool {
	return len(switches) <= mostBends && !slices.ContainsFunc(switches, func(s model.Switch) bool { return !s.Smooth })
}

// search returns an answer on the arcs as a trajectory of what they split, and the best controls along it.
func (s *splitting) search(a *attempt) (*guess.Guess, []*pontryagin.Search) {
	in := a.line.form.parent.in
	g, searches := guess.FromSolution(in, s.Restore(a.Solution)), make([]*pontryagin.Search, len(in.Phases))
	for i, found := range s.Found(a.Solution).Phases {
		if len(found) > 1 {
			searches[i] = pontryagin.Between(in, i, g, s.scales, found)
		}
	}
	return g, searches
}

// arcStructure finds an answer that is the best only among those with its sequence of arcs.
func arcStructure(_ *run, a *attempt) doubt {
	switch s := a.line.form.splitting(); {
	case s == nil:
	case s.oversized(a):
		return doubt{kind: otherProblem, why: "the arcs had the sizes of a trajectory far larger than their answer"}
	case !s.Frozen():
		return s.checkHolds(a)
	case a.line.parent != nil:
		swapped, collapsed := s.Found(a.Solution).Swapped()
		if collapsed && !slices.Contains(a.line.parent.structures, swapped.Key()) {
			return doubt{kind: otherProblem, why: "two conditions switched at once, and may do better in the other order"}
		}
		if parent := a.line.form.parent; s.StopsOnASwitch(s.Found(a.Solution)) {
			shorter, _ := parent.conditions().Along(guess.FromSolution(parent.in, s.Restore(a.Solution)))
			if key := shorter.Key(); !slices.Contains(a.line.parent.structures, key) || slices.Contains(a.line.parent.collapsed, key) {
				return doubt{kind: otherProblem, why: "a phase began or ended on a switch, and may do better beyond it"}
			}
		}
	}
	return doubt{}
}

// oversized reports whether the errors of an answer on the arcs are small only in the sizes that these have inherited.
func (s *splitting) oversized(a *attempt) bool {
	const far = 1e3
	if !a.estimate.Met {
		return false
	}
	parent := a.line.form.parent
	own, err := nlp.EstimateScales(parent.in, method.Meshes(parent.grids), guess.FromSolution(parent.in, s.Restore(a.Solution)))
	if err != nil {
		return false
	}
	shrunk := 1.0
	for p, ph := range parent.in.Phases {
		for i := range ph.States {
			shrunk = max(shrunk, s.scales.Variables[p][i]/own.Variables[p][i])
		}
	}
	return shrunk > far && shrunk*a.estimate.Error > a.line.meshTolerance()
}

// checkHolds finds a control that is held on a bound where the minimum principle would have it elsewhere.
func (s *splitting) checkHolds(a *attempt) doubt {
	var gain float64
	_, searches := s.search(a)
	for _, search := range searches {
		if search != nil {
			gain += search.Released
		}
	}
	gain = max(gain, s.WrongSign(a.Solution, &s.scales.Sizes)/s.scales.ObjectiveSize(a.Solution.Objective))
	allowed := a.line.meshTolerance()
	if !a.estimate.Met {
		allowed = max(allowed, 10*a.estimate.Error)
	}
	if gain <= allowed {
		return doubt{}
	}
	return doubt{kind: otherProblem, why: "a control was held on a bound where it would do better off it"}
}
