package arcs

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Restore implements [reform.Reformulation]. It joins the arcs of each phase into one trajectory.
func (r *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := *s
	restored.Phases, restored.Multipliers = nil, r.joinMultipliers(s.Multipliers)
	for i, ph := range r.in.Phases {
		restored.Phases = append(restored.Phases, r.join(ph, s.Phases[r.first[i]:r.first[i+1]]))
	}
	var names []string
	for i, part := range slices.Backward(r.reformed.Phases) { // a longer number before one that it begins with
		names = append(names, part.Name, r.in.Phases[r.origins[i]].Name())
	}
	rename := strings.NewReplacer(names...).Replace
	restored.Message, restored.Notes, restored.Warnings = rename(s.Message), slices.Clone(s.Notes), slices.Clone(s.Warnings)
	for _, texts := range [][]string{restored.Notes, restored.Warnings} {
		for i, text := range texts {
			texts[i] = rename(text)
		}
	}
	return &restored
}

// multiplierNames maps the names of those multipliers of an arc that its whole phase has too to the names there.
func (r *Reformulation) multiplierNames(arc int) map[string]string {
	ph, names := r.in.Phases[r.origins[arc]], map[string]string{}
	add := func(name string) {
		for _, side := range []string{"", ".min", ".max"} {
			names[r.reformed.Phases[arc].Name+"."+name+side] = ph.Qualify(name + side)
		}
	}
	for _, i := range ph.Unknowns {
		add(ph.Source.Integrals[i].Name)
	}
	ends := []string{ph.TimeName()}
	for _, s := range ph.States {
		ends = append(ends, s.Name)
	}
	for _, name := range ends {
		if arc == r.first[ph.Index] {
			add(name + ".initial")
			add(name + ".link")
		}
		if arc+1 == r.first[ph.Index+1] {
			add(name + ".final")
		}
	}
	return names
}

func (r *Reformulation) joinMultipliers(all phases.Named[float64]) (joined phases.Named[float64]) {
	names, split, seen := map[string]string{}, map[string]bool{}, map[string]bool{}
	for i, part := range r.reformed.Phases {
		if len(r.Phases[r.origins[i]]) > 1 {
			maps.Copy(names, r.multiplierNames(i))
			split[part.Name] = true
		}
	}
	for _, m := range all {
		name, renamed := names[m.Name]
		if !renamed {
			name = m.Name
		}
		phase, _, _ := strings.Cut(name, ".")
		if !split[phase] && !r.own[name] && !seen[name] {
			joined.Add(name, m.Value)
			seen[name] = true
		}
	}
	// What keeps a whole phase from running backwards has no place among arcs, and is slack where there are several.
	var limited []string
	for _, v := range r.in.Globals {
		if v.Role == model.RoleTime && (v.Min.Given() || v.Max.Given()) {
			limited = append(limited, v.Name)
		}
	}
	for _, event := range r.in.Events {
		limited = append(limited, event.Name)
	}
	for _, name := range limited {
		if !seen[name] {
			joined.Add(name, 0)
		}
	}
	return joined
}

func (r *Reformulation) join(ph *model.Phase, parts []*phases.Trajectory) *phases.Trajectory {
	if ph.Discrete() {
		return parts[0]
	}
	tr := reform.Join(ph.Name(), parts, simultaneous/10)
	r.restoreLimits(ph, tr, parts[0])
	return tr
}

// restoreLimits gives a joined trajectory the limits of its phase, and takes out what belongs to those of the arcs.
func (r *Reformulation) restoreLimits(ph *model.Phase, tr, first *phases.Trajectory) {
	bounds, paths := map[string]model.Range{}, map[string]model.Range{}
	for _, v := range ph.Variables() {
		bounds[v.Name] = r.in.Bounds(v)
	}
	for _, row := range slices.Concat(ph.Paths, ph.StatePaths) {
		paths[row.Name] = r.in.Range(row.Lower, row.Upper)
	}
	for _, l := range first.Limits {
		tr.Limits.Add(l.Name, phases.Limits{Min: bounds[l.Name].Lower, Max: bounds[l.Name].Upper, Unit: l.Value.Unit})
	}
	unbounded := func(name string) bool {
		b, variable := bounds[name]
		return variable && math.IsInf(b.Lower, -1) && math.IsInf(b.Upper, 1)
	}
	drop(&tr.BoundMultipliers, unbounded)
	drop(&tr.BoundTotals, unbounded)
	added := func(name string) bool { return r.own[name] }
	drop(&tr.Paths, added)
	drop(&tr.PathMultipliers, added)
	drop(&tr.PathTotals, added)
	for _, path := range tr.Paths {
		tr.PathLimits.Add(path.Name, phases.Limits{Min: paths[path.Name].Lower, Max: paths[path.Name].Upper})
	}
}

func drop[T any](list *phases.Named[T], unwanted func(name string) bool) {
	*list = slices.DeleteFunc(*list, func(item phases.Item[T]) bool { return unwanted(item.Name) })
}

// WrongSign returns a bound on what the objective would gain, to first order, if the held controls of a solution of
// the new problem left their bounds. It is zero if each switching function has the sign of its arc.
func (r *Reformulation) WrongSign(s *phases.Solution, sizes *guess.Sizes) (gain float64) {
	for i, tr := range s.Phases {
		ph := r.in.Phases[r.origins[i]]
		for k, hold := range r.Arc(i).Holds {
			sign := map[Hold]float64{AtMin: 1, AtMax: -1}[hold]
			bounds, multipliers := r.in.Bounds(ph.Controls[k]), tr.BoundMultipliers.Get(ph.Controls[k].Name)
			room := min(bounds.Upper-bounds.Lower, 2*sizes.Variables[ph.Index][len(ph.States)+k])
			for j := 1; j+1 < len(multipliers); j++ { // at a switch it is zero but for the error of the mesh
				gain += room * max(sign*multipliers[j], 0) * (tr.T[j+1] - tr.T[j-1]) / 2
			}
		}
	}
	return gain
}
