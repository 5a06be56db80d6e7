//go:build cgo && unix

package main

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// solution is a result, and the problem that it belongs to.
type solution struct {
	result *phases.Solution
	source *phases.Source // nil for a stored run of a problem built in Go
	model  func() (*phases.Problem, error)
	curves sync.Map // functions of time, by entry
}

func solutionOf(result *phases.Solution, model *phases.Problem) *solution {
	return &solution{result: result, source: model.Source, model: func() (*phases.Problem, error) { return model, nil }}
}

// solutionFrom is solutionOf for a problem that is read only if it is needed.
func solutionFrom(result *phases.Solution, source *phases.Source) *solution {
	model := sync.OnceValues(func() (*phases.Problem, error) { return problemfile.Read(source) })
	return &solution{result: result, source: source, model: model}
}

func (s *solution) describe() []byte { return nanjson.Marshal(s.result) }

// entry is a place in the JSON result.
type entry struct{ phase, field, name string }

func (e entry) missing(what string) error {
	return fmt.Errorf("%s %w: field %q, name %q", what, cache.ErrNotFound, e.field, e.name)
}

func (s *solution) phase(name string) (*phases.Trajectory, error) {
	for _, tr := range s.result.Phases {
		if name == "" || tr.Name == name {
			return tr, nil
		}
	}
	return nil, fmt.Errorf("phase %q %w", name, cache.ErrNotFound)
}

func (s *solution) number(e entry) (float64, error) {
	r := s.result
	var named phases.Named[float64]
	switch e.field {
	case "objective":
		return r.Objective, nil
	case "iterations":
		return float64(r.Iterations), nil
	case "mesh_error":
		return r.MeshError, nil
	case "parameters":
		named = r.Parameters
	case "constants":
		named = r.Constants
	case "multipliers":
		named = r.Multipliers
	case "sensitivities":
		named = r.Sensitivities
	case "integrals":
		tr, err := s.phase(e.phase)
		if err != nil {
			return math.NaN(), err
		}
		named = tr.Integrals
	}
	value, ok := named.Lookup(e.name)
	if !ok {
		return math.NaN(), e.missing("number")
	}
	return value, nil
}

// groups returns the fields of a phase that hold series by name.
func groups(tr *phases.Trajectory) map[string]*phases.Named[[]float64] {
	return map[string]*phases.Named[[]float64]{
		"states": &tr.States, "controls": &tr.Controls, "algebraics": &tr.Algebraics, "lets": &tr.Lets, "costates": &tr.Costates,
		"paths": &tr.Paths, "path_multipliers": &tr.PathMultipliers, "bound_multipliers": &tr.BoundMultipliers, "gains": &tr.Gains,
	}
}

func (e entry) in(tr *phases.Trajectory) ([]float64, error) {
	switch e.field {
	case "t":
		return tr.T, nil
	case "hamiltonian":
		return tr.Hamiltonian, nil
	}
	if group := groups(tr)[e.field]; group != nil {
		if series, ok := group.Lookup(e.name); ok {
			return series, nil
		}
	}
	return nil, e.missing("series")
}

func (s *solution) series(e entry) ([]float64, error) {
	tr, err := s.phase(e.phase)
	if err != nil {
		return nil, err
	}
	return e.in(tr)
}

func (s *solution) sample(e entry, times, values []float64) error {
	tr, err := s.phase(e.phase)
	if err != nil {
		return err
	}
	if _, err := e.in(tr); err != nil {
		return err
	}
	if len(tr.T) == 0 || slices.ContainsFunc(times, math.IsNaN) {
		return invalid("a time is NaN, or the phase has none")
	}
	switch e.field {
	case "states", "controls", "algebraics", "costates":
		curve := s.curve(tr, e)
		for i, t := range times {
			values[i] = curve(t)
		}
		return nil
	case "lets", "hamiltonian":
		return s.evaluate(tr, e, times, values)
	}
	return invalid("%s are known only at the times of the mesh", e.field)
}

func (s *solution) curve(tr *phases.Trajectory, e entry) func(float64) float64 {
	known, _ := s.curves.Load(e)
	if curve, ok := known.(func(float64) float64); ok {
		return curve
	}
	build := tr.Curve
	if e.field == "costates" {
		build = tr.CostateCurve
	}
	curve := build(e.name)
	s.curves.Store(e, curve)
	return curve
}

// evaluate samples what has no polynomials of its own.
func (s *solution) evaluate(tr *phases.Trajectory, e entry, times, values []float64) error {
	model, err := s.model()
	if err != nil || len(times) == 0 {
		return err
	}
	within := make([]float64, len(times))
	for i, t := range times {
		within[i] = min(max(t, tr.T[0]), tr.T[len(tr.T)-1])
	}
	sampled, err := ocnlp.Sample(model, s.result, tr.Name, within)
	if err != nil {
		return err
	}
	series, err := e.in(sampled)
	copy(values, series)
	return err
}

// outline returns the result with its series empty, and without what else grows with the mesh or the iterations.
func (s *solution) outline() *phases.Solution {
	r := *s.result
	r.History, r.Phases = nil, nil
	for _, whole := range s.result.Phases {
		tr := *whole
		tr.T, tr.Hamiltonian, tr.Mesh = nil, nil, nil
		tr.StatePieces, tr.ControlPieces, tr.CostatePieces = phases.Pieces{}, phases.Pieces{}, phases.Pieces{}
		for _, group := range groups(&tr) {
			*group = slices.Clone(*group)
			for i := range *group {
				(*group)[i].Value = nil
			}
		}
		r.Phases = append(r.Phases, &tr)
	}
	return &r
}
