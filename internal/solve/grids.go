package solve

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// The first grid of a phase and its goal, where the user leaves them open.
const (
	defaultIntervals, defaultPoints = 16, 5
	defaultShootingIntervals        = 20
	defaultMeshTolerance            = 1e-6
)

// Shoots reports whether a phase of the model is integrated, or would be if it were continuous.
func (s *Solver) Shoots(ph *model.Phase) bool {
	return s.options.Reduced != nil || s.methodName(ph) == mesh.Shooting.Name()
}

func (s *Solver) methodName(ph *model.Phase) string {
	return cmp.Or(s.options.Method, ph.Source.Mesh.Method, "lgr")
}

func (s *Solver) chooseSchemes() error {
	byName := map[string]*mesh.Scheme{}
	for _, ph := range s.model.Phases {
		name := s.methodName(ph)
		switch {
		case ph.Discrete():
			s.schemes = append(s.schemes, mesh.Steps)
			continue
		case s.Shoots(ph):
			byName[name] = mesh.Shooting
		case byName[name] == nil:
			scheme, err := s.options.Scheme(name)
			if err != nil {
				return err
			}
			byName[name] = mesh.NewScheme(scheme)
		}
		s.schemes = append(s.schemes, byName[name])
	}
	return nil
}

// chooseGrids finds the first grid and the goal of each phase, from the options, the problem and the defaults in that
// order.
func (job *Job) chooseGrids() error {
	s, room := job.solver, mesh.MaxPoints
	for _, ph := range job.Instance.Phases {
		m, err := s.firstMesh(job.Instance, ph, room)
		if err != nil {
			return err
		}
		room -= m.Size()
		goal := s.goal(ph)
		if intervals := len(m.Points); integrated(goal) && goal.Shooting.Steps > mesh.MaxPoints/intervals {
			return invalid("phase %s would have %d intervals of %d steps; the limit is %d steps in a phase",
				ph.Name(), intervals, goal.Shooting.Steps, mesh.MaxPoints)
		}
		job.Grids, job.goals = append(job.Grids, method.Grid{Mesh: m}), append(job.goals, goal)
	}
	return nil
}

func (s *Solver) firstMesh(in *model.Instance, ph *model.Phase, room int) (mesh.Mesh, error) {
	own, scheme := ph.Source.Mesh, s.schemes[ph.Index]
	intervals, points := cmp.Or(s.options.Intervals, len(own.Widths), own.Intervals), 1
	switch scheme {
	case mesh.Steps:
		intervals = in.Steps(ph)
	case mesh.Shooting:
		intervals = s.parts.share(ph, cmp.Or(intervals, defaultShootingIntervals))
	default:
		fewest, most := scheme.Points()
		intervals = s.parts.share(ph, cmp.Or(intervals, defaultIntervals))
		points = cmp.Or(s.options.Points, own.Points, min(max(defaultPoints, fewest), most))
	}
	if _, err := scheme.Get(points); err != nil {
		return mesh.Mesh{}, invalid("%v", err)
	}
	if intervals > room/points {
		return mesh.Mesh{}, invalid("phase %s would have %d intervals of %d points; the limit is %d points in all", ph.Name(), intervals, points, mesh.MaxPoints)
	}
	if ph.Discrete() || s.options.Intervals > 0 || len(own.Widths) == 0 {
		return mesh.Even(scheme, intervals, points), nil
	}
	m, err := mesh.WithWidths(scheme, own.Widths, points)
	if err != nil {
		return m, phases.Errorf(own.Pos, "%v", err)
	}
	return m, nil
}

func (s *Solver) goal(ph *model.Phase) (goal method.Goal) {
	if ph.Discrete() {
		return goal
	}
	own := ph.Source.Mesh
	goal.Refine = !s.options.NoRefine && !own.NoRefine
	goal.Tolerance = cmp.Or(s.options.MeshTolerance, own.Tolerance, defaultMeshTolerance)
	if !s.Shoots(ph) {
		return goal
	}
	plan := s.options.Shooting
	if plan.Tableau == nil {
		plan.Tableau = rk.RK4
	}
	if plan.Tableau.Explicit && len(ph.Source.Algebraics) > 0 {
		plan.Tableau = rk.Gauss
	}
	// Intervals that are stated for collocation are only a first mesh.
	shooting := mesh.Shooting.Name()
	stated := own.Method == shooting && (own.Intervals > 0 || len(own.Widths) > 0)
	plan.KeepIntervals = s.methodName(ph) == shooting && (s.options.Intervals > 0 || stated)
	goal.Shooting = &plan
	return goal
}

func invalid(format string, args ...any) error {
	return phases.Errorf(phases.Position{}, format, args...)
}

// The caps on refinement.
const (
	maxMeshes = 25    // in a line
	maxPoints = 20000 // of collocation in the phases that are refined, or four times those of the first mesh
)

// points counts the collocation points of the phases that are refined.
func (l *line) points(grids []method.Grid) (count int) {
	for i, grid := range grids {
		if l.goals[i].MayReplaceScheme() {
			count += grid.Size()
		}
	}
	return count
}

func (l *line) mostPoints() int {
	if l.pointLimit == 0 {
		first, _ := l.cutAtSwitches(l.form.grids, l.origin.Guess, false)
		l.pointLimit = min(max(maxPoints, 4*l.points(first)), mesh.MaxPoints)
	}
	return l.pointLimit
}

// changed returns the grids after a change to the mesh of each phase whose goal allows it, and whether that made a
// difference. The steps of an integrator are then chosen anew.
func (l *line) changed(grids []method.Grid, allows func(method.Goal) bool, change func(phase int, m mesh.Mesh) mesh.Mesh) ([]method.Grid, bool) {
	grids, differs := slices.Clone(grids), false
	for i, grid := range grids {
		if !allows(l.goals[i]) {
			continue
		}
		if m := change(i, grid.Mesh); !m.Equal(grid.Mesh) {
			grids[i], differs = method.Grid{Mesh: m}, true
		}
	}
	return grids, differs
}

// divided cuts each interval into parts, as far as the cap on points allows.
func (l *line) divided(grids []method.Grid, parts int) ([]method.Grid, bool) {
	parts = max(min(parts, l.mostPoints()/max(l.points(grids), 1)), 1)
	return l.changed(grids, method.Goal.MayCut, func(_ int, m mesh.Mesh) mesh.Mesh { return m.Divided(parts) })
}

// withGauss gives Gauss collocation to the phases that are not stiff. Unlike LGR and LGL it does not reward a control
// for oscillating, which is what draws a solver to most artefacts. It has more nodes than controls, though, so its states
// saw along a path constraint. That is borne where the others cannot start, since Gauss has no point on an end.
func (l *line) withGauss(grids []method.Grid) ([]method.Grid, bool) {
	in := l.form.in
	return l.changed(grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		if m.Scheme == refine.Radau || len(in.Phases[i].StatePaths) > 0 && !l.cannotStart() {
			return m
		}
		return m.With(refine.Gauss)
	})
}

// withSchemes gives some grids the schemes of others.
func (l *line) withSchemes(grids, others []method.Grid) []method.Grid {
	grids, _ = l.changed(grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh { return m.With(others[i].Scheme) })
	return grids
}
