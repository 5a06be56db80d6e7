package ocnlp

import (
	"cmp"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/phases"
)

// method returns the name of the transcription of a continuous phase.
func (s *Solver) method(ph *model.Phase) string {
	return cmp.Or(s.options.Method, ph.Source.Mesh.Method, "lgr")
}

// meshPlans returns the first mesh of each phase, from the options, the problem and the defaults in that order.
func (s *Solver) meshPlans(in *model.Instance) ([]driver.MeshPlan, error) {
	var plans []driver.MeshPlan
	room := mesh.MaxPoints
	for _, ph := range in.Phases {
		own := ph.Source.Mesh
		intervals, points := cmp.Or(s.options.Intervals, len(own.Widths), own.Intervals), cmp.Or(s.options.Points, own.Points)
		scheme := s.schemes[s.method(ph)]
		switch {
		case ph.Discrete():
			scheme, intervals, points = mesh.Steps, in.Steps(ph), 1
		case s.method(ph) == shootingMethod:
			intervals, points = cmp.Or(intervals, defaultShootingIntervals), 1
		default:
			fewest, most := scheme.Points()
			intervals, points = cmp.Or(intervals, driver.DefaultIntervals), cmp.Or(points, min(max(driver.DefaultPoints, fewest), most))
		}
		if _, err := scheme.Get(points); err != nil {
			return nil, invalid("%v", err)
		}
		if intervals > room/points {
			return nil, invalid("phase %s would have %d intervals of %d points; the limit is %d points in all", ph.Name(), intervals, points, mesh.MaxPoints)
		}
		room -= intervals * points
		plan := driver.MeshPlan{Mesh: mesh.Even(scheme, intervals, points)}
		if !ph.Discrete() {
			plan.Refine = !s.options.NoRefine && !own.NoRefine
			plan.Tolerance = cmp.Or(s.options.MeshTolerance, own.Tolerance, defaultMeshTolerance)
			if s.options.Intervals == 0 && len(own.Widths) > 0 {
				var err error
				if plan.Mesh, err = mesh.WithWidths(scheme, own.Widths, points); err != nil {
					return nil, phases.Errorf(own.Pos, "%v", err)
				}
			}
		}
		plans = append(plans, plan)
	}
	return plans, nil
}

// chooseSchemes looks up the scheme of each phase.
func (s *Solver) chooseSchemes() error {
	s.schemes = map[string]*mesh.Scheme{}
	for _, ph := range s.model.Phases {
		name := s.method(ph)
		if s.schemes[name] != nil {
			continue
		}
		// Shooting is laid out as Euler's method is, with an integrator in place of the rate.
		lookup := name
		if name == shootingMethod {
			lookup = "lgr"
		}
		scheme, err := s.options.Plugins.scheme(lookup)
		if err != nil {
			return at(ph.Source.Mesh.Pos, s.options.Method == "", err)
		}
		s.schemes[name] = mesh.NewScheme(scheme)
	}
	return nil
}

// at places an error in the problem file, if the choice that caused it was the file's.
func at(pos phases.Position, fromFile bool, err error) error {
	if fromFile {
		return phases.Errorf(pos, "%v", err)
	}
	return err
}
