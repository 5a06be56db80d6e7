package solve

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/fit"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
)

// chooseProfiles finds the unknowns that the options name. The name of a vector, or of a parameter that each experiment has,
// stands for all of those.
func (s *Solver) chooseProfiles() error {
	switch {
	case len(s.options.Profile) == 0:
		return nil
	case s.model.Fit == nil:
		return invalid("only a fit has a profile likelihood, and this problem has no measurements")
	case s.problem.Loss == phases.Huber:
		return invalid(`Huber's loss is no likelihood, so it has no profile; use loss = "squares"`)
	}
	unknowns := s.model.Unknowns()
	var names []string
	wanted := map[string]bool{}
	for _, u := range unknowns {
		names = append(names, u.Name)
	}
	for _, name := range s.options.Profile {
		found := slices.DeleteFunc(slices.Clone(names), func(own string) bool {
			return own != name && !strings.HasPrefix(own, name+"[") && !strings.HasSuffix(own, "."+name)
		})
		if len(found) == 0 {
			return invalid("the fit has no unknown %s to profile%s", name, suggest.Hint(name, names))
		}
		for _, own := range found {
			wanted[own] = true
		}
	}
	s.profiles = slices.DeleteFunc(unknowns, func(u model.Unknown) bool { return !wanted[u.Name] })
	return nil
}

// profileIterations is the most for one point of a profile, which starts beside the last.
const profileIterations = 400

// profiler solves a fit again and again with one unknown fixed.
type profiler struct {
	*run
	answer *phases.Solution
	// allowed is the rise of the misfit at the ends of an interval, and lowest the least rise that was met.
	allowed, lowest float64
}

// addProfiles gives the answer to a fit the intervals that the options ask for.
func (r *run) addProfiles(s *phases.Solution) {
	if len(r.solver.profiles) == 0 || r.brief || s.Fit == nil || s.Status != backends.Solved && s.Status != backends.Acceptable {
		return
	}
	f := s.Fit
	p := &profiler{run: r, answer: s, allowed: math.Pow(fit.Quantile(r.Instance, f.DegreesOfFreedom), 2)}
	if fit.EstimatesVariance(r.Instance) {
		p.allowed *= f.Misfit / float64(f.DegreesOfFreedom)
	}
	for _, u := range r.solver.profiles {
		p.lowest = 0
		ends := [2]float64{p.end(u, -1), p.end(u, 1)}
		f.Profiles.Add(u.Name, ends)
		switch {
		case p.lowest < -p.allowed/100:
			s.Warnings = append(s.Warnings, fmt.Sprintf("the profile of %s met a better fit, so the answer is only a local minimum; try other guesses", u.Name))
		case math.IsNaN(ends[0] + ends[1]):
			s.Warnings = append(s.Warnings, fmt.Sprintf("an end of the profile interval of %s was not found: the data set it no limit, or the fits on the way failed", u.Name))
		}
	}
	Unfinished(r.ctx, s, "the fit was solved, but its profiles were stopped before their ends")
	s.Timing.Total = time.Since(r.Began).Seconds()
}

func (p *profiler) end(u model.Unknown, side float64) float64 {
	f, bounds := p.answer.Fit, p.Instance.RangeOf(u)
	estimate, last := f.Estimates.Get(u.Name), p.answer
	step := f.Intervals.Get(u.Name)[1] - estimate
	if !(step > 0) {
		step = cmp.Or(max(math.Abs(estimate), p.sizeOf(u)), 1) / 4
	}
	if !(p.allowed > 0) {
		return math.NaN()
	}
	return fit.ProfileEnd(func(value float64) float64 {
		s := p.solvePinned(p.Instance.Pinned(u, value), last)
		if s == nil {
			return math.NaN()
		}
		rise := s.Fit.Misfit - f.Misfit
		if weight := p.Instance.MisfitWeight(); weight != 0 { // a prior counts too
			rise = (s.Objective - p.answer.Objective) / weight
		}
		p.lowest = min(p.lowest, rise)
		if rise < 2*p.allowed {
			last = s
		}
		return math.Sqrt(max(rise, 0) / p.allowed)
	}, estimate, side*step, bounds)
}

func (p *profiler) sizeOf(u model.Unknown) float64 {
	scales := p.best.estimate.Scales
	if u.Phase == nil {
		return scales.Globals[u.Index]
	}
	return scales.Variables[u.Phase.Index][u.Index]
}

// solvePinned returns nil unless the fit is solved.
func (p *profiler) solvePinned(in *model.Instance, start *phases.Solution) *phases.Solution {
	if p.ctx.Err() != nil {
		return nil
	}
	job := *p.Job
	job.Instance, job.Guess, job.Grids, job.brief, job.Progress = in, guess.FromSolution(in, start), p.best.Grids, true, nil
	job.Settings.MaxIterations, job.Disabled = profileIterations, append(slices.Clip(job.Disabled), "data-start", "saddle", "witness")
	s, err := job.Run(p.ctx)
	if err != nil || s.Fit == nil || s.Status != backends.Solved && s.Status != backends.Acceptable {
		return nil
	}
	return s
}
