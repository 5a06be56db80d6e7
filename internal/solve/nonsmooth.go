package solve

import (
	"cmp"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/reform/domain"
	"github.com/ocnlp/ocnlp/internal/reform/epigraph"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// reformedIterations is the most that a reformulation may take before the next form has its turn.
const reformedIterations = 1500

// prepareEpigraph has the reformulation of the costs made when a job first needs it.
func (s *Solver) prepareEpigraph() {
	ofCost := sync.OnceValue(func() *epigraph.Reformulation { return s.relax(s.model, epigraph.Options{Exact: true}) })
	s.epigraph = sync.OnceValue(func() *reformed { return s.compileEpigraph(ofCost()) })
	s.hasApex = func() bool { return ofCost() != nil && ofCost().WantsSample }
	s.nonsmooth = sync.OnceValue(func() bool {
		e := s.relax(s.model, epigraph.Options{All: true})
		return e != nil && len(e.Terms()) > 0
	})
}

// relax returns nil if it cannot.
func (s *Solver) relax(m *model.Model, options epigraph.Options) *epigraph.Reformulation {
	options.Held = slices.Contains(s.schemes, mesh.Shooting)
	e, err := epigraph.New(m, options)
	if err != nil {
		return nil
	}
	return e
}

// newEpigraph returns nil if there is no term to replace.
func (s *Solver) newEpigraph(m *model.Model, options epigraph.Options) *reformed {
	return s.compileEpigraph(s.relax(m, options))
}

func (s *Solver) compileEpigraph(e *epigraph.Reformulation) *reformed {
	if e == nil || len(e.Terms()) == 0 {
		return nil
	}
	return compile(e, s.model)
}

// relaxation returns the reformulation of a form that has had its nonsmooth terms taken out, or else nil.
func (f *form) relaxation() *epigraph.Reformulation {
	if f.reformed == nil {
		return nil
	}
	e, _ := f.Reformulation.(*epigraph.Reformulation)
	return e
}

// withinCones is a method whose trials start inside the cones that stand for norms.
type withinCones struct {
	method.Method
	form *form
}

func (m withinCones) Transcribe(t method.Trial) (method.Transcription, error) {
	e := m.form.relaxation()
	t.Guess, t.Start = e.WithinCones(m.form.in, t.Guess), e.WithinCones(m.form.in, t.Start)
	return m.Method.Transcribe(t)
}

// relaxed returns the form of a relaxation of another, or nil.
func (r *run) relaxed(base *form, as *reformed) *form {
	g := r.Guess
	if base != r.written {
		g = base.guess
	}
	f := r.restate(base, as, g)
	if f != nil && len(f.relaxation().Norms) > 0 {
		f.method = withinCones{f.method, f}
	}
	return f
}

// reformulated returns the first trial of a reformulation of a form, or nil if there is none.
func (r *run) reformulated(base *form, as *reformed) *trial {
	f := r.relaxed(base, as)
	if f == nil {
		return nil
	}
	t := r.begin(f)
	if t.line.allowance = r.allowance(); t.line.allowance <= r.iterations {
		return nil
	}
	return t.because("%s", as)
}

// allowance returns that of a reformulation which begins now. Under a limit on iterations it has half of what is left.
func (r *run) allowance() int {
	if limit := r.Settings.MaxIterations; limit > 0 {
		return min(r.iterations+reformedIterations, (limit+r.iterations)/2)
	}
	return r.iterations + reformedIterations
}

// epigraphOfCost takes the nonsmooth terms out of the cost at once, since an optimum usually sits on their kinks. So it
// does with the clips of controls, with products held at zero and with the path constraints that have an exact smooth form.
func epigraphOfCost(r *run, _ int) *trial {
	if r.solved() {
		return nil
	}
	return r.reformulated(r.written, r.solver.epigraph())
}

// cones does that with the norms of controls in the cost too, which are sized along the guess.
func cones(r *run, _ int) *trial {
	if r.solved() || r.solver.options.Reduced != nil || !r.solver.hasApex() {
		return nil
	}
	g := r.written.guess
	program, err := nlp.Build(r.written.in, method.Meshes(r.written.grids), g)
	if err != nil {
		return nil
	}
	sample := &epigraph.Sample{Solution: program.Solution(program.Start(g)), Sizes: program.Scales.Sizes}
	e := r.solver.relax(r.written.in.Model, epigraph.Options{Exact: true, Sample: sample, Sharp: true})
	if e == nil || len(e.Norms) == 0 {
		return nil
	}
	return r.reformulated(r.written, r.solver.compileEpigraph(e))
}

// sample returns a solution of the user's problem with the scales at a guess, or nil.
func (r *run) sample(s *phases.Solution, g *guess.Guess) (*epigraph.Sample, *nlp.Scales) {
	scales, err := nlp.EstimateScales(r.written.in, method.Meshes(r.written.grids), g)
	if err != nil {
		return nil, nil
	}
	return &epigraph.Sample{Solution: s, Sizes: scales.Sizes}, scales
}

// epigraphOfAll returns the first trial with every term taken out, or only those that may have stalled a solve.
func (r *run) epigraphOfAll(a *attempt, stalled bool) *trial {
	options := epigraph.Options{All: true}
	s := a.line.form.restore(a.Solution)
	if stalled {
		options.Stalled = s
	}
	var scales *nlp.Scales
	if options.Sample, scales = r.sample(s, r.written.ownGuess()); scales == nil {
		return nil
	}
	base := r.written
	as := r.solver.newEpigraph(base.in.Model, options)
	if as == nil {
		return nil
	}
	if opening := r.solver.epigraph(); opening != nil && as.String() == opening.String() { // which has had its turn
		if stalled && a.line.form != r.written {
			return nil
		}
		options.Penalty = firstPenalty * scales.Gradient
	}
	// An unknown that runs ahead of its term easily drives a state, such as a mass, through a pole.
	if bounded := domain.New(r.Instance, r.Guess); bounded != nil {
		base = cmp.Or(r.restate(base, compile(bounded, base.in.Model), r.Guess), base)
	}
	return r.reformulated(base, r.solver.newEpigraph(base.in.Model, options))
}

// watchKinks limits a first solve that has no limit of its own, if it may stall on a kink.
func watchKinks(r *run, t trial, layout method.Layout) *trial {
	if l := t.line; l.form != r.written || l.parent != nil || !l.fresh() || t.iterations > 0 || layout.Program == nil || !r.solver.nonsmooth() {
		return nil
	}
	t.iterations = patientIterations
	return t.because("")
}

// stalledOnKink gives a reformulation its turn as soon as a solve with nonsmooth terms in it fails. No remedy helps on
// a kink.
func stalledOnKink(r *run, _ int) *trial {
	if e := r.line.form.relaxation(); r.line.form.splitting() != nil || r.line.form.isPolar() || e != nil && e.All {
		return nil
	}
	f := r.line.failure
	lost := f.first.patience > 0 && f.first.outcome == backends.IterationLimit && !(f.first.Solution.Residuals.Violation < nearlyFeasible)
	if lost && f.last == f.first && stiffFailure(r, 0) != nil { // far from feasible, that is the likelier cause
		return nil
	}
	if f.last == f.first && (symmetry(r, 0) != nil || r.line.uses["moving-feature"] == 0 && r.needsWaypoints(f.last)) { // and so are these
		return nil
	}
	return r.epigraphOfAll(f.first, true)
}

// unlimited is as many iterations as a backend takes by default.
const unlimited = backends.DefaultMaxIterations

// inFull repeats a solve that [watchKinks] cut short, since no reformulation has done better.
func inFull(r *run, _ int) *trial {
	l := r.line
	first := l.failure.first
	if l.uses["kink"] == 0 || l.last != nil || first.Iterations < patientIterations {
		return nil
	}
	t := first.from(first.Guess)
	t.iterations = unlimited
	return t.because("with more iterations")
}

// lastEpigraph takes out every term if the problem is not solved without that.
func lastEpigraph(r *run, _ int) *trial {
	if r.solved() {
		return nil
	}
	t := r.epigraphOfAll(r.best, false)
	if t == nil || r.uses["kink"] == 0 {
		return t
	}
	// The first guess has had its turn.
	f := t.line.form
	g := guess.FromSolution(r.written.in, r.best.line.form.restore(r.best.Solution))
	if !r.best.feasible() {
		g = guess.Nudged(r.written.in, r.written.ownGuess(), &f.relaxation().Sample.Sizes, 0.3, 1)
	}
	t.Guess, t.Cold = f.Guess(f.parent.in, f.in, g), true
	t.line.origin.Guess = t.Guess
	return t
}
